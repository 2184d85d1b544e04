"""Outputs that send as soon as there are samples: `push` and `pub`."""

import weakref
from abc import abstractmethod
from collections import deque
from dataclasses import dataclass

import zmq

from fadeline.emulator import wire
from fadeline.emulator.ports.messages import WRITABLE, is_ready
from fadeline.emulator.ports.outputs import Output
from fadeline.emulator.ports.plan import PortPlan
from fadeline.emulator.ports.port import Endpoints
from fadeline.emulator.ports.sockets import Options, Sockets
from fadeline.emulator.ports.subscriptions import MAX_SUBSCRIPTION_BYTES, Subscriptions
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.scenario.nodes.ports import OutputPort

QUEUE_BYTES = 32 * 2**20

_QUEUE_MESSAGES = 1024


@dataclass(slots=True)
class _Block:
    samples: int
    messages: list[list[wire.Frame]]
    """One for each address."""

    lent: list[weakref.ref[memoryview]]
    """The samples of those that ZeroMQ has taken. pyzmq lets go of each once it has been written out."""

    channel_bytes: int


class _StreamingOutput(Output):
    """Sends without copying, and keeps count of each block until libzmq has written it out.

    The count bounds the queue in bytes, which libzmq's high-water mark cannot, and tells what is left at the end.
    """

    def __init__(self, plan: PortPlan[OutputPort], sockets: Sockets, kind: int, options: Options) -> None:
        endpoints = Endpoints(plan, sockets, kind, {zmq.SNDHWM: 0, zmq.SNDTIMEO: 0, **options})
        super().__init__(plan, endpoints)
        self._unsent: deque[_Block] = deque()
        self._unwritten: deque[_Block] = deque()
        self._unwritten_samples = self._unwritten_channel_bytes = 0
        self._offered = 0

    @property
    def queued_samples(self) -> int:
        self._forget_written()
        return self._unwritten_samples + sum(block.samples for block in self._unsent)

    def send(self, block: Samples, sample_index: int) -> None:
        block, count = self._at_wire_level(block), block.shape[1]
        if self._is_heard():
            messages = []
            for lane, rows in enumerate(self._framing.split(block)):
                tags = self._take_tags(lane, self._offered, count, sample_index) if self._framing.tags else ()
                messages.append(self._framing.encode(rows, sample_index, tags))
            if self.with_channel:
                messages = [self.with_channel(messages[0], sample_index, count)]
            self._unsent.append(_Block(count, messages, [], len(messages[0][0]) if self.with_channel else 0))
            self.try_again()
        else:
            self.dropped_samples += count
            self._drop_tags(self._offered + count)
        self._offered += count

    def try_again(self) -> None:
        self.holding = None
        while self._unsent and not self.holding:
            if not self._has_room():
                self.holding = "its consumer is not reading"
            elif self._write(block := self._unsent[0]):
                self._unwritten.append(self._unsent.popleft())
                self._unwritten_samples += block.samples
                self._unwritten_channel_bytes += block.channel_bytes
                self.samples += block.samples
            elif self.silent_when_absent:
                self.dropped_samples += self._unsent.popleft().samples
            else:
                self.holding = "no consumer is connected"
        self.full = bool(self._unsent)

    def give_up(self) -> None:
        self.dropped_samples += self.queued_samples
        self.samples -= self._unwritten_samples
        self._unsent.clear()
        self._unwritten.clear()
        self._unwritten_samples = self._unwritten_channel_bytes = 0

    @abstractmethod
    def _is_heard(self) -> bool:
        """Whether the next block is to be sent, and not dropped."""

    def _has_room(self) -> bool:
        self._forget_written()
        queued_bytes = self._unwritten_samples * self.antennas * wire.SAMPLE_TYPE.itemsize
        return queued_bytes + self._unwritten_channel_bytes < QUEUE_BYTES and len(self._unwritten) < _QUEUE_MESSAGES

    def _forget_written(self) -> None:
        while self._unwritten:
            for samples in self._unwritten[0].lent:
                if samples() is not None:
                    return
            self._unwritten_channel_bytes -= self._unwritten[0].channel_bytes
            self._unwritten_samples -= self._unwritten.popleft().samples

    def _write(self, block: _Block) -> bool:
        """False if an address has no consumer."""
        for lane in range(len(block.lent), len(self.sockets)):
            *envelope, samples = block.messages[lane]
            lent = memoryview(samples)
            try:
                for frame in envelope:  # only a message's first frame can be refused
                    self.sockets[lane].send(frame, zmq.SNDMORE)
                self.sockets[lane].send(zmq.Frame(lent, copy=False), copy=False)
            except zmq.Again:
                return False
            block.lent.append(weakref.ref(lent))
        block.messages.clear()
        return True


class PushOutput(_StreamingOutput):
    """Loses nothing: without a consumer, or with a slow one, it holds the stream back."""

    def __init__(self, plan: PortPlan[OutputPort], sockets: Sockets) -> None:
        super().__init__(plan, sockets, zmq.PUSH, {zmq.IMMEDIATE: plan.silent_when_absent})

    def _is_heard(self) -> bool:
        return not self.silent_when_absent or all(is_ready(one, WRITABLE) for one in self.sockets)


class PubOutput(_StreamingOutput):
    """Never holds the stream back: without a subscriber, or with a slow one, it drops whole blocks."""

    def __init__(self, plan: PortPlan[OutputPort], sockets: Sockets) -> None:
        super().__init__(plan, sockets, zmq.XPUB, {zmq.MAXMSGSIZE: MAX_SUBSCRIPTION_BYTES})
        self.subscriptions = [Subscriptions(socket) for socket in self.sockets]
        self.events = {socket: one.refresh for socket, one in zip(self.sockets, self.subscriptions, strict=True)}
        self._topic = self._framing.topic

    def _is_heard(self) -> bool:
        if not any(subscriptions.match(self._topic) for subscriptions in self.subscriptions):
            if self.samples or not self.dropped_samples:  # a tap that was never used is worth one line
                self._faults.note("dropping samples", "nobody is subscribed")
            return False
        if not self._has_room():
            self._faults.note("dropping samples", 'a subscriber is too slow. socket = "push" would wait for it')
            return False
        return True
