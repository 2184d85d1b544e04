"""One worker's part of one receiver's signal, and the count of what its links have missed."""

import math
from collections import deque
from collections.abc import Callable, Iterator

from fadeline.emulator.wire import Fields
from fadeline.emulator.workers.worker import Worker
from fadeline.engine.network.link import PaddedFilter, RunningLink
from fadeline.engine.network.shard import Joining
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.timeline.timeline import History
from fadeline.engine.timeline.versions import LinkPart


class RemoteLink(RunningLink):
    """A link whose samples pass through a worker. Here it follows its history only when it is asked about that."""

    worker: Worker

    def __init__(
        self, part: LinkPart, history: History, timer: Callable[[], float], first: PaddedFilter | None
    ) -> None:
        super().__init__(part, history, timer, first)
        self.origin = self.start
        """Its input is zero before `origin`: its start, or the last seek."""

        self.missed_samples = self.padded_to = 0
        self.reported_gain_db = -math.inf

    @property
    def latency_samples(self) -> int:
        self.follower.catch_up(self.position)
        return super().latency_samples

    @property
    def padding_samples(self) -> int:
        self.follower.catch_up(self.position)
        return super().padding_samples

    def pad_to(self, latency_samples: int) -> None:
        super().pad_to(latency_samples)
        self.padded_to = latency_samples

    @property
    def joining(self) -> Joining:
        return Joining(self.number, self.padded_to, self.start)

    @property
    def missed(self) -> Fields:
        ends = {"from": self.source.name, "to": self.target.name}
        return {"link": self.number, **ends, "missed_samples": self.missed_samples}

    def gain_db(self) -> float:
        return self.reported_gain_db


class PartialSum:
    def __init__(self, worker: Worker) -> None:
        self.worker = worker
        self.links: list[RemoteLink] = []
        self.pieces: deque[tuple[int, Samples]] = deque()
        """What has come back, each after the index of its first sample. Their transmitters wait if these are many."""

        self.until = 0
        """How far the worker has come."""

        self.silent_until = 0.0 if worker.state == "working" else math.inf
        """Nothing more will come for the samples before this."""

        self.unanswered_seeks = self._taken = 0
        self._all_exist = (0, 0.0)

    def connect(self, links: list[RemoteLink]) -> None:
        self.links = links
        self._all_exist = max(link.start for link in links), min(link.end for link in links)
        self._taken = max(self._taken, min(link.start for link in links))  # zeros may still come for an earlier link

    def seek(self, sample_index: int) -> None:
        self.pieces.clear()
        self.until = self._taken = sample_index
        for link in self.links:
            link.seek(sample_index)
            link.origin = link.position

    def add(self, first: int, block: Samples | None) -> None:
        """Without a block, the worker has passed the samples before `first` in silence."""
        if not self.unanswered_seeks:
            self.until = first if block is None else first + block.shape[1]
            if block is not None and self.until > self._taken:  # zeros between two links are not waited for
                self.pieces.append((first, block))

    def reach(self) -> float:
        """How far its samples are known, be it as silence. Infinite once all its links have ended."""
        if self._all_exist[0] <= self.until < self._all_exist[1] and self.silent_until <= self.until:
            return self.until
        known = ((max(one.start, self.until, min(self.silent_until, one.sent)), one.end) for one in self.links)
        return min((until for until, end in known if until < end), default=math.inf)

    def take(self, first: int, end: int) -> Iterator[tuple[int, Samples]]:
        """The pieces in this range. Whatever lies between them is missed by each link that exists there."""
        pieces, reached, self._taken = self.pieces, first, end
        while pieces and pieces[0][0] < end:
            start, block = pieces.popleft()
            if start + block.shape[1] > end:
                pieces.appendleft((end, block[:, end - start :]))
                block = block[:, : end - start]
            if start < first:
                start, block = first, block[:, first - start :]
            if block.shape[1]:
                self._miss(reached, start)
                reached = start + block.shape[1]
                yield start, block
        self._miss(reached, end)
        for link in self.links:
            if end > link.position:
                link.position = end if end < link.end else max(int(link.end), link.position)

    def _miss(self, first: int, end: int) -> None:
        for link in self.links if first < end else ():
            missed = max(int(min(end, link.end)) - max(first, link.start), 0)
            link.missed_samples += missed
            self.worker.missed_samples += missed
