"""Knowing who listens to a publishing socket."""

import zmq

from fadeline.emulator.ports.sockets import Socket

MAX_SUBSCRIPTION_BYTES = 4096

_MAX_CHANGES_AT_ONCE = 1024


class Subscriptions:
    """The prefixes subscribed to on an XPUB socket. Only the socket's thread may `refresh`; any may ask."""

    def __init__(self, socket: Socket) -> None:
        self._socket = socket
        self.prefixes: frozenset[bytes] = frozenset()

    def refresh(self) -> None:
        # XPUB passes on a prefix's first subscription and its last cancellation, so a set is enough.
        for _ in range(_MAX_CHANGES_AT_ONCE):
            try:
                change = self._socket.recv(zmq.DONTWAIT)
            except zmq.Again:
                return
            if change.startswith(b"\1"):
                self.prefixes |= {change[1:]}
            elif change.startswith(b"\0"):
                self.prefixes -= {change[1:]}

    def __contains__(self, prefix: bytes) -> bool:
        return prefix in self.prefixes

    def match(self, topic: bytes) -> bool:
        return any(topic.startswith(prefix) for prefix in self.prefixes)
