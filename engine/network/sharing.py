"""Filtering the links of a crossing in one bank, for as long as they fit it."""

import statistics
from collections.abc import Mapping, Sequence

import numpy as np

from fadeline.engine.filtering.bank import Bank
from fadeline.engine.filtering.history import History, contiguous
from fadeline.engine.filtering.stream import Filter
from fadeline.engine.filtering.stretches import LONG_LINE, NEAR_TAPS, Stretch
from fadeline.engine.network.link import RunningLink
from fadeline.engine.numerics.arrays import Empty, Samples
from fadeline.engine.timeline.state import NodeId

_ODD = 4  # a bank works as hard for all its links as for the hardest, so one this much harder than most goes alone


class Sharing:
    """A link that cross-fades, or is much harder than the others, goes alone meanwhile. Its output is the same."""

    def __init__(self, links: Sequence[RunningLink], empty: Empty) -> None:
        self._links, self._empty, self._slots = links, empty, {link: slot for slot, link in enumerate(links)}
        rows = _side_by_side({link.target: link.antennas[0] for link in links})
        columns = _side_by_side({link.source: link.antennas[1] for link in links})
        self._receiving, self._columns = [one.stop - one.start for one in rows.values()], list(columns.values())
        self._blocks = [(list(columns).index(link.source), list(rows).index(link.target)) for link in links]
        self._places = [(rows[link.target], columns[link.source]) for link in links]
        senders = self._columns[-1].stop
        self._bank = Bank(sum(self._receiving), senders, self._places)
        self._history = history = History(senders)
        end, longest = links[0].position, dict[NodeId, History]()
        for link in links:
            own = link.follower.current.filter
            assert isinstance(own, Filter)
            longest[link.source] = max(own.history, longest.get(link.source, own.history), key=lambda one: one.length)
        history.reserve(length := max(one.length for one in longest.values()), end)
        history.write(np.concatenate([one.latest(end, length) for one in longest.values()]), end - length)
        self._shared: dict[int, Filter] = {}
        self._alone = set(range(len(links)))
        self._until: list[float] = [0] * len(links)  # how long each stays as it is
        self._soonest: float = 0
        self._latest: dict[int, Stretch] = {}
        self._usual_line = self._usual_taps = 0

    def look_again(self, link: RunningLink) -> None:
        self._until[self._slots[link]] = self._soonest = 0

    def process(self, blocks: Sequence[Samples], first: int) -> list[Samples]:
        """From a block for each transmitter to one for each receiver."""
        x, count = [contiguous(block) for block in blocks], blocks[0].shape[1]
        y = [self._empty(antennas, count) for antennas in self._receiving]
        start, end = first, first + count
        while start < end:
            if start >= self._soonest:
                for slot in self._look(start, first):
                    self._send_alone(slot, x[self._blocks[slot][0]][:, : start - first], start)
            stop = int(min(self._soonest, end))
            part = np.s_[start - first : stop - first]
            if self._shared:
                self._bank.convolve(x, self._history.ring, y, first, start, stop)
            else:
                for block in y:
                    block[:, part] = 0
            for slot in self._alone:
                source, target = self._blocks[slot]
                y[target][:, part] += self._links[slot].follower.process(x[source][:, part], start)
            start = stop
        for block, columns in zip(x, self._columns, strict=True):
            self._history.write(block, first, columns.start)
        for one in self._shared.values():
            one.plan_ahead(end, count)
        return y

    def part(self) -> None:
        for slot in list(self._shared):
            link = self._links[slot]
            self._send_alone(slot, np.empty((link.antennas[1], 0), np.complex64), link.position)

    def _look(self, now: int, first: int) -> list[int]:
        """Give the bank the links' next spans, and name those that have to leave it. The block began at `first`."""
        due = {slot: self._links[slot].steady_at(now) for slot, until in enumerate(self._until) if until <= now}
        stretches = {slot: steady.filter.move_to(now) for slot, steady in due.items() if steady.filter}
        if any(self._latest.get(slot) is not stretch for slot, stretch in stretches.items()):
            self._latest |= stretches
            self._usual_line = min(statistics.median_high([one.line for one in self._latest.values()]), LONG_LINE)
            self._usual_taps = statistics.median_low([one.first_tap + one.taps for one in self._latest.values()])
        leaving = []
        for slot, (own, gain, until) in due.items():
            stretch = stretches.get(slot)
            if own and stretch and self._fits(stretch):
                self._bank.load(slot, span := own.span_at(now, stretch), gain)
                self._history.reserve(own.reserve_history(stretch, first), first)
                if self._shared.get(slot) is not own:
                    own.rest()
                    self._shared[slot] = own
                    self._alone.discard(slot)
                self._until[slot] = min(until, span.end)
            else:
                if slot in self._shared:
                    leaving.append(slot)
                self._until[slot] = min(until, stretch.end) if stretch else until
        self._soonest = min(self._until)
        return leaving

    def _fits(self, stretch: Stretch) -> bool:
        most_taps = min(_ODD * self._usual_taps, NEAR_TAPS)
        is_usual = _ODD * stretch.line >= self._usual_line and stretch.first_tap + stretch.taps <= most_taps
        return stretch.is_shareable and is_usual

    def _send_alone(self, slot: int, recent: Samples, now: int) -> None:
        """`recent` is what its transmitter has sent since the history was written."""
        written = now - recent.shape[1]
        history = self._history.of(self._places[slot][1], self._shared[slot].history.length, written)
        history.write(recent, written)
        for stage in self._links[slot].follower.stages.values():
            stage.remember(history, now)
        self._bank.silence(slot)
        del self._shared[slot]
        self._alone.add(slot)


def _side_by_side(antennas: Mapping[NodeId, int]) -> dict[NodeId, slice]:
    ends = np.cumsum(list(antennas.values())).tolist()
    return {node: slice(end - count, end) for (node, count), end in zip(antennas.items(), ends, strict=True)}
