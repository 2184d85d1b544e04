"""Links that move on together, from some transmitters to some receivers, and the samples that wait for them."""

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from fadeline.engine.filtering.bank import Bank
from fadeline.engine.filtering.history import History, contiguous
from fadeline.engine.filtering.stream import Filter
from fadeline.engine.filtering.stretches import NEAR_TAPS, Stretch
from fadeline.engine.network.link import RunningLink
from fadeline.engine.network.sample_queue import SampleQueue
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.timeline.state import NodeId

_ODD = 4  # a bank works as hard for all its links as for the hardest, so one this much harder than most goes alone


class Crossing:
    """One link, or what `grouping.together` gives."""

    def __init__(self, links: Sequence[RunningLink], waiting: Mapping[NodeId, SampleQueue]) -> None:
        """`waiting` is what transmitters have sent beyond the links' position."""
        self.links, self.position = links, links[0].position
        self._from: dict[NodeId, list[RunningLink]] = {}
        for link in links:
            self._from.setdefault(link.source, []).append(link)
        self.queues = {node: waiting[node].copy() if node in waiting else SampleQueue() for node in self._from}
        self.targets = list(dict.fromkeys(link.target for link in links))
        self.pairs = sum(math.prod(link.antennas) for link in links)
        self._sharing = _Sharing(links) if len(links) > 1 else None
        self.sent = self.position + min(queue.length for queue in self.queues.values())
        """How far all its transmitters have sent."""

        self.end = math.inf
        """Where its first link ends. The others then have to form new crossings."""

        self.look_again(links)

    def look_again(self, links: Iterable[RunningLink]) -> None:
        """The histories of these have changed."""
        self.end = min([link.end for link in self.links])
        if self._sharing:
            self._sharing.look_again(links)

    def take(self, node: NodeId, block: Samples, first: int) -> None:
        """Queue the part of a transmitted block during which the node's links exist."""
        queue, links = self.queues[node], self._from[node]
        early, last = self.position + queue.length - first, first + block.shape[1]
        if last > self.end:
            block = block[:, : int(max(min(max(link.end for link in links), last) - first, 0))]
        was_last = self.position + queue.length == self.sent
        queue.put(block[:, early:] if early > 0 else block)
        sent = self.position + queue.length
        for link in links:
            link.sent = sent if sent < link.end else int(link.end)
        if was_last:
            self.sent = self.position + min([one.length for one in self.queues.values()])

    def pass_until(self, end: int) -> list[Samples]:
        """The next samples for each of its `targets`."""
        timer = self.links[0].timer
        first, count, started_s = self.position, end - self.position, timer()
        blocks = [queue.take(count) for queue in self.queues.values()]
        if self._sharing:
            sums = self._sharing.process(blocks, first)
        else:
            sums = [self.links[0].follower.process(blocks[0], first)]
        self.position, each_s = end, (timer() - started_s) / len(self.links)
        for link in self.links:
            link.position = end
            link.filtering_s += each_s
        return sums

    def warm_up(self) -> None:
        """Plan each link's stretch, and compile."""
        for link in self.links:
            link.step_ahead(self.position + 1)
        self.links[0].warm_up()

    def part(self) -> None:
        """Leave each link able to go on by itself."""
        if self._sharing:
            self._sharing.part()


