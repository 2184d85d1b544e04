"""Whole messages in and out without waiting. pyzmq's own calls spend longer on their enums than on a short message."""

from collections.abc import Sequence

import zmq

from fadeline.emulator.wire import Frame

READABLE, WRITABLE = int(zmq.POLLIN), int(zmq.POLLOUT)

_NOW, _NOW_AND_MORE = int(zmq.DONTWAIT), int(zmq.DONTWAIT | zmq.SNDMORE)


def is_ready(socket: zmq.Socket[bytes] | int, event: int) -> bool:
    return bool(zmq.zmq_poll([(socket, event)], 0))


def send_now(socket: zmq.Socket[bytes], frames: Sequence[Frame]) -> None:
    """Raises `zmq.Again` if the socket cannot take the message, and then nothing has been sent."""
    for frame in frames[:-1]:
        socket.send(frame, _NOW_AND_MORE)
    socket.send(frames[-1], _NOW)


def receive_now(socket: zmq.Socket[bytes]) -> list[Frame]:
    """The next message's frames, uncopied. Empty if there is none."""
    try:
        frame = socket.recv(_NOW, copy=False)
    except zmq.Again:
        return []
    frames: list[Frame] = [frame.buffer]
    while frame.more:
        frame = socket.recv(copy=False)
        frames.append(frame.buffer)
    return frames
