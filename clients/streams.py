"""The client's end of each kind of port, as operations that `waiting` runs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import zmq
from numpy.typing import ArrayLike

from fadeline.clients.waiting import Operation, Socket, Wait, until_ready
from fadeline.emulator import wire
from fadeline.emulator.wire.framing import Framing
from fadeline.emulator.wire.true_channel import channels_in

_FULL_PAUSE_S = 0.001
_NO_REPORT = (
    "no telemetry came. Reports on links come as samples pass, by default one for each 0.1 s of signal."
    " Send more samples, or raise server.telemetry_rate_hz"
)


class SampleSink:
    """Feeds an input port. `port` is its entry in the emulator's status."""

    def __init__(self, port: wire.Fields, sockets: Sequence[Socket]) -> None:
        self._port = port
        self._sockets = sockets
        self._framing = Framing.of(port)
        self._sent = 0

    def send(self, samples: ArrayLike) -> Operation[None]:
        port = self._port
        given = np.asarray(samples)
        if given.dtype.kind not in "biufc":
            raise TypeError(f"{port['name']} takes an array of numbers, not this {type(samples).__name__}")
        block = np.atleast_2d(given.astype(np.complex64, copy=False))
        if block.ndim != 2 or len(block) != port["antennas"]:
            raise ValueError(f"{port['name']} takes shape ({port['antennas']}, samples), not {np.shape(samples)}")
        # A native block goes without an index: this path loses nothing, and the next sender's would not follow on.
        index = self._sent if self._framing.tags else None
        messages = [self._framing.encode(rows, index) for rows in self._framing.split(block)]
        problem = f"{port['name']} takes no more. Is the output being read?"
        for socket in self._sockets:
            if port["socket"] == "req" and not int(socket.get(zmq.EVENTS)) & zmq.POLLOUT:
                yield from until_ready(socket, zmq.POLLIN, problem)
                socket.recv_multipart()
            yield from until_ready(socket, zmq.POLLOUT, problem)
        for socket, message in zip(self._sockets, messages, strict=True):
            while not _try_to_send(socket, message):  # a full XPUB socket still claims to be writable
                yield Wait(problem, pause_s=_FULL_PAUSE_S)
        self._sent += block.shape[1]


class SampleSource:
    """Reads an output port."""

    def __init__(self, port: wire.Fields, sockets: Sequence[Socket]) -> None:
        self._port = port
        self._sockets = sockets
        self._framing = Framing.of(port)
        self._ahead = [np.empty((self._framing.antennas, 0), np.complex64) for _ in sockets]

    def receive(self) -> Operation[wire.Block]:
        if len(self._sockets) == 1:
            yield from self._until_readable(self._sockets[0])
            return self._read(self._sockets[0])
        for lane, socket in enumerate(self._sockets):
            while not self._ahead[lane].size:
                yield from self._until_readable(socket)
                self._ahead[lane] = self._read(socket).samples
        # Replies to requests are cut as they fall, but other sockets send every antenna the same blocks.
        counts = {rows.shape[1] for rows in self._ahead}
        if len(counts) > 1 and self._port["socket"] != "rep":
            raise wire.WireError(f"the antennas of {self._port['name']} are out of step. Subscribe before samples flow")
        block = np.concatenate([rows[:, : min(counts)] for rows in self._ahead])
        self._ahead = [rows[:, min(counts) :] for rows in self._ahead]
        return wire.Block(block, None)

    def _until_readable(self, socket: Socket) -> Operation[None]:
        if self._port["socket"] == "rep" and int(socket.get(zmq.EVENTS)) & zmq.POLLOUT:
            socket.send(b"\0")
        yield from until_ready(socket, zmq.POLLIN, f"no samples came from {self._port['name']}")

    def _read(self, socket: Socket) -> wire.Block:
        frames = _frames(socket)
        block = self._framing.decode(frames)[0]
        channels = {} if self._framing.raw else channels_in(frames[0], self._framing.topic)
        return replace(block, channels=channels) if channels else block


class ReportSource:
    """Reads the telemetry socket."""

    def __init__(self, socket: Socket) -> None:
        self._socket = socket

    def receive(self) -> Operation[wire.Report]:
        yield from until_ready(self._socket, zmq.POLLIN, _NO_REPORT)
        return wire.decode_report(_frames(self._socket))


def _try_to_send(socket: Socket, message: list[wire.Frame]) -> bool:
    try:
        socket.send_multipart(message, zmq.DONTWAIT)
    except zmq.Again:
        return False
    return True


def _frames(socket: Socket) -> list[memoryview]:
    return [frame.buffer for frame in socket.recv_multipart(zmq.DONTWAIT, copy=False)]
