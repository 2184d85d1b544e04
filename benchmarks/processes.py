"""What a process and all its descendants have used. It is read from Linux's /proc, and is NaN elsewhere."""

import ctypes
import math
import time
from contextlib import suppress
from pathlib import Path

_PROC = Path("/proc")
_LOOK_S = 0.02
_IDLE_SHARE = 0.1
_PATIENCE_S = 120.0


def family(pid: int) -> list[int]:
    """The process itself comes first."""
    parents = {}
    for stat in _PROC.glob("[0-9]*/stat"):
        with suppress(OSError):  # it has just ended
            state, parent = stat.read_bytes().rpartition(b")")[2].split()[:2]
            if state != b"Z":
                parents[int(stat.parent.name)] = int(parent)
    members = [pid]
    for member in members:
        members += [child for child, parent in parents.items() if parent == member]
    return members


def cpu_s(pid: int) -> float:
    """Of all its threads, in the kernel too."""
    if not _PROC.is_dir():
        return math.nan
    clock = ctypes.c_int()
    if ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock)):
        raise ProcessLookupError(f"process {pid} has ended")
    return time.clock_gettime(clock.value)


def pss_bytes(pids: list[int]) -> float:
    """The proportional set size: a page that several processes share counts once in all."""
    if not _PROC.is_dir():
        return math.nan
    lines = (line for pid in pids for line in (_PROC / f"{pid}/smaps_rollup").read_text().splitlines())
    return 1024 * sum(int(line.split()[1]) for line in lines if line.startswith("Pss:"))


def wait_until_idle(pids: list[int]) -> float:
    """Gives the `perf_counter` time from which none of them has worked, or waited for a core."""
    deadline_s = time.perf_counter() + _PATIENCE_S
    while (since_s := time.perf_counter()) < deadline_s:
        before_s = sum(map(cpu_s, pids))
        time.sleep(_LOOK_S)
        if not sum(map(cpu_s, pids)) - before_s > _IDLE_SHARE * _LOOK_S and not any(map(_is_runnable, pids)):
            return since_s
    raise TimeoutError(f"process {pids[0]} is still busy {_PATIENCE_S:.0f} s after its last sample")


def _is_runnable(pid: int) -> bool:
    for stat in _PROC.glob(f"{pid}/task/*/stat"):
        with suppress(OSError):
            if stat.read_bytes().rpartition(b")")[2].split()[0] == b"R":
                return True
    return False
