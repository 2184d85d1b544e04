"""What processes have used. It is read from Linux's /proc, and is NaN elsewhere."""

import ctypes
import math
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_PROC = Path("/proc")
_HAS_PROC = (_PROC / "self/smaps_rollup").exists()
_LOOK_S = 0.02
_IDLE_SHARE = 0.1
_PATIENCE_S = 120.0


class Memory(NamedTuple):
    """Summed over processes."""

    pss_bytes: float
    """The proportional set size: a shared page is divided among all that map it, the measuring process too."""

    resident_bytes: float
    """A shared page counts in full for each."""


def family(pid: int) -> list[int]:
    """A process, and after it all its descendants."""
    parents = {number: int(parent) for number, (state, parent, *_) in _stats("[0-9]*") if state != b"Z"}
    members = [pid]
    for member in members:
        members += sorted(child for child, parent in parents.items() if parent == member)
    return members


def cpu_s(pid: int) -> float:
    """Of all its threads, in the kernel too."""
    if not _HAS_PROC:
        return math.nan
    clock = ctypes.c_int()
    if ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock)):
        raise ProcessLookupError(f"process {pid} has ended")
    return time.clock_gettime(clock.value)


def threads_cpu_s(pid: int) -> dict[int, float]:
    """For each of its threads, to the nanosecond. Empty where the kernel does not say."""
    used_s = {}
    for path in _PROC.glob(f"{pid}/task/*/schedstat"):
        with suppress(OSError):  # it has just ended
            used_s[int(path.parent.name)] = int(path.read_text().split()[0]) / 1e9
    return used_s


def memory(pids: list[int]) -> Memory:
    if not _HAS_PROC:
        return Memory(math.nan, math.nan)
    rows = [line.split() for pid in pids for line in (_PROC / f"{pid}/smaps_rollup").read_text().splitlines()]
    return Memory(*(1024 * sum(int(row[1]) for row in rows if row[0] == key) for key in ("Pss:", "Rss:")))


def wait_until_idle(pids: list[int]) -> float:
    """Gives the `perf_counter` time from which none of them has worked, or waited for a core."""
    deadline_s = time.perf_counter() + _PATIENCE_S
    while (since_s := time.perf_counter()) < deadline_s:
        before_s = sum(map(cpu_s, pids))
        time.sleep(_LOOK_S)
        has_worked = sum(map(cpu_s, pids)) - before_s > _IDLE_SHARE * _LOOK_S
        if not has_worked and all(state != b"R" for pid in pids for _, (state, *_) in _stats(f"{pid}/task/*")):
            return since_s
    raise TimeoutError(f"process {pids[0]} is still busy {_PATIENCE_S:.0f} s after its last sample")


def _stats(pattern: str) -> Iterator[tuple[int, list[bytes]]]:
    """The number of each process or thread, and the fields after its name."""
    for path in _PROC.glob(f"{pattern}/stat"):
        with suppress(OSError):  # it has just ended
            yield int(path.parent.name), path.read_bytes().rpartition(b")")[2].split()
