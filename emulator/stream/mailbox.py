"""Handing work to a thread that sleeps in a poll."""

import socket
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from fadeline.emulator.wire import WireError

_MAX_WAITING = 1024


class Mailbox:
    """Any thread may `post` and `ring`. The owner polls `fileno()`, and calls `hush` if it is readable."""

    def __init__(self) -> None:
        self._bell, self._ear = socket.socketpair()
        self._bell.setblocking(False)
        self._tasks: deque[Callable[[], None]] = deque()

    def fileno(self) -> int:
        return self._ear.fileno()

    def post(self, task: Callable[[], None]) -> None:
        if len(self._tasks) >= _MAX_WAITING:
            raise WireError(f"{_MAX_WAITING} commands already wait for a stream that is held back")
        self._tasks.append(task)
        self.ring()

    def ring(self) -> None:
        with suppress(OSError):  # it is ringing already, or its owner has finished
            self._bell.send(b"\0")

    def hush(self) -> None:
        self._ear.recv(4096)

    def run_tasks(self) -> None:
        while self._tasks:
            self._tasks.popleft()()

    def close(self) -> None:
        self._bell.close()
        self._ear.close()
