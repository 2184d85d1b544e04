"""All the links of a mesh at work: from what its transmitters radiate to the sum at each receiver's antennas."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fadeline.engine.network.crossing import Crossing
from fadeline.engine.network.grouping import together
from fadeline.engine.network.link import RunningLink
from fadeline.engine.network.sample_queue import MAX_PIECES, MAX_SAMPLES, SampleQueue
from fadeline.engine.numerics.arrays import Empty, Samples, empty_samples
from fadeline.engine.numerics.threads import share
from fadeline.engine.timeline.state import NodeId

_WORTH_THREADS = 2**18
"""Samples times antenna pairs of one link. Below this, passing the GIL back and forth costs more than a core gives."""

_REST_SAMPLES = 2**15  # once there is nothing to do ahead, that is not asked again for so long
_MERGE_SAMPLES = 2**22  # how often links that were added at different times are grouped anew
_SETTLED_SAMPLES = 2**17  # by this age, a link remembers as much of its transmitter as the older ones do


class Wanted(NamedTuple):
    """A receiver's next samples."""

    node: NodeId
    antennas: int
    first: int
    end: int


class Air:
    def __init__(self, empty: Empty = empty_samples) -> None:
        """Banks put their sums into blocks from `empty`."""
        self._empty = empty
        self._links: list[RunningLink] = []
        self._links_into: dict[NodeId, list[RunningLink]] = {}
        self._crossings: dict[RunningLink, Crossing] = {}
        self._from: dict[NodeId, list[Crossing]] = {}
        self._into: dict[NodeId, list[Crossing]] = {}
        self._is_sorted = True  # whether each link that has samples to come is in a crossing
        self._heard: dict[NodeId, list[tuple[int, Samples]]] = {}
        """Parts of sums, each after its first sample, that a crossing has made before their receiver asked."""

        self._turn = self._rests_until = self._merged_at = 0

    def connect(self, links: Collection[RunningLink]) -> None:
        """Links have come or gone, or their ends have moved."""
        present = set(links)
        for link in set(self._links) - present:
            link.leave()
        self._links, self._links_into = list(links), {}
        by_ends = {(link.source, link.target): link for link in links}
        for link in links:
            self._links_into.setdefault(link.target, []).append(link)
            link.face(by_ends.get((link.target, link.source)))
        for crossing in self._all_crossings():
            crossing.follow_ends()
            if not present.issuperset(crossing.links):
                self._split(crossing, present)
        self._sort()

    def look_again(self, links: Iterable[RunningLink]) -> None:
        """Their histories have changed, at samples that have yet to come."""
        self._rests_until = 0
        for link in links:
            if crossing := self._crossings.get(link):
                crossing.look_again(link)

    def put(self, node: NodeId, block: Samples, first: int) -> None:
        """Keep a transmitter's block, which nobody may change until its receivers have passed it."""
        if not self._is_sorted:
            self._sort()
        has_ended = False
        for crossing in self._from.get(node, ()):
            crossing.take(node, block, first)
            has_ended |= crossing.sent >= crossing.end
        if has_ended:
            self._sort()

    def is_full(self, node: NodeId) -> bool:
        """Whether a transmitter is so far ahead of another, or of a receiver, that it has to wait."""
        for crossing in self._from.get(node, ()):
            if crossing.queues[node].full or (self._heard and self._is_unheard(crossing)):
                return True
        return False

    def reach(self, node: NodeId) -> float:
        """How far all of a receiver's transmitters have sent. Infinite if it has none to wait for."""
        if not self._is_sorted:
            self._sort()
        return min([crossing.sent for crossing in self._into.get(node, ())], default=math.inf)

    def sums(self, wanted: Sequence[Wanted]) -> list[Samples]:
        """The sum of each receiver's links, as a new array. None may ask for more than its `reach`."""
        ends: dict[Crossing, int] = {}
        for node, _, _, end in wanted:
            for crossing in self._into.get(node, ()):
                if end > ends.get(crossing, crossing.position):
                    ends[crossing] = end
        firsts = {crossing: crossing.position for crossing in ends}
        passed: dict[Crossing, list[Samples]] = {}
        heavy = [one for one, end in ends.items() if (end - one.position) * one.lone_pairs >= _WORTH_THREADS]
        if len(heavy) > 1:
            jobs: list[Callable[[], None]] = [partial(_pass_into, passed, one, ends[one]) for one in heavy]
            share(jobs)
        for crossing, end in ends.items():
            self._hear(crossing, firsts[crossing], passed.get(crossing) or crossing.pass_until(end))
        if wanted and abs(wanted[0].end - self._merged_at) >= _MERGE_SAMPLES:
            self._merged_at = wanted[0].end
            self._merge()
        return [self._sum(*one) for one in wanted]

    def seek(self, node: NodeId, sample_index: int) -> None:
        """Make the links into a receiver jump, with no memory of earlier samples.

        The other receivers of its transmitters must be made to jump too, before any further sample.
        """
        for crossing in self._into.pop(node, ()):
            for link in crossing.links:
                self._crossings.pop(link, None)
        for link in self._links_into.get(node, ()):
            link.seek(sample_index)
        self._heard.pop(node, None)
        self._from, self._is_sorted = {}, False

    def warm_up(self, now: int) -> None:
        """Compile, and plan the first stretch of each link that exists."""
        self._sort()
        for crossing in self._all_crossings():
            if crossing.position <= now:
                crossing.warm_up()

    def step_ahead(self, until: int) -> bool:
        """Do a little of what the samples before `until` will need. False if there was nothing to do."""
        if until < self._rests_until:
            return False
        links = self._links
        for turn in range(self._turn, self._turn + len(links)):
            if links[turn % len(links)].step_ahead(until):
                self._turn = (turn + 1) % len(links)
                return True
        self._rests_until = until + _REST_SAMPLES
        return False

    def _all_crossings(self) -> Iterable[Crossing]:
        return dict.fromkeys(self._crossings.values())

    def _sort(self) -> None:
        """Put new links into crossings, and finish those that have been sent their last sample."""
        self._form((link for link in self._links if link not in self._crossings), {})
        while ended := [one for one in self._all_crossings() if one.sent >= one.end]:
            for crossing in ended:
                if (first := crossing.position) < crossing.end:
                    self._hear(crossing, first, crossing.pass_until(int(crossing.end)))
                self._split(crossing, crossing.links)
        self._from, self._into = {}, {}
        for crossing in self._all_crossings():
            for node in crossing.queues:
                self._from.setdefault(node, []).append(crossing)
            for node in crossing.targets:
                self._into.setdefault(node, []).append(crossing)
        self._is_sorted, self._rests_until = True, 0

    def _merge(self) -> None:
        """Make fewer crossings of those that have come to the same sample, if that is possible."""
        level: dict[int, list[Crossing]] = {}
        for crossing in self._all_crossings():
            if all(link.start + _SETTLED_SAMPLES <= crossing.position for link in crossing.links):
                level.setdefault(crossing.position, []).append(crossing)
        for crossings in level.values():
            links = sorted((link for one in crossings for link in one.links), key=lambda link: link.number)
            if len(list(together(links))) < len(crossings):
                queues = (item for one in crossings for item in one.queues.items())
                for crossing in crossings:
                    crossing.part()
                self._form(links, dict(sorted(queues, key=lambda item: item[1].length)))
                self._sort()

    def _form(self, links: Iterable[RunningLink], waiting: Mapping[NodeId, SampleQueue]) -> None:
        for some in together([link for link in links if link.position < link.end]):
            self._crossings |= dict.fromkeys(some, Crossing(some, waiting, self._empty))

    def _split(self, crossing: Crossing, staying: Collection[RunningLink]) -> None:
        crossing.part()
        for link in crossing.links:
            del self._crossings[link]
        self._form((link for link in crossing.links if link in staying), crossing.queues)

    def _hear(self, crossing: Crossing, first: int, sums: Sequence[Samples]) -> None:
        for node, part in zip(crossing.targets, sums, strict=True):
            self._heard.setdefault(node, []).append((first, part))

    def _is_unheard(self, crossing: Crossing) -> bool:
        """Whether too much waits for one of its receivers. If that receiver waits for this crossing, it must go on."""
        for parts in filter(None, map(self._heard.get, crossing.targets)):
            ahead = crossing.position - parts[0][0]
            if ahead >= MAX_SAMPLES or (ahead > 0 and len(parts) >= MAX_PIECES):
                return True
        return False

    def _sum(self, node: NodeId, antennas: int, first: int, end: int) -> Samples:
        total: Samples | None = None
        for start, part in self._heard.pop(node, ()):
            if start + part.shape[1] > end:
                due = max(end - start, 0)
                self._heard.setdefault(node, []).append((start + due, part[:, due:]))
                part = part[:, :due].copy()
            if total is None and part.shape[1] == end - first:
                total = np.ascontiguousarray(part)
            elif part.shape[1]:
                total = np.zeros((antennas, end - first), np.complex64) if total is None else total
                total[:, start - first : start - first + part.shape[1]] += part
        return np.zeros((antennas, end - first), np.complex64) if total is None else total


def _pass_into(passed: dict[Crossing, list[Samples]], crossing: Crossing, end: int) -> None:
    passed[crossing] = crossing.pass_until(end)
