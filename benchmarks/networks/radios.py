"""Stand-ins for a cell's radios. They share the machine with the emulator, so they copy and compute nothing."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

import numpy as np
import zmq

from fadeline.benchmarks.accuracy import Tones
from fadeline.benchmarks.networks.cells import BLOCK_SAMPLES, Cell, addresses

STREAMING_LEAD, CLOSED_LEAD = 20, 4
"""How many blocks a radio may send beyond what it has received."""

_LEVEL = 0.1
_SAMPLE_BYTES = 8
_TIMEOUT_MS = 120_000


class Radio:
    """Sends one block of its own tones over and over, and keeps the received samples that it is told to watch."""

    def __init__(self, context: zmq.Context[zmq.Socket[bytes]], folder: Path, name: str, cell: Cell) -> None:
        self.sending, self.receiving = map(context.socket, (zmq.REP, zmq.REQ) if cell.closed else (zmq.PUSH, zmq.PULL))
        for socket, address in zip((self.sending, self.receiving), addresses(folder, name), strict=True):
            socket.rcvtimeo = socket.sndtimeo = _TIMEOUT_MS
            socket.connect(address)
        self.tones = Tones(1, period=BLOCK_SAMPLES, seed=cell.names.index(name), level=_LEVEL)
        self._block = zmq.Frame(self.tones.samples(0, BLOCK_SAMPLES).tobytes())
        self.sent = self.received = 0
        self.is_asked = False
        self.kept: dict[int, complex] = {}
        self._watched: list[int] = []

    def watch(self, sample_indices: Iterable[int]) -> None:
        self._watched = sorted({*self._watched, *sample_indices}, reverse=True)

    def send(self) -> None:
        self.sending.send(self._block, copy=False)
        self.sent += BLOCK_SAMPLES

    def receive(self) -> None:
        message, first = self.receiving.recv(copy=False), self.received
        self.received += len(message) // _SAMPLE_BYTES
        while self._watched and self._watched[-1] < self.received:
            index = self._watched.pop()
            self.kept[index] = complex(np.frombuffer(message.buffer, np.complex64)[index - first])


class Radios:
    """All radios of a cell whose scenario is in `folder`. Either they or the emulator may start first."""

    def __init__(self, cell: Cell, folder: Path) -> None:
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self._context.max_sockets = max(2 * len(cell.names), self._context.max_sockets)
        self._closed = cell.closed
        self.by_name = {name: Radio(self._context, folder, name, cell) for name in cell.names}
        self.blocks = 0
        """How many each has sent and received."""

        for radio in self.by_name.values() if cell.closed else ():
            radio.receiving.send(b"\0")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._context.destroy(linger=0)

    def run(self, blocks: int) -> None:
        """Returns when every radio has sent so many more blocks, and received as many."""
        try:
            (self._ask_and_answer if self._closed else self._stream)(list(self.by_name.values()), self.blocks + blocks)
        except zmq.Again:
            late = min(self.by_name, key=lambda name: self.by_name[name].received)
            raise TimeoutError(f"the emulator has stopped sending to {late}") from None
        self.blocks += blocks

    def _stream(self, radios: list[Radio], until: int) -> None:
        for block in range(self.blocks, until + STREAMING_LEAD):
            for radio in radios:
                while radio.received < (block + 1 - STREAMING_LEAD) * BLOCK_SAMPLES:
                    radio.receive()
            for radio in radios if block < until else ():
                radio.send()

    def _ask_and_answer(self, radios: list[Radio], until: int) -> None:
        owners: dict[Any, Radio] = {socket: radio for radio in radios for socket in (radio.sending, radio.receiving)}
        sockets, end = [(socket, zmq.POLLIN) for socket in owners], until * BLOCK_SAMPLES
        slack = (CLOSED_LEAD - 1) * BLOCK_SAMPLES
        while any(radio.received < end for radio in radios):
            for radio in radios:
                if radio.is_asked and radio.sent < end and radio.sent - radio.received <= slack:
                    radio.is_asked = False
                    radio.send()
            if not (readable := zmq.zmq_poll(sockets, _TIMEOUT_MS)):
                raise zmq.Again
            for socket, _ in readable:
                radio = owners[socket]
                if socket is radio.sending:
                    socket.recv()
                    radio.is_asked = True
                else:
                    radio.receive()
                    socket.send(b"\0")
