"""The parts of a network, and what each is to be from some sample on. A change makes versions of those it touches."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from fadeline.engine.filtering.company import has_company
from fadeline.engine.impairments.front_end import Flaws
from fadeline.engine.impairments.noise import noise_dbfs
from fadeline.engine.nodes.trajectories.fed import FedNode
from fadeline.engine.scenario.links.geometric import GeometricLink
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.nodes.node import Node, budget_db
from fadeline.engine.scenario.schema import Scenario
from fadeline.engine.timeline.state import NodeEntry, NodeId, Patch, State

NodePart = tuple[Literal["sending", "receiving", "quantising"], NodeId]


class LinkPart(NamedTuple):
    number: int
    source: NodeId
    target: NodeId


Part = NodePart | LinkPart


@dataclass(frozen=True, eq=False)
class ChannelRecipe:
    """All that a link's channel depends on. Its gain is not among that."""

    scenario: Scenario
    """Of this link alone."""

    standing: object
    """All but the nodes' motion, to compare."""

    motions: tuple[object, ...]
    in_company: bool
    """As the network stood when it was made."""

    def is_reverse_of(self, other: object) -> bool:
        """Whether the other has the very same rays, travelled the other way."""
        if not (isinstance(other, ChannelRecipe) and self.motions == other.motions[::-1]):
            return False
        (own,), (opposite,) = self.scenario.links, other.scenario.links
        if not isinstance(own, GeometricLink) or own.faraday_deg:  # which turns the same way in both directions
            return False
        turned = {"source": own.target, "target": own.source, "both_ways": opposite.both_ways}
        rests = [(dict(one) | {"links": ()}, one._first_nodes) for one in (self.scenario, other.scenario)]
        return dict(own) | turned == dict(opposite) and rests[0] == rests[1]


class Layer(NamedTuple):
    """What is made from a recipe, times a gain, fading in over the mix of the layers under it."""

    recipe: Hashable
    gain: float
    start: int
    fade_samples: int

    @property
    def end_of_fade(self) -> int:
        return self.start + self.fade_samples


class Version(NamedTuple):
    start: int
    keys: Any
    """The part's `Node` or `Link`."""

    layers: tuple[Layer, ...]
    """From the oldest that can still be heard. There are none once the part has been removed."""

    @property
    def channel(self) -> ChannelRecipe:
        """Of a link that exists: the recipe of its newest layer."""
        recipe = self.layers[-1].recipe
        assert isinstance(recipe, ChannelRecipe)
        return recipe


def audible(layers: tuple[Layer, ...], sample_index: int) -> tuple[Layer, ...]:
    """A layer that has faded in hides all those under it."""
    hiding = (place for place in range(len(layers) - 1, 0, -1) if layers[place].end_of_fade <= sample_index)
    return layers[next(hiding, 0) :]