class _Sharing:
    """Filters links in one bank for as long as they fit it. One that cross-fades, or is odd, goes alone meanwhile."""

    def __init__(self, links: Sequence[RunningLink]) -> None:
        self._links, self._slots = links, {link: slot for slot, link in enumerate(links)}
        rows = _side_by_side({link.target: link.antennas[0] for link in links})
        columns = _side_by_side({link.source: link.antennas[1] for link in links})
        self._rows, self._places = list(rows.values()), [(rows[link.target], columns[link.source]) for link in links]
        self._receivers, senders = self._rows[-1].stop, max(one.stop for one in columns.values())
        self._bank = Bank(self._receivers, senders, self._places)
        self._history = history = History(senders)
        filters = {link.source: link.follower.current.filter for link in links}
        history.reserve(NEAR_TAPS + max(one.echo_samples for one in filters.values() if isinstance(one, Filter)), 0)
        end, length = links[0].position, history.ring.shape[1]
        recent = [one.history.latest(end, length) for one in filters.values() if isinstance(one, Filter)]
        history.write(np.concatenate(recent), end - length)
        self._shared: dict[int, Filter] = {}
        self._alone = set(range(len(links)))
        self._until: list[float] = [0] * len(links)  # how long each stays as it is
        self._soonest: float = 0
        self._latest: dict[int, Stretch] = {}
        self._usual_line = self._usual_taps = 0

    def look_again(self, links: Iterable[RunningLink]) -> None:
        for link in links:
            self._until[self._slots[link]] = self._soonest = 0

    def process(self, blocks: Sequence[Samples], first: int) -> list[Samples]:
        x = contiguous(blocks[0] if len(blocks) == 1 else np.concatenate(blocks))
        y, start, end = np.empty((self._receivers, x.shape[1]), np.complex64), first, first + x.shape[1]
        while start < end:
            if start >= self._soonest:
                self._look(x[:, : start - first], first)
            stop = int(min(self._soonest, end))
            part = np.s_[start - first : stop - first]
            if self._shared:
                self._bank.convolve(x, self._history.ring, y, first, start, stop)
            else:
                y[:, part] = 0
            for slot in self._alone:
                rows, columns = self._places[slot]
                y[rows, part] += self._links[slot].follower.process(x[columns, part], start)
            start = stop
        self._history.write(x, first)
        for one in self._shared.values():
            one.plan_ahead(end, end - first)
        return [y[rows] for rows in self._rows]

    def part(self) -> None:
        for slot in list(self._shared):
            self._send_alone(slot, np.empty((len(self._history.ring), 0), np.complex64), self._links[slot].position)

    def _look(self, passed: Samples, first: int) -> None:
        """Give the bank the links' next spans. `passed` is the block at `first`, as far as it has been filtered."""
        now = first + passed.shape[1]
        due = {slot: self._links[slot].steady_at(now) for slot, until in enumerate(self._until) if until <= now}
        stretches = {slot: steady.filter.stretch_at(now) for slot, steady in due.items() if steady.filter}
        if any(self._latest.get(slot) is not stretch for slot, stretch in stretches.items()):
            self._latest |= stretches
            self._usual_line = statistics.median_high([one.line for one in self._latest.values()])
            self._usual_taps = statistics.median_low([one.first_tap + one.taps for one in self._latest.values()])
        for slot, (own, gain, until) in due.items():
            stretch = stretches.get(slot)
            if own and stretch and self._fits(stretch):
                self._bank.load(slot, span := own.span_at(now, stretch), gain)
                if self._shared.get(slot) is not own:
                    own.rest()
                    self._shared[slot] = own
                    self._alone.discard(slot)
                self._until[slot] = min(until, span.end)
            else:
                if slot in self._shared:
                    self._send_alone(slot, passed, first)
                self._until[slot] = min(until, stretch.end) if stretch else until
        self._soonest = min(self._until)

    def _fits(self, stretch: Stretch) -> bool:
        most_taps = min(_ODD * self._usual_taps, NEAR_TAPS)
        is_usual = _ODD * stretch.line >= self._usual_line and stretch.first_tap + stretch.taps <= most_taps
        return stretch.in_company and is_usual

    def _send_alone(self, slot: int, passed: Samples, first: int) -> None:
        columns = self._places[slot][1]
        history = self._history.of(columns)
        history.write(passed[columns], first)
        for stage in self._links[slot].follower.stages.values():
            stage.remember(history, first + passed.shape[1])
        self._bank.silence(slot)
        del self._shared[slot]
        self._alone.add(slot)


def _side_by_side(antennas: Mapping[NodeId, int]) -> dict[NodeId, slice]:
    ends = np.cumsum(list(antennas.values())).tolist()
    return {node: slice(end - count, end) for (node, count), end in zip(antennas.items(), ends, strict=True)}
