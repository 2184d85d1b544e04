"""A scenario at one moment of a run, in parts that a change can replace one by one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeVar

from fadeline.engine.models.building import build_model
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.links.patterns import Groups
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.reading.overrides import Document
from fadeline.engine.scenario.schema import Scenario, Settings
from fadeline.engine.scenario.shorthand import Shorthand
from fadeline.engine.timeline.feed import Feed

Key = TypeVar("Key")
Entry = TypeVar("Entry")


class NodeId(NamedTuple):
    name: str
    life: int
    """Tells a node from an earlier one of its name. It rises in the order in which nodes were written or added."""


class NodeEntry(NamedTuple):
    id: NodeId
    table: Document
    node: Node
    groups: tuple[str, ...]
    feed: Feed | None = None
    first: Node | None = None
    """As it was before its first change."""


class LinkEntry(NamedTuple):
    table: Document
    """A return link's has the ends of the link that it returns."""

    link: Link
    is_return: bool = False
    return_number: int | None = None
    reference_db: float | None = None
    """What `gain = "relative"` takes off. It is kept, or the link would undo the loss of a node that has been moved."""


class Common(NamedTuple):
    settings: Scenario
    """Without nodes and links."""

    table: Document
    links_of: Mapping[str, tuple[int, ...]]
    """The numbers of the links that depend on each node, rising."""

    next_link: int
    next_life: int


class Patch(NamedTuple):
    """Some entries of a state. None stands for one that is not there."""

    common: Common
    nodes: Mapping[str, NodeEntry | None]
    links: Mapping[int, LinkEntry | None]


@dataclass
class State:
    """Its entries and their tables are shared with other states, and never modified."""

    common: Common
    nodes: dict[str, NodeEntry]
    links: dict[int, LinkEntry]

    @classmethod
    def of(cls, scenario: Scenario, shorthand: Shorthand) -> Self:
        settings = scenario.model_copy(update={"nodes": {}, "links": (), "timeline": ()})
        settings._document, settings._warned = {}, set()
        nodes = {
            name: NodeEntry(NodeId(name, life), shorthand.nodes[name].table, node, shorthand.nodes[name].groups)
            for life, (name, node) in enumerate(scenario.nodes.items())
        }
        links: dict[int, LinkEntry] = {}
        returned = len(shorthand.links)
        for number, (_, table) in enumerate(shorthand.links):
            link = scenario.links[number]
            links[number] = LinkEntry(table, link, return_number=returned if link.both_ways else None)
            if link.both_ways:
                links[returned] = LinkEntry(table, scenario.links[returned], is_return=True)
                returned += 1
        table = {key: value for key, value in scenario._document.items() if key in Settings.known_keys()}
        state = cls(Common(settings, table, links_by_node(links), len(links), len(nodes)), nodes, links)
        for number, entry in links.items():
            links[number] = entry._replace(reference_db=state.reference_db(entry.link, 0.0))
        return state

    def copy(self) -> "State":
        return State(self.common, self.nodes.copy(), self.links.copy())

    def restore(self, patch: Patch) -> None:
        self.common = patch.common
        _put(self.nodes, patch.nodes)
        _put(self.links, patch.links)

    def groups(self) -> Groups:
        return {name: entry.groups for name, entry in sorted(self.nodes.items(), key=lambda item: item[1].id.life)}

    def scenario_of(self, link: Link, since_s: float) -> Scenario:
        """A scenario of this link alone, which holds from a time on."""
        nodes = {name: self.nodes[name].node for name in link.node_names()}
        scenario = self.common.settings.model_copy(update={"nodes": nodes, "links": (link,)})
        scenario._since_s = since_s
        scenario._first_nodes = {name: first for name in nodes if (first := self.nodes[name].first)}
        return scenario

    def reference_db(self, link: Link, t_s: float) -> float | None:
        """What gives a link 0 dB of large-scale gain at `t_s`, before its offset. None if it does not ask for that."""
        if not normalises(link):
            return None
        plain = link.model_copy(update={"reference_gain_db": 0.0, "gain_offset_db": 0.0})
        return build_model(self.scenario_of(plain, t_s), plain).state_at(t_s).gain_db


def normalises(link: Link) -> bool:
    return link.gain == "relative" and getattr(link, "reference_gain_db", 0.0) is None


def links_by_node(links: Mapping[int, LinkEntry]) -> dict[str, tuple[int, ...]]:
    numbers: dict[str, list[int]] = {}
    for number in sorted(links):
        for name in set(links[number].link.node_names()):
            numbers.setdefault(name, []).append(number)
    return {name: tuple(own) for name, own in numbers.items()}


def _put(entries: dict[Key, Entry], patch: Mapping[Key, Entry | None]) -> None:
    for key, entry in patch.items():
        if entry is None:
            entries.pop(key, None)
        else:
            entries[key] = entry