class Versioning:
    """The new versions that a change makes."""

    def __init__(self, state: State, start: int, fade_samples: int, latest: Callable[[Part], Version | None]) -> None:
        """`state` is that after the change, and `latest` gives a part's version before it."""
        self._state, self._start, self._fade_samples, self._latest = state, start, fade_samples, latest

    def after(self, undo: Patch) -> Iterator[tuple[Part, Version]]:
        state, removed = self._state, Version(self._start, None, ())
        names = {name for name, before in undo.nodes.items() if self._is_new(name, before, undo)}
        for number, before in undo.links.items():
            if entry := state.links.get(number):
                ends = (state.nodes[name].id for name in (entry.link.source, entry.link.target))
                part = LinkPart(number, *ends)
                yield part, self._of_link(part, undo)
            elif before:
                old = (undo.nodes.get(name) or state.nodes[name] for name in (before.link.source, before.link.target))
                yield LinkPart(number, *(one.id for one in old)), removed
            if (either := entry or before) and (target := state.nodes.get(either.link.target)) and target.node.noise:
                names.add(either.link.target)  # noise.figure_db follows the reference of its first link
        for name, gone in undo.nodes.items():
            if gone and (name not in state.nodes or state.nodes[name].id != gone.id):
                yield from (((kind, gone.id), removed) for kind in ("sending", "receiving", "quantising"))
        for name in sorted(names):
            yield from self._of_node(state.nodes[name])

    def _is_new(self, name: str, before: NodeEntry | None, undo: Patch) -> bool:
        if name not in self._state.nodes:
            return False
        anew = undo.common.settings is not self._state.common.settings
        return anew or before is None or before.node is not self._state.nodes[name].node

    def _of_node(self, entry: NodeEntry) -> Iterator[tuple[Part, Version]]:
        settings, node, name = self._state.common.settings, entry.node, entry.id.name
        noise = noise_dbfs(node, settings.sample_rate_hz, self._first_reference_db(name))
        recipes: dict[NodePart, Hashable] = {
            ("sending", entry.id): Flaws.of(settings, name, node, sending=True),
            ("receiving", entry.id): Flaws.of(settings, name, node, sending=False, noise_dbfs=noise),
            ("quantising", entry.id): node.quantisation,
        }
        for part, recipe in recipes.items():
            fades = part[0] != "quantising"  # a mix of two grids would lie on neither
            latest = self._latest(part)
            yield part, self._then(latest.layers if latest else (), node, recipe, 1.0, self._fade_samples * fades)

    def _first_reference_db(self, name: str) -> float:
        """What `gain = "relative"` takes off a node's first link."""
        entries = (self._state.links[number] for number in self._state.common.links_of.get(name, ()))
        first = next((entry for entry in entries if entry.link.target == name), None)
        if first is None or first.link.gain != "relative":
            return 0.0
        return first.reference_db or getattr(first.link, "reference_gain_db", None) or 0.0

    def _of_link(self, part: LinkPart, undo: Patch) -> Version:
        state, entry, latest = self._state, self._state.links[part.number], self._latest(part)
        reference = {} if entry.reference_db is None else {"reference_gain_db": entry.reference_db}
        bare: Link = entry.link.model_copy(update=reference | {"gain_offset_db": 0.0})
        nodes = [state.nodes[name] for name in bare.node_names()]
        standing = state.common.settings, bare, [_standing(one.node) for one in nodes]
        motions = tuple(_motion(one.node) for one in nodes)
        layers = latest.layers if latest else ()
        recipe = layers[-1].recipe if layers else None
        if not isinstance(recipe, ChannelRecipe) or (recipe.motions, recipe.standing) != (motions, standing):
            old, since_s = recipe, max(self._start, 0) / state.common.settings.sample_rate_hz
            numbers = (state.common.links_of[one.id.name] for one in nodes[:2])
            near = (state.links[at].link for at in _from_both_ends(*numbers))
            in_company = has_company(bare, near, lambda name: state.nodes[name].node)
            recipe = ChannelRecipe(state.scenario_of(bare, since_s), standing, motions, in_company)
            if isinstance(old, ChannelRecipe) and old.standing == standing:
                moved = (one for one, a, b in zip(nodes, old.motions, motions, strict=True) if a != b)
                if all(one.feed and not one.feed.jumped for one in moved):  # the same channel, along a longer path
                    layers = tuple(one._replace(recipe=recipe) if one.recipe is old else one for one in layers)
        gain_db = entry.link.gain_offset_db + budget_db(nodes[0].node, nodes[1].node)
        return self._then(layers, entry.link, recipe, 10 ** (gain_db / 20), self._fade_samples)

    def _then(self, layers: tuple[Layer, ...], keys: object, recipe: Hashable, gain: float, fade: int) -> Version:
        layers = audible(layers, self._start)
        if layers and (layers[-1].recipe, layers[-1].gain) == (recipe, gain):
            return Version(self._start, keys, layers)
        under = layers[:-1] if layers and layers[-1].start == self._start else layers  # changes at one sample are one
        return Version(self._start, keys, (*under, Layer(recipe, gain, self._start, fade if under else 0)))


def _from_both_ends(*numbers: Sequence[int]) -> Iterator[int]:
    """A site's uplinks may all come after its downlinks, so this order finds a few of each soonest."""
    for own in numbers:
        for turn in range(len(own)):
            yield own[~(turn // 2) if turn % 2 else turn // 2]


def _standing(node: Node) -> object:
    return node.role, node.feed, node.array, node.orientation


def _motion(node: Node) -> object:
    if isinstance(node, FedNode):
        return node.path
    return node.position_m, node.velocity_mps, node.shuttle, node.trajectory
