"""Starting a worker's process, on this machine or from a Dask task. Dask imports this, so it imports little."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, Protocol

UNREACHABLE_STATUS, BLOCKED_STATUS = 3, 4

_LONGEST_IPC_PATH = 100
_EXIT_S = 5.0
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


class Ticket(NamedTuple):
    """All that a worker needs to find the service and be let in. It is a secret, so it comes on standard input."""

    address: str
    name: str
    """Of this one process."""

    password: str
    curve: tuple[str, str, str] | None
    """The service's public key, and the workers' public and secret one."""

    drain_s: float
    place: str = ""
    """The Dask worker that has started it."""


class Launcher(Protocol):
    address: str
    """Where the service is to listen."""

    def launch(self, tickets: Sequence[Ticket]) -> None:
        """None of these methods waits, as the stream calls them."""

    def arrived(self, name: str, place: str) -> None: ...

    def ending(self, name: str) -> str | None:
        """In words, how a worker has ended. None while it has not."""

    def dismiss(self, name: str) -> None: ...

    def close(self) -> None: ...


class Processes:
    """Workers as children of the service, which meet it in a folder that only this user can enter, or on loopback."""

    def __init__(self) -> None:
        self.address, self._folder = "tcp://127.0.0.1:0", None
        with suppress(OSError):  # a container may have nowhere to write
            self._folder = tempfile.TemporaryDirectory(prefix="fadeline-", ignore_cleanup_errors=True)
            if len(os.fsencode(path := os.path.join(self._folder.name, "workers"))) <= _LONGEST_IPC_PATH:
                self.address = f"ipc://{path}"
        self._running: dict[str, subprocess.Popen[bytes] | OSError] = {}
        self._killed: list[subprocess.Popen[bytes]] = []

    def launch(self, tickets: Sequence[Ticket]) -> None:
        self._killed = [process for process in self._killed if process.poll() is None]
        for ticket in tickets:
            try:
                self._running[ticket.name] = _start(ticket)
            except OSError as error:
                self._running[ticket.name] = error

    def arrived(self, name: str, place: str) -> None:
        """All are in one place."""

    def ending(self, name: str) -> str | None:
        if isinstance(process := self._running[name], OSError):
            return f"cannot be started: {process.strerror}"
        return None if (status := process.poll()) is None else _ending(status)

    def dismiss(self, name: str) -> None:
        if not isinstance(process := self._running.pop(name), OSError):
            _kill(process)
            self._killed.append(process)

    def close(self) -> None:
        for name in list(self._running):
            self.dismiss(name)
        for process in self._killed:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_EXIT_S)
        if self._folder:
            self._folder.cleanup()


def run_worker(ticket: Ticket) -> str:
    """Run a worker to its end, and say what that was. One that is stopped has been given up, so it is ended."""
    with _start(ticket) as process:
        status = os.waitpid(process.pid, os.WUNTRACED)[1]
        if not os.WIFSTOPPED(status):
            process.returncode = os.waitstatus_to_exitcode(status)
        _kill(process)
    return _ending(process.returncode)


def _start(ticket: Ticket) -> subprocess.Popen[bytes]:
    """It ends when its standard input closes. In a process group of its own, it does so even if it is stopped."""
    # -P: a folder in the working directory must not stand in for a package.
    command = [sys.executable, "-P", "-m", "fadeline.emulator.workers"]
    process = subprocess.Popen(
        command, 0, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, env=_ENVIRONMENT | os.environ, process_group=0
    )
    assert process.stdin
    with suppress(BrokenPipeError):
        process.stdin.write(json.dumps(ticket).encode() + b"\n")
    return process


def _kill(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    assert process.stdin
    process.stdin.close()


def _ending(status: int) -> str:
    if status == UNREACHABLE_STATUS:
        return "cannot reach the service. Give --cluster the scheduler's address on a network that all hosts share"
    if status == BLOCKED_STATUS:
        return "has hung"
    return f"has died ({signal.strsignal(-status)})" if status < 0 else f"has exited with status {status}"
