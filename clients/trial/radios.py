"""Stand-ins for an emulator's radios. They share its machine, so they copy and compute nothing."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self

import numpy as np
import zmq

from fadeline.clients.errors import EmulatorError
from fadeline.emulator.wire import Fields, Samples
from fadeline.emulator.wire.framing import Framing

STREAMING_LEAD, CLOSED_LEAD = 20, 4
"""How many blocks a radio may send beyond what it has received: if all push and pull, and if any asks and answers."""

_OPPOSITES = {"pull": zmq.PUSH, "push": zmq.PULL, "req": zmq.REP, "rep": zmq.REQ}
_REQUEST = b"\0"
_LOOK_MS = 500
_PATIENCE_S = 120.0

Socket = zmq.Socket[bytes]


class Sender:
    """Sends the same block to one address, over and over."""

    def __init__(self, socket: Socket, framing: Framing, block: Samples) -> None:
        self.socket, self.node, self.answers = socket, framing.node, socket.type == zmq.REP
        *self._head, self._samples = (zmq.Frame(bytes(frame)) for frame in framing.encode(block, None))
        self.may_send = not self.answers
        self.blocks = 0

    def read(self) -> None:
        self.socket.recv()
        self.may_send = True

    def send(self) -> None:
        for frame in self._head:
            self.socket.send(frame, zmq.SNDMORE, copy=False)
        self.socket.send(self._samples, copy=False)
        self.blocks, self.may_send = self.blocks + 1, not self.answers


class Receiver:
    """Counts what comes from one address, and keeps only the messages that hold a sample it is told to watch."""

    def __init__(self, socket: Socket, framing: Framing, block_samples: int) -> None:
        self.socket, self.node, self.asks = socket, framing.node, socket.type == zmq.REQ
        self._framing, self._block_samples = framing, block_samples
        self._sample_bytes = framing.antennas * (4 if framing.int16 else 8)
        self.samples = self.blocks = 0
        self.kept: dict[int, Samples] = {}
        self._watched: list[int] = []
        if self.asks:
            socket.send(_REQUEST)

    def watch(self, sample_indices: Iterable[int]) -> None:
        self._watched = sorted(sample_indices, reverse=True)

    def read(self) -> None:
        frames = [self.socket.recv(copy=False)] if self._framing.raw else self.socket.recv_multipart(copy=False)
        first = self.samples
        self.samples += len(frames[0 if self._framing.raw else 2]) // self._sample_bytes
        self.blocks = self.samples // self._block_samples
        if self.asks:
            self.socket.send(_REQUEST)
        while self._watched and self._watched[-1] < self.samples:
            index, (block, _) = self._watched.pop(), self._framing.decode([frame.buffer for frame in frames])
            self.kept[index] = block.samples[:, index - first].copy()


class Radios:
    """A peer for each port in an emulator's status. The ports must be bound and lossless, without keys or tags."""

    def __init__(
        self,
        ports: Sequence[Fields],
        block_samples: int,
        signal: Callable[[str], Samples] | None = None,
        exit_status: Callable[[], int | None] = lambda: None,
    ) -> None:
        """`signal` gives the block that a node sends. The default is a constant. `exit_status` is the emulator's."""
        self._exit_status = exit_status
        self._context: zmq.Context[Socket] = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, self._context.get(zmq.SOCKET_LIMIT))
        self.senders: list[Sender] = []
        self.receivers: list[Receiver] = []
        self.blocks = 0
        """How many each has sent."""

        for port in ports:
            framing, sockets = Framing.of(port), [self._connect(port["socket"], one) for one in port["addresses"]]
            if port["direction"] == "output":
                self.receivers += [Receiver(socket, framing, block_samples) for socket in sockets]
                continue
            block = signal(port["node"]) if signal else np.full((port["antennas"], block_samples), 0.1, np.complex64)
            self.senders += [
                Sender(one, framing, rows) for one, rows in zip(sockets, framing.split(block), strict=True)
            ]
        self._is_closed = any(port["socket"] in ("req", "rep") for port in ports)
        self._readers: dict[Any, Callable[[], None]] = {one.socket: one.read for one in self.receivers}
        self._readers |= {one.socket: one.read for one in self.senders if one.answers}
        self._polled = [(socket, zmq.POLLIN) for socket in self._readers]
        self._heard = [[one for one in self.receivers if one.node == s.node] or self.receivers for s in self.senders]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._context.destroy(linger=0)

    def send(self, blocks: int) -> None:
        """Returns when every radio has sent so many more blocks. The last few are then still under way."""
        for _ in range(0 if self._is_closed else blocks):
            self._receive_until(self.blocks + 1 - STREAMING_LEAD)
            for sender in self.senders:
                sender.send()
            self.blocks += 1
        if self._is_closed:
            self.blocks += blocks
            while self._answer():
                self._read_any()

    def drain(self) -> None:
        """Returns when every radio has received as much as was sent."""
        while self._is_closed and any(one.blocks < self.blocks for one in self.receivers):
            self._read_any()
        self._receive_until(self.blocks)

    def _connect(self, kind: str, address: str) -> Socket:
        socket = self._context.socket(_OPPOSITES[kind])
        socket.rcvtimeo = _LOOK_MS
        socket.connect(address)
        return socket

    def _receive_until(self, blocks: int) -> None:
        """Without polling, which costs more with each socket."""
        for receiver in self.receivers:
            looks = 0
            while receiver.blocks < blocks:
                try:
                    receiver.read()
                except zmq.Again:
                    self._check_on_emulator(looks := looks + 1)

    def _answer(self) -> bool:
        """Let each send what its lead allows. False once all have sent all."""
        for sender, heard in zip(self.senders, self._heard, strict=True):
            if sender.may_send:
                until = min([self.blocks, *(one.blocks + CLOSED_LEAD for one in heard)])
                while sender.may_send and sender.blocks < until:
                    sender.send()
        return any(sender.blocks < self.blocks for sender in self.senders)

    def _read_any(self) -> None:
        looks = 0
        while not (readable := zmq.zmq_poll(self._polled, _LOOK_MS)):
            self._check_on_emulator(looks := looks + 1)
        for socket, _ in readable:
            self._readers[socket]()

    def _check_on_emulator(self, looks: int) -> None:
        if (status := self._exit_status()) is not None:
            raise EmulatorError(f"the emulator exited with status {status}")
        if looks * _LOOK_MS >= 1000 * _PATIENCE_S:
            last = min(self.receivers, key=lambda one: one.samples)
            raise EmulatorError(f"{last.node} has had no samples for {_PATIENCE_S:.0f} s, after {last.samples}")
