"""Knowing whether a socket has a peer."""

from itertools import count

import zmq
from zmq.utils.monitor import parse_monitor_message

from fadeline.emulator.ports.messages import READABLE, is_ready

_OPENED = zmq.EVENT_ACCEPTED | zmq.EVENT_CONNECTED

_numbers = count()


class Presence:
    """Follows a socket's connections. Its thread calls `refresh` whenever `events` is readable."""

    def __init__(self, socket: zmq.Socket[bytes]) -> None:
        address = f"inproc://presence-{next(_numbers)}"
        socket.monitor(address, _OPENED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED)
        self.events: zmq.Socket[bytes] = socket.context.socket(zmq.PAIR)
        self.events.set(zmq.RCVHWM, 0)  # a full queue would stop libzmq's one I/O thread, and so every port
        self.events.connect(address)
        self._descriptors: set[int] = set()
        self.connected = False

    def refresh(self) -> bool:
        """True if the last peer has left since the previous call, even if another has come."""
        left = False
        while is_ready(self.events, READABLE):
            event = parse_monitor_message(self.events.recv_multipart())
            if event["event"] & _OPENED:
                self._descriptors.add(event["value"])
            elif event["event"] == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self.connected = True
            else:
                self._descriptors.discard(event["value"])
                if self.connected and not self._descriptors:
                    self.connected, left = False, True
        return left
