"""Waiting on sockets, written once for blocking and for async callers.

An operation is a generator that uses its sockets without blocking, and yields a `Wait` whenever it cannot go on.
It takes a message only when it can also return it, so a timeout or a cancellation never loses one.
"""

import asyncio
import numbers
import time
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Generic, TypeVar

import zmq
import zmq.asyncio

from fadeline.clients.errors import EmulatorError
from fadeline.emulator.wire import WireError, brief

Socket = zmq.Socket[bytes]
Result = TypeVar("Result")

_LONGEST_POLL_S = 1.0


@dataclass(frozen=True)
class Wait:
    problem: str
    """What a timeout here means."""

    socket: Socket | None = None
    event: int = zmq.POLLIN
    pause_s: float = _LONGEST_POLL_S
    """Try again after this long, even if the socket stays quiet."""


Operation = Generator[Wait, None, Result]


def until_ready(socket: Socket, event: int, problem: str) -> Operation[None]:
    while not int(socket.get(zmq.EVENTS)) & event:
        yield Wait(problem, socket, event)


def complete(operation: Operation[Result], timeout_s: float | None) -> Result:
    """Run an operation to its end, blocking."""
    with closing(operation):
        for wait in (run := _Run(operation, timeout_s)):
            if wait.socket is None:
                time.sleep(wait.pause_s)
            else:
                wait.socket.poll(_milliseconds(wait), wait.event)
    return run.result


async def complete_async(operation: Operation[Result], timeout_s: float | None) -> Result:
    """Run an operation to its end on asyncio."""
    await asyncio.sleep(0)  # other tasks get a turn even if the operation never has to wait
    with closing(operation):
        for wait in (run := _Run(operation, timeout_s)):
            if wait.socket is None:
                await asyncio.sleep(wait.pause_s)
            else:
                poller = zmq.asyncio.Poller()
                poller.register(wait.socket, wait.event)
                await poller.poll(_milliseconds(wait))
    return run.result


def check_timeout(timeout_s: object) -> None:
    if timeout_s is not None and not isinstance(timeout_s, float | numbers.Real):
        raise TypeError(f"timeout_s is {brief(timeout_s)}, but must be a number of seconds, or None to wait for ever")


def _milliseconds(wait: Wait) -> int:
    return int(wait.pause_s * 1000) + 1


class _Run(Generic[Result]):
    """An operation's waits, cut to the time that is left, and then its result."""

    result: Result

    def __init__(self, operation: Operation[Result], timeout_s: float | None) -> None:
        check_timeout(timeout_s)
        self._operation, self._timeout_s = operation, timeout_s

    def __iter__(self) -> Iterator[Wait]:
        started_s, timeout_s = time.monotonic(), self._timeout_s
        while True:
            try:
                wait = next(self._operation)
            except StopIteration as end:
                self.result = end.value
                return
            except WireError as error:
                raise EmulatorError(str(error)) from None
            left_s = _LONGEST_POLL_S if timeout_s is None else started_s + timeout_s - time.monotonic()
            if left_s <= 0:
                raise TimeoutError(f"after {timeout_s:g} s, {wait.problem}")
            yield Wait(wait.problem, wait.socket, wait.event, min(wait.pause_s, left_s))
