"""The air of a mesh whose links run in workers. A receiver's reach rises as their sums come back."""

import math
from collections import deque
from collections.abc import Collection, Iterable, Sequence
from typing import Any, cast

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from fadeline.emulator.wire import Fields
from fadeline.emulator.workers.crew import Crew
from fadeline.emulator.workers.sharing import Load, share_out
from fadeline.emulator.workers.sums import PartialSum, RemoteLink
from fadeline.emulator.workers.worker import Worker
from fadeline.engine.network.air import Air, Wanted
from fadeline.engine.network.link import RunningLink
from fadeline.engine.network.sample_queue import MAX_PIECES, MAX_SAMPLES
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.timeline.state import NodeId

_WORK_IN_FLIGHT = 2**22  # samples times links
_WINDOWS = (2**15, 2**18)
_REMEMBERED_LINKS = 1024


class _Feed:
    """A transmitter's stream."""

    def __init__(self) -> None:
        self.links: list[RemoteLink] = []
        self.workers: list[Worker] = []
        self.sent = self._passed = 0
        self._ends: deque[int] = deque()

    def move_to(self, end: int) -> None:
        self.sent = end
        self._ends.append(end)
        for link in self.links:
            if end > link.sent:
                link.sent = end if end < link.end else max(int(link.end), link.sent)

    def seek(self, sample_index: int) -> None:
        self.sent = self._passed = sample_index
        self._ends.clear()

    @property
    def is_ahead(self) -> bool:
        """Its links are looked at only when the last look no longer rules that out."""
        if self.sent - self._passed < MAX_SAMPLES and len(self._ends) < MAX_PIECES:
            return False
        waiting = [link for link in self.links if link.position < link.sent]
        self._passed = min((link.position for link in waiting if link.sent == self.sent), default=self.sent)
        while self._ends and self._ends[0] <= self._passed:
            self._ends.popleft()
        return self.sent - self._passed >= MAX_SAMPLES or len(self._ends) >= MAX_PIECES


