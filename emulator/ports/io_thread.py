"""Keeping libzmq's work off a stream's core while the stream needs it."""

from contextlib import suppress
from pathlib import Path

from fadeline.engine.numerics.cores import allowed_cores, current_core, other_cores, restrict


class IoThread:
    """libzmq's, where Linux lists it. Make this after the first socket, which starts that thread."""

    def __init__(self) -> None:
        self._ids: list[int] = []
        self._avoided, self._cores = -1, len(allowed_cores())
        for name in Path("/proc/self/task").glob("*/comm"):
            with suppress(OSError):  # another thread has just ended
                if name.read_bytes().startswith(b"ZMQbg/IO"):
                    self._ids.append(int(name.parent.name))

    def keep_away(self) -> None:
        """The stream's thread calls this as it works."""
        if (core := current_core()) != self._avoided:
            self._avoided = core
            self._restrict(other_cores())

    def take_my_core(self) -> None:
        """And this before it waits for samples. Of two cores, the other may be busy with the radio that sends them."""
        if self._cores == 2:
            self._avoided = -1
            self._restrict({current_core()})

    def _restrict(self, cores: set[int]) -> None:
        for thread_id in self._ids:
            restrict(thread_id, cores)
