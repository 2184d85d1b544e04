"""Noticing that a peer's machine has vanished, which sends no goodbye.

Keep-alive probes cover idle connections only. With samples under way, TCP tries for a quarter of an hour. Its own limit
on that, TCP_USER_TIMEOUT, also cuts off a live peer that has stopped reading, and so would lose samples. So does
ZeroMQ's heartbeat. What tells the two apart is that a live machine acknowledges, and Linux says when it last did.
"""

import logging
import os
import socket
import stat
import struct
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

KEEP_ALIVE_IDLE_S, KEEP_ALIVE_INTERVAL_S, KEEP_ALIVE_PROBES = 4, 3, 5

_SILENT_MS = 15_000
_LOOK_S = 1.0
_ESTABLISHED = 1
_TCP_INFO = struct.Struct("=BxBB48xII")  # state, retransmissions, unanswered probes, ms since data and since an ack
# A full peer is probed ever more rarely, up to every two minutes. From Linux 6.15 on, that can be limited.
_TCP_RTO_MAX_MS, _LONGEST_RETRY_MS = 44, 3000

_log = logging.getLogger("fadeline")


@contextmanager
def closing_vanished_peers() -> Iterator[None]:
    """Watch all the process's TCP connections, as libzmq hands out none of its own. Their owners see them end."""
    done = threading.Event()

    def watch() -> None:
        while not done.wait(_LOOK_S):
            with suppress(OSError):  # no descriptor is to spare just now
                for descriptor in map(int, os.listdir("/proc/self/fd")):
                    with suppress(OSError):  # it has been closed, or is not TCP
                        _look_at(descriptor)

    if sys.platform == "linux":
        threading.Thread(target=watch, name="vanishing", daemon=True).start()
    try:
        yield
    finally:
        done.set()


def _look_at(descriptor: int) -> None:
    # What a program inherits is inheritable, and is not its own to close.
    if not stat.S_ISSOCK(os.fstat(descriptor).st_mode) or os.get_inheritable(descriptor):
        return
    with socket.fromfd(descriptor, socket.AF_INET, socket.SOCK_STREAM) as connection:
        info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
        state, retransmissions, probes, *silent_ms = _TCP_INFO.unpack(info)
        if state != _ESTABLISHED:
            return
        if min(silent_ms) >= _SILENT_MS and max(retransmissions, probes) >= 2:  # one may just be lost
            peer, port = connection.getpeername()[:2], connection.getsockname()[1]
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            connection.shutdown(socket.SHUT_RDWR)
            _log.warning(
                "%s, port %d: has not answered for %d s, so its connection with port %d is closed",
                *(*peer, min(silent_ms) // 1000, port),
                extra={"source": peer[0], "fault": "vanished"},
            )
        else:
            connection.setsockopt(socket.IPPROTO_TCP, _TCP_RTO_MAX_MS, _LONGEST_RETRY_MS)
