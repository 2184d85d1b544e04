"""Outputs that send as soon as there are samples: `push` and `pub`."""

import time
from abc import abstractmethod
from collections import deque
from collections.abc import Callable
from itertools import dropwhile
from operator import attrgetter
from typing import NamedTuple

import zmq

from fadeline.emulator import wire
from fadeline.emulator.ports.loans import Loan, lend
from fadeline.emulator.ports.messages import WRITABLE, is_ready
from fadeline.emulator.ports.outputs import KeepWaiting, Output
from fadeline.emulator.ports.plan import PortPlan
from fadeline.emulator.ports.sockets import Options, Sockets
from fadeline.emulator.ports.subscriptions import MAX_SUBSCRIPTION_BYTES, Subscriptions
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.scenario.nodes.ports import OutputPort

QUEUE_BYTES = 32 * 2**20

_QUEUE_MESSAGES = 1024
_WAIT_MS = 20
_NAP_S = 2e-3  # a full queue lasts its consumer longer than this


class _Sent(NamedTuple):
    loans: list[Loan]
    samples: int

    @property
    def done(self) -> bool:
        return all(map(attrgetter("done"), self.loans))


class _StreamingOutput(Output):
    """Sends without copying, and tracks each block until libzmq has written it out.

    The tracking bounds the queue in bytes, which libzmq's high-water mark cannot, and tells what is left at the end.
    """

    def __init__(self, plan: PortPlan[OutputPort], sockets: Sockets, kind: int, options: Options) -> None:
        super().__init__(plan, sockets, kind, {zmq.SNDHWM: 0, **options})
        self._unwritten: deque[_Sent] = deque()
        self._unwritten_samples = 0
        self._offered = 0

    @property
    def queued_samples(self) -> int:
        return sum(sent.samples for sent in dropwhile(lambda sent: sent.done, self._unwritten.copy()))

    def send(self, block: Samples, sample_index: int, keep_waiting: KeepWaiting) -> None:
        block = self._at_wire_level(block)
        if self._make_room(keep_waiting) and self._write(block, sample_index, keep_waiting):
            self.samples += block.shape[1]
        else:
            self.dropped_samples += block.shape[1]
        self._offered += block.shape[1]
        self.holding = None

    def flush(self, keep_waiting: KeepWaiting) -> None:
        self._wait_until(lambda: not self._unwritten, keep_waiting)
        self.samples -= self._unwritten_samples
        self.dropped_samples += self._unwritten_samples
        self._unwritten.clear()
        self._unwritten_samples = 0

    @abstractmethod
    def _make_room(self, keep_waiting: KeepWaiting) -> bool:
        """Whether the next block can be sent."""

    def _has_room(self) -> bool:
        queued_bytes = self._unwritten_samples * self.antennas * wire.SAMPLE_TYPE.itemsize
        return queued_bytes < QUEUE_BYTES and len(self._unwritten) < _QUEUE_MESSAGES

    def _forget_written(self) -> None:
        while self._unwritten and self._unwritten[0].done:
            self._unwritten_samples -= self._unwritten.popleft().samples

    def _wait_until(self, satisfied: Callable[[], bool], keep_waiting: KeepWaiting) -> bool:
        while True:
            self._forget_written()
            if satisfied():
                return True
            self.holding = "its consumer is not reading"
            if not keep_waiting():
                return False
            time.sleep(_NAP_S)

    def _write(self, block: Samples, sample_index: int, keep_waiting: KeepWaiting) -> bool:
        loans = []
        for lane, (socket, rows) in enumerate(zip(self._sockets, self._framing.split(block), strict=True)):
            tags = self._take_tags(lane, self._offered, block.shape[1], sample_index)
            *envelope, samples = self._framing.encode(rows, sample_index, tags)
            while True:
                try:
                    for frame in envelope:  # only a message's first frame can be refused
                        socket.send(frame, zmq.SNDMORE)
                    loans.append(lend(socket, samples))
                    break
                except zmq.Again:
                    self.holding = "no consumer is connected"
                    if self.silent_when_absent or not keep_waiting():
                        return False
        self._unwritten.append(_Sent(loans, block.shape[1]))
        self._unwritten_samples += block.shape[1]
        return True


class PushOutput(_StreamingOutput):
    """Loses nothing: without a consumer, or with a slow one, it holds the stream back."""

    def __init__(self, plan: PortPlan[OutputPort], sockets: Sockets) -> None:
        super().__init__(plan, sockets, zmq.PUSH, {zmq.SNDTIMEO: _WAIT_MS, zmq.IMMEDIATE: plan.silent_when_absent})

    def _make_room(self, keep_waiting: KeepWaiting) -> bool:
        if self.silent_when_absent and not all(is_ready(one, WRITABLE) for one in self._sockets):
            return False
        return self._wait_until(self._has_room, keep_waiting)


class PubOutput(_StreamingOutput):
    """Never holds the stream back: without a subscriber, or with a slow one, it drops whole blocks."""

    def __init__(self, plan: PortPlan[OutputPort], sockets: Sockets) -> None:
        super().__init__(plan, sockets, zmq.XPUB, {zmq.MAXMSGSIZE: MAX_SUBSCRIPTION_BYTES})
        self.subscriptions = [Subscriptions(socket) for socket in self._sockets]
        self.events = {socket: one.refresh for socket, one in zip(self._sockets, self.subscriptions, strict=True)}
        self._topic = self._framing.topic

    def _make_room(self, keep_waiting: KeepWaiting) -> bool:
        self._forget_written()
        if not any(subscriptions.match(self._topic) for subscriptions in self.subscriptions):
            if self.samples or not self.dropped_samples:  # a tap that was never used is worth one line
                self._faults.note("dropping samples", "nobody is subscribed")
            return False
        if not self._has_room():
            self._faults.note("dropping samples", 'a subscriber is too slow. socket = "push" would wait for it')
            return False
        return True
