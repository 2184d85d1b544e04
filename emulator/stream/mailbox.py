"""Handing work to the stream's thread, which alone touches the network and the ports."""

import asyncio
import socket
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

Result = TypeVar("Result")


class Mailbox:
    """The owner polls `fileno()`, and calls `open_all` if it is readable. Each caller waits, so few tasks do."""

    def __init__(self) -> None:
        self._bell, self._ear = socket.socketpair()
        self._bell.setblocking(False)
        self._tasks: deque[tuple[Callable[[], Any], Future[Any]]] = deque()
        self._lock = threading.Lock()
        self._closed = False

    async def call(self, task: Callable[[], Result]) -> Result:
        """Run a task on the owner's thread, between two blocks, or here once the owner has finished."""
        return await asyncio.wrap_future(self.post(task))

    def post(self, task: Callable[[], Result]) -> Future[Result]:
        """The same for a thread."""
        future: Future[Result] = Future()
        with self._lock:
            self._tasks.append((task, future))
            if self._closed:
                self._run_tasks()
            else:
                with suppress(BlockingIOError):  # it is ringing already
                    self._bell.send(b"\0")
        return future

    def fileno(self) -> int:
        return self._ear.fileno()

    def open_all(self) -> None:
        self._ear.recv(4096)
        self._run_tasks()

    def close(self) -> None:
        with self._lock:
            self._run_tasks()
            self._closed = True
            self._bell.close()
            self._ear.close()

    def _run_tasks(self) -> None:
        while self._tasks:
            task, future = self._tasks.popleft()
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(task())
                except Exception as error:
                    future.set_exception(error)
