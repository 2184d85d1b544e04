"""Workers on the service's own machine."""

import os
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress

from fadeline.emulator.workers.launching import Ticket, ending, kill, start
from fadeline.emulator.workers.shelf import Hatch, Shelf, shared_memory

_LONGEST_IPC_PATH = 100
_EXIT_S = 5.0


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
        self._memory = shared_memory()
        self.shelf = Shelf(self._memory)

    def launch(self, tickets: Sequence[Ticket]) -> list[Hatch]:
        self._killed = [process for process in self._killed if process.poll() is None]
        return [self._start(ticket) for ticket in tickets]

    def arrived(self, name: str, place: str) -> None:
        """All are in one place."""

    def ending(self, name: str) -> str | None:
        if isinstance(process := self._running[name], OSError):
            return f"cannot be started: {process.strerror}"
        return None if (status := process.poll()) is None else ending(status)

    def dismiss(self, name: str) -> None:
        if not isinstance(process := self._running.pop(name), OSError):
            kill(process)
            self._killed.append(process)

    def close(self) -> None:
        for name in list(self._running):
            self.dismiss(name)
        for process in self._killed:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_EXIT_S)
        if self._memory is not None:
            os.close(self._memory)
        if self._folder:
            self._folder.cleanup()

    def _start(self, ticket: Ticket) -> Hatch:
        """Each process gets a new shelf, as blocks on that of the one before it may still be in use."""
        own = None if self._memory is None else shared_memory()
        try:
            shelves = () if own is None or self._memory is None else (own, self._memory)
            hatch = Hatch(self.shelf, own) if shelves else Hatch()
            self._running[ticket.name] = start(ticket, shelves)
        except OSError as error:
            hatch, self._running[ticket.name] = Hatch(), error
        if own is not None:
            os.close(own)
        return hatch
