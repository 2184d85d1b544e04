"""The two halves of a node in a network. Each has its own position, so a downlink need not wait for its uplink."""

import logging

from fadeline.engine.impairments.front_end import FrontEnd
from fadeline.engine.impairments.quantiser import Quantiser
from fadeline.engine.network.air import Air
from fadeline.engine.network.follower import Follower
from fadeline.engine.network.link import RunningLink
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.timeline.state import NodeId
from fadeline.engine.timeline.timeline import History

_log = logging.getLogger("fadeline")


class Half:
    def __init__(self, node: NodeId, history: History, start: int, air: Air) -> None:
        """`start` is that of its first link."""
        self.id, self.name, self._air = node, node.name, air
        self.front_end = Follower(history, FrontEnd)
        self.antennas = self.keys.array.antennas
        self.start = self.position = start
        self.end = self.front_end.end
        self.links: list[RunningLink] = []
        """Those that it has not passed the end of."""

    @property
    def keys(self) -> Node:
        """As the last sample met them."""
        return self.front_end.version.keys

    def seek(self, sample_index: int) -> None:
        self.position = max(sample_index, self.start)
        self.front_end.seek(self.position)


class Transmitter(Half):
    @property
    def is_ahead(self) -> bool:
        """Whether it is so far ahead of another transmitter that it has to wait."""
        return self._air.is_full(self.id)

    def send(self, block: Samples) -> None:
        """Its links keep the block, which nobody may change until their receivers have passed it."""
        if not block.shape[1]:
            return
        first, self.position = self.position, self.position + block.shape[1]
        self._air.put(self.id, self.front_end.process(block, first), first)


class Receiver(Half):
    def __init__(self, node: NodeId, history: History, quantising: History, start: int, air: Air) -> None:
        super().__init__(node, history, start, air)
        self.quantiser = Follower(quantising, Quantiser)
        self.latency_samples: int | None = None
        self._has_clipped = False

    def reach(self, now: int) -> int:
        """How far all its transmitters have sent. While it has none, it keeps up with the network's `now`."""
        return int(min(now, self.end, self._air.reach(self.id)))

    def receive(self, total: Samples) -> Samples:
        """The next samples of the sum of its links, with its noise and flaws."""
        first, self.position = self.position, self.position + total.shape[1]
        total = self.quantiser.process(self.front_end.process(total, first), first)
        if self.quantiser.current.clipped_samples and not self._has_clipped:
            self._has_clipped = True
            _log.warning("nodes.%s.quantisation clips. Raise its full_scale or lower the gain", self.name)
        return total

    def seek(self, sample_index: int) -> None:
        super().seek(sample_index)
        self.quantiser.seek(self.position)
        self._air.seek(self.id, sample_index)
