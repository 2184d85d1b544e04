"""What the service and its workers send each other: a frame of notes in msgpack, then a frame for each attachment.

A note is a list that starts with its kind. A worker answers each message with one, and an empty message with none.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import msgpack
import numpy as np
import zmq

from fadeline.emulator.wire import SAMPLE_TYPE
from fadeline.emulator.workers.shelf import Hatch
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.timeline.state import NodeId

MAX_FRAME_BYTES = 2**22
"""A heartbeat waits behind one frame at most, so this has to pass well within its timeout."""

_MORE, _LAST = int(zmq.SNDMORE | zmq.DONTWAIT), int(zmq.DONTWAIT)


class Message:
    def __init__(self, hatch: Hatch | None = None) -> None:
        self._hatch = hatch or Hatch()
        self.notes: list[tuple[Any, ...]] = []
        self._attachments: list[Samples | bytes] = []

    def add(self, kind: str, *arguments: object) -> None:
        self.notes.append((kind, *arguments))

    def add_samples(self, node: NodeId, first: int, block: Samples) -> None:
        """A large block is not copied, so nobody may change it."""
        antennas, count = block.shape
        if (place := self._hatch.lend(block)) is not None:
            self.notes.append(("lent", node, first, place, antennas, count))
            return
        most = max(MAX_FRAME_BYTES // (SAMPLE_TYPE.itemsize * antennas), 1)
        for at in range(0, count, most):
            self.notes.append(("samples", node, first + at, antennas))
            self._attachments.append(np.ascontiguousarray(block[:, at : at + most], np.complex64))

    def add_changes(self, toml: str, forgot_at: int) -> None:
        """`[[timeline]]` tables, each of which ends with an empty line."""
        text, start = toml.encode(), 0
        while start < len(text):
            end = text.find(b"\n\n", start + MAX_FRAME_BYTES) + 1 or len(text)
            self.notes.append(("changes", forgot_at))
            self._attachments.append(text[start:end])
            start = end

    def send(self, socket: zmq.Socket[bytes], *envelope: bytes) -> None:
        """Raises `zmq.ZMQError`, and then nothing has been sent."""
        notes = [("returned", places), *self.notes] if (places := self._hatch.returns()) else self.notes
        frames: list[Any] = [*envelope, msgpack.packb(notes), *self._attachments]
        for frame in frames[:-1]:
            socket.send(frame, _MORE, copy=False)
        socket.send(frames[-1], _LAST, copy=False)


def notes_of(frames: Sequence[zmq.Frame], hatch: Hatch) -> Iterator[tuple[str, Sequence[Any]]]:
    """Each kind with its arguments, of which an attachment is the last."""
    attachments = iter(frames[1:])
    for kind, *arguments in msgpack.unpackb(frames[0].buffer, use_list=False):
        if kind == "returned":
            hatch.take_back(arguments[0])
        elif kind == "lent":
            yield "samples", (*arguments[:2], hatch.borrow(*arguments[2:]))
        elif kind == "samples":
            node, first, antennas = arguments
            block = np.frombuffer(next(attachments).buffer, np.complex64).reshape(antennas, -1)
            yield kind, (node, first, block if block.flags.aligned else block.copy())
        elif kind == "changes":
            yield kind, (*arguments, next(attachments).bytes.decode())
        else:
            yield kind, arguments