class RemoteAir(Air):
    def __init__(self, crew: Crew) -> None:
        self._crew = crew
        self.links: dict[int, RemoteLink] = {}
        self.ended: deque[Fields] = deque(maxlen=_REMEMBERED_LINKS)
        """What the last links that were removed had missed."""

        self.has_more = False
        """Whether a receiver has just been given less than has come back for it."""

        self._loads: dict[RemoteLink, Load] = {}
        self._feeds: dict[NodeId, _Feed] = {}
        self._parts: dict[NodeId, dict[Worker, PartialSum]] = {}
        self._window = 0

    def connect(self, links: Collection[RunningLink]) -> None:
        before, self.links = self.links, {link.number: cast(RemoteLink, link) for link in links}
        for link in (one for at, one in before.items() if self.links.get(at) is not one):
            link.leave()
            if link.missed_samples:
                self.ended.append(link.missed)
        self._place([link for link in self.links.values() if link not in self._loads])
        sending: dict[NodeId, list[RemoteLink]] = {}
        receiving: dict[NodeId, dict[Worker, list[RemoteLink]]] = {}
        for link in sorted(self.links.values(), key=lambda link: link.worker.number):
            sending.setdefault(link.source, []).append(link)
            receiving.setdefault(link.target, {}).setdefault(link.worker, []).append(link)
        self._feeds = {node: self._feeds.get(node) or _Feed() for node in sending}
        for node, feed in self._feeds.items():
            feed.links, feed.workers = sending[node], list(dict.fromkeys(link.worker for link in sending[node]))
        parts, self._parts = self._parts, {node: {} for node in receiving}
        for node, by_worker in receiving.items():
            for worker, own in by_worker.items():
                part = self._parts[node][worker] = parts.get(node, {}).get(worker) or PartialSum(worker)
                part.connect(own)
        self._window = min(max(_WORK_IN_FLIGHT // max(len(links), 1), _WINDOWS[0]), _WINDOWS[1])

    def look_again(self, links: Iterable[RunningLink]) -> None:
        """The workers hear of the change itself."""

    def put(self, node: NodeId, block: Samples, first: int) -> None:
        if feed := self._feeds.get(node):
            feed.move_to(first + block.shape[1])
            block = self._crew.shelf.holding(block)
            for worker in feed.workers:
                if worker.state == "working":
                    worker.put(node, block, first, self._window)

    def is_full(self, node: NodeId) -> bool:
        if (feed := self._feeds.get(node)) is None:
            return False
        for worker in feed.workers:
            if worker.state == "working" and worker.is_full(node):
                return True
        return feed.is_ahead or self._crew.mistake is not None

    def reach(self, node: NodeId) -> float:
        """No further than the oldest blocks that have come back, so that a paced stream keeps its rhythm."""
        known, oldest = math.inf, 0
        for part in self._parts[node].values() if node in self._parts else ():
            known = min(known, part.reach())
            if part.pieces:
                first, block = part.pieces[0]
                oldest = max(oldest, first + block.shape[1])
        return min(known, oldest or math.inf)

    def sums(self, wanted: Sequence[Wanted]) -> list[Samples]:
        self._crew.flush()  # so that the workers do not wait while the receivers add their noise
        totals = [self._sum(*one) for one in wanted]
        self.has_more = any(self.reach(one.node) > one.end for one in wanted)
        return totals

    def seek(self, node: NodeId, sample_index: int) -> None:
        for part in self._parts.get(node, {}).values():
            part.seek(sample_index)
            for link in part.links:
                self._feeds[link.source].seek(sample_index)
            if part.worker.state == "working":
                self._start_at(node, part, sample_index)

    def warm_up(self, now: int) -> None:
        """The workers do that."""

    def step_ahead(self, until: int) -> bool:
        return False

    def links_of(self, worker: Worker) -> list[RemoteLink]:
        return [link for link in self.links.values() if link.worker is worker]

    def lose(self, worker: Worker) -> None:
        for _, part in self._parts_of(worker):
            part.silent_until, part.unanswered_seeks = math.inf, 0

    def resume(self, worker: Worker) -> None:
        """Links that share a transmitter or a receiver start together, at the first sample that none has had."""
        links = self.links_of(worker)
        worker.message.add("resume", [link.number for link in links])
        joined = DisjointSet([end for link in links for end in (("from", link.source), ("to", link.target))])
        for link in links:
            joined.merge(("from", link.source), ("to", link.target))
        starts: dict[object, int] = {}
        for link in links:
            group = joined["to", link.target]
            starts[group] = max(starts.get(group, 0), self._feeds[link.source].sent)
        for node, part in self._parts_of(worker):
            self._start_at(node, part, starts[joined["to", node]])

    def hear(self, worker: Worker, kind: str, node: NodeId, *arguments: Any) -> None:
        if part := self._parts.get(node, {}).get(worker):
            if kind == "sought":
                part.unanswered_seeks = max(part.unanswered_seeks - 1, 0)
            else:
                part.add(arguments[0], arguments[1] if kind == "samples" else None)

    def _start_at(self, node: NodeId, part: PartialSum, sample_index: int) -> None:
        part.worker.message.add("seek", node, sample_index, any(link.origin < sample_index for link in part.links))
        part.silent_until = sample_index
        part.unanswered_seeks += 1

    def _parts_of(self, worker: Worker) -> list[tuple[NodeId, PartialSum]]:
        return [(node, parts[worker]) for node, parts in self._parts.items() if worker in parts]

    def _place(self, new: Sequence[RemoteLink]) -> None:
        self._loads = {link: self._loads[link] for link in self.links.values() if link in self._loads}
        if not new:
            return
        workers, scenarios = self._crew.workers, [link.follower.history[0].channel.scenario for link in new]
        loads = [Load.of(scenario, scenario.links[0]) for scenario in scenarios]
        placed = [(load, link.worker.number - 1) for link, load in self._loads.items()]
        for link, load, at in zip(new, loads, share_out(loads, len(workers), placed), strict=True):
            link.worker, self._loads[link] = workers[at], load
        for worker in (worker for worker in workers if worker.is_briefed):
            if own := [link.joining for link in new if link.worker is worker]:
                worker.message.add("links", own)

    def _sum(self, node: NodeId, antennas: int, first: int, end: int) -> Samples:
        total: Samples | None = None
        for part in self._parts[node].values() if node in self._parts else ():
            for start, block in part.take(first, end):
                if total is None and block.shape[1] == end - first:
                    total = block if block.flags.carray else block.copy()
                    continue
                total = np.zeros((antennas, end - first), np.complex64) if total is None else total
                total[:, start - first : start - first + block.shape[1]] += block
        return np.zeros((antennas, end - first), np.complex64) if total is None else total
