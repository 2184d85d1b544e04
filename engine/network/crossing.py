"""Links that move on together, from some transmitters to some receivers, and the samples that wait for them."""

import math
from collections.abc import Mapping, Sequence

from fadeline.engine.network.link import RunningLink
from fadeline.engine.network.sample_queue import SampleQueue
from fadeline.engine.network.sharing import Sharing
from fadeline.engine.numerics.arrays import Empty, Samples
from fadeline.engine.timeline.state import NodeId


class Crossing:
    """One link, or what `grouping.together` gives."""

    def __init__(self, links: Sequence[RunningLink], waiting: Mapping[NodeId, SampleQueue], empty: Empty) -> None:
        """`waiting` is what transmitters have sent beyond the links' position."""
        self.links, self.position = links, links[0].position
        self._from: dict[NodeId, list[RunningLink]] = {}
        for link in links:
            self._from.setdefault(link.source, []).append(link)
        self.queues = {node: waiting[node].copy() if node in waiting else SampleQueue() for node in self._from}
        self.targets = list(dict.fromkeys(link.target for link in links))
        self.lone_pairs = math.prod(links[0].antennas) if len(links) == 1 else 0  # banks gain from workers, not threads
        self._sharing = Sharing(links, empty) if len(links) > 1 else None
        self.sent, self._laggards = self._least_sent()
        """How far all its transmitters have sent, and how many have sent no more than that."""

        self.follow_ends()

    def follow_ends(self) -> None:
        self.end = min([link.end for link in self.links])
        """Where its first link ends. The others then have to form new crossings."""

    def look_again(self, link: RunningLink) -> None:
        """Its history has changed."""
        if self._sharing:
            self._sharing.look_again(link)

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
        if was_last and sent > self.sent:
            self._laggards -= 1
            if not self._laggards:
                self.sent, self._laggards = self._least_sent()

    def pass_until(self, end: int) -> list[Samples]:
        """The next samples for each of its `targets`."""
        timer = self.links[0].timer
        first, count, started_s = self.position, end - self.position, timer()
        blocks = [queue.take(count) for queue in self.queues.values()]
        try:
            if self._sharing:
                return self._sharing.process(blocks, first)
            return [self.links[0].follower.process(blocks[0], first)]
        finally:  # also after an error, or the positions would not fit the queues
            self.position, each_s = end, (timer() - started_s) / len(self.links)
            for link in self.links:
                link.position = end
                link.filtering_s += each_s

    def warm_up(self) -> None:
        """Plan each link's stretch, and compile."""
        for link in self.links:
            link.step_ahead(self.position + 1)
        self.links[0].warm_up()

    def part(self) -> None:
        """Leave each link able to go on by itself."""
        if self._sharing:
            self._sharing.part()

    def _least_sent(self) -> tuple[int, int]:
        lengths = [queue.length for queue in self.queues.values()]
        return self.position + min(lengths), lengths.count(min(lengths))
