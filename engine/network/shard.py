"""Some of a network's links, without the radios at their ends, for a mesh that has those radios elsewhere."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from fadeline.engine.filtering.history import LEAST_HISTORY
from fadeline.engine.models.building import build_model
from fadeline.engine.network.air import Air, Wanted
from fadeline.engine.network.link import PaddedFilter, RunningLink
from fadeline.engine.network.mesh import Mesh, Prepared
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.rays.bundles import rays_at
from fadeline.engine.scenario.change import Change
from fadeline.engine.scenario.reading.table import ScenarioError
from fadeline.engine.scenario.schema import Scenario
from fadeline.engine.timeline.state import NodeId
from fadeline.engine.timeline.timeline import History, version_at
from fadeline.engine.timeline.versions import ChannelRecipe, LinkPart

_GROWTH = 9 / 8  # of a delay, while its first samples are under way


class Joining(NamedTuple):
    """A link as it is in the whole network."""

    number: int
    latency_samples: int  # of its receiver
    start: int  # which may lie before the oldest change that is remembered


class Shard(Mesh):
    """It takes what transmitters radiate, and gives each receiver the sum of its own links, before any noise.

    It starts without links. The other mesh decides which it has, and checks all changes first.
    """

    def __init__(self, scenario: Scenario, timer: Callable[[], float] = float, air: Air | None = None) -> None:
        self._joining: Mapping[int, Joining] = {}
        self._whole_from: dict[NodeId, int] = {}
        super().__init__(scenario, lambda number, source: number in self._joining, timer, air)

    def carry(self, links: Iterable[Joining]) -> None:
        self._joining = {link.number: link for link in links}
        self._rewire(0, {})
        self._joining = {}

    def keep_only(self, numbers: Collection[int]) -> None:
        for link in [link for link in self.links.values() if link.number not in numbers]:
            del self.links[link.number], self._followers[LinkPart(link.number, link.source, link.target)]
        self._connect()

    def follow(self, change: Change, forgot_at: int) -> None:
        """`forgot_at` is the other mesh's `now` when it last forgot changes, so this one forgets no more than that."""
        start = change.start(self.sample_rate_hz)
        with suppress(ScenarioError):  # how many may wait is for the other mesh to say
            self.timeline.make_room(min(start, forgot_at), for_replay=False)
        self.commit(Prepared(self.timeline.propose(start, change.fade_s, change.settings), []), change)

    def jump(self, node: NodeId, sample_index: int, *, midstream: bool) -> None:
        """Move a receiver and its transmitters. Their other receivers must follow before any samples come.

        `midstream`, the links lack samples that were sent. There is no sum until all echoes of those have passed.
        """
        if (receiver := self.receivers.get(node)) is None:
            return
        for half in (receiver, *(self.transmitters[link.source] for link in receiver.links)):
            half.seek(sample_index)
        sent = (one.position for one in self.transmitters.values() if one.position > one.start)
        self.now = max([sample_index, *sent])
        memories = (self._memory_samples(link, sample_index) for link in receiver.links)
        self._whole_from[node] = sample_index + max(memories) if midstream else 0

    def put(self, node: NodeId, block: Samples, first: int) -> None:
        """What comes before a transmitter's first link, or after its last, is left out."""
        one, end = self.transmitters.get(node), first + block.shape[1]
        if one and end > one.position:
            start = max(first, one.position)
            self._air.put(node, block[:, start - first :] if first < start else block, start)
            one.position, self.now = end, max(self.now, end)

    def sums(self) -> Iterator[tuple[NodeId, int, Samples]]:
        """Each receiver that has moved on, with its new position and as much before that as is whole."""
        due = [(one, end) for one in self.receivers.values() if (end := one.reach(self.now)) > one.position]
        totals = self._air.sums([Wanted(one.id, one.antennas, one.position, end) for one, end in due])
        for (one, end), total in zip(due, totals, strict=True):
            yield one.id, end, total[:, max(self._whole_from.get(one.id, 0) - one.position, 0) :]
            one.position = end
        if self._next_end < math.inf:  # `now` stands still while none of its links exists
            self._drop_ended_links()

    def _memory_samples(self, link: RunningLink, sample_index: int) -> int:
        """How far back its output can depend on its input, also if its delay is about to double."""
        delay_s = 0.0
        for layer in version_at(link.follower.history, sample_index).layers if link.start < sample_index else ():
            assert isinstance(layer.recipe, ChannelRecipe)
            model = build_model(layer.recipe.scenario, layer.recipe.scenario.links[0])
            delays_s = rays_at(model, sample_index / self.sample_rate_hz).delay_s
            delay_s = max(delay_s, float(delays_s.max(initial=0.0)) + model.echo_s)
        return 2 * (math.ceil(_GROWTH * delay_s * self.sample_rate_hz) + link.latency_samples) + LEAST_HISTORY

    def _new_link(self, part: LinkPart, history: History, first: PaddedFilter | None) -> RunningLink:
        link = super()._new_link(part, history, first)
        link.start = link.position = link.sent = self._joining[part.number].start
        return link

    def _align(self, new: list[RunningLink]) -> None:
        for link in new:
            link.pad_to(self._joining[link.number].latency_samples)

    def _connect(self) -> None:
        """A node without a link is sent no samples, so it starts anew with its next link."""
        super()._connect()
        for node in [node for node, one in self.transmitters.items() if not one.links]:
            del self.transmitters[node], self._followers["sending", node]
        for node in [node for node, one in self.receivers.items() if not one.links]:
            del self.receivers[node], self._followers["receiving", node], self._followers["quantising", node]
        self._whole_from = {node: first for node, first in self._whole_from.items() if node in self.receivers}
