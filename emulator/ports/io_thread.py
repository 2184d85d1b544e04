"""Keeping libzmq's work off a stream's core."""

from contextlib import suppress
from pathlib import Path

from fadeline.engine.cores import current_core, other_cores, restrict


class IoThread:
    """libzmq's, where Linux lists it. Make this after the first socket, which starts that thread."""

    def __init__(self) -> None:
        self._ids: list[int] = []
        self._avoided = -1
        for name in Path("/proc/self/task").glob("*/comm"):
            with suppress(OSError):  # another thread has just ended
                if name.read_bytes().startswith(b"ZMQbg/IO"):
                    self._ids.append(int(name.parent.name))

    def keep_away(self) -> None:
        """The stream's thread calls this as it goes."""
        if (core := current_core()) != self._avoided:
            self._avoided = core
            for thread_id in self._ids:
                restrict(thread_id, other_cores())
