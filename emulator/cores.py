"""Keeping libzmq's work off a stream's core."""

import ctypes
import os
import sys
from contextlib import suppress
from pathlib import Path


class OwnCore:
    """Linux likes to wake libzmq's I/O thread on the core of the thread that gave it work, and the two then take turns.

    So it is kept on the other cores. The stream itself stays free to move, or two emulators could be tied to one core.
    Make this after the first socket, which starts the I/O thread. It does nothing on other systems.
    """

    def __init__(self) -> None:
        self._io_threads: list[int] = []
        self._core = -1
        if sys.platform == "linux":
            with suppress(OSError, AttributeError):
                self._current_core = ctypes.PyDLL(None).sched_getcpu
                names = Path("/proc/self/task").glob("*/comm")
                self._io_threads = [int(name.parent.name) for name in names if name.read_text().startswith("ZMQbg/IO")]

    def claim(self) -> None:
        """The stream's thread calls this as it goes."""
        if self._io_threads and (core := self._current_core()) != self._core:
            self._core, allowed = core, os.sched_getaffinity(0)
            with suppress(OSError):
                for thread in self._io_threads:
                    os.sched_setaffinity(thread, allowed - {core} or allowed)
