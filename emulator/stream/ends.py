"""The network's transmitters and receivers, each with its ports."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from fadeline.emulator.ports.inputs import Input
from fadeline.emulator.ports.outputs import Output
from fadeline.emulator.ports.port import Handlers
from fadeline.emulator.stream.pacing import Pacer
from fadeline.engine.network.radios import Receiver, Transmitter
from fadeline.engine.numerics.arrays import Samples

Tap = Callable[[str, str, Samples, int], None]
"""Sees every block, with its node, "input" or "output", and the index of its first sample."""


class Sink:
    """Ports count samples from 0 and without jumps. The channel's sample index differs from that by any seek."""

    def __init__(self, receiver: Receiver, ports: list[Output], pacer: Pacer | None, tap: Tap, early: bool) -> None:
        """If `early`, the receiver's latency is compensated: its ports start with the sample that follows that."""
        self.receiver, self.ports, self.pacer, self._tap = receiver, ports, pacer, tap
        self.events: Handlers = {one: port.events[one] for port in ports for one in port.sockets if one in port.events}
        """Those on the sockets that it sends on."""

        self.held_back = (receiver.latency_samples or 0) if early else 0
        self.count = -self.held_back
        """How many samples the receiver has given it for its ports."""

        self._unseen = self.index_shift = self.held_back

        self.is_behind = pacer is None
        self.moved_s = time.monotonic()
        self.closing_s = math.inf
        """Once its node has been removed, when its ports close at the latest. They hold nothing back meanwhile."""

        self._early: deque[tuple[float, Samples, int]] = deque()

    @property
    def is_held(self) -> bool:
        if self.closing_s < math.inf:
            return False
        for port in self.ports:  # this is asked several times for each block, and `any` takes twice as long
            if port.full:
                return True
        return bool(self._early)

    @property
    def is_adrift(self) -> bool:
        """Whether no link reaches its receiver yet, which then keeps up with the rest of the network."""
        position = self.receiver.position
        for link in self.receiver.links:  # noqa: SIM110
            if link.start <= position:
                return False
        return True

    @property
    def is_awaited(self) -> bool:
        return not self._early and any(port.is_awaited for port in self.ports)

    @property
    def due_s(self) -> float:
        """When the next block is to be sent, by the wall clock."""
        return self._early[0][0] if self._early else math.inf

    @property
    def is_empty(self) -> bool:
        return not self._early and not any(port.queued_samples for port in self.ports)

    def put(self, block: Samples) -> None:
        """The block that ends at the receiver's position."""
        first, self.moved_s = self.receiver.position - block.shape[1], time.monotonic()
        wait_s = self.pacer.wait_s(self.count, block.shape[1], self.moved_s) if self.pacer else 0.0
        self.count += block.shape[1]
        self.is_behind = wait_s <= 0
        if self.is_behind and not self._early:
            self._send(block, first)
        else:
            self.moved_s += wait_s
            self._early.append((self.moved_s, block, first))

    def send_due(self, now_s: float) -> None:
        while self._early and self._early[0][0] <= now_s:
            self._send(*self._early.popleft()[1:])
        for port in self.ports:
            if port.full:
                port.try_again()

    def _send(self, block: Samples, first: int) -> None:
        self._tap(self.receiver.name, "output", block, first)
        if self._unseen:
            skipped = min(self._unseen, block.shape[1])
            block, first, self._unseen = block[:, skipped:], first + skipped, self._unseen - skipped
        if block.shape[1]:
            self.index_shift = min(self.index_shift, first)  # after a seek to the very start
            for port in self.ports:
                port.send(block, first - self.index_shift)


@dataclass(eq=False)
class Source:
    transmitter: Transmitter
    port: Input
    sinks: dict[Sink, None] = field(default_factory=dict)
    """Those that it has a link to."""

    is_dismissed: bool = False
    """Its node has been removed without notice, so its radio is not waited for."""

    seek_at: int | None = None

    @property
    def limit(self) -> float:
        """The sample that it must not pass."""
        return self.transmitter.end if self.seek_at is None else min(self.transmitter.end, self.seek_at)

    @property
    def is_behind(self) -> bool:
        """Whether none of its receivers is ahead of the wall clock."""
        return all([sink.is_behind for sink in self.sinks])  # noqa: C419


@dataclass(eq=False)
class Group:
    """Transmitters and receivers that links join, such as a downlink. Groups never wait for each other."""

    sources: list[Source]
    sinks: list[Sink]
    links: int

    clocks: list[tuple[Sink, Input]] = field(default_factory=list)
    """The inputs of its receivers' own nodes."""

    def furthest(self) -> int:
        """How far absent transmitters are silent: as long as its receivers transmit, so that a closed loop goes on."""
        started = (one.transmitter for one in self.sources)
        sent = [one.position for one in started if one.position > one.start]
        for sink, port in self.clocks:  # two absent radios must not drive each other on by what is held back
            sent.append(sink.receiver.position - sink.count + port.taken - (0 if port.is_present else sink.held_back))
        return max(sent, default=0)
