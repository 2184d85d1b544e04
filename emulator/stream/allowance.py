"""The memory and CPU time that this process may use: the machine's, or less in a container or a systemd unit."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple


class Allowance(NamedTuple):
    memory_bytes: int
    cores: float
    """Seconds of CPU time for each second. Infinite without a quota."""


def allowance(root: Path = Path("/")) -> Allowance:
    """The tightest limits of its control groups, of version 1 or 2, and of those above them."""
    memory, cores = [float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))], [math.inf]
    with suppress(OSError, ValueError):
        for group in _groups(root):
            for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
                memory += _numbers(group / name)
            for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
                if len(share := [number for name in names for number in _numbers(group / name)]) == 2:
                    cores.append(share[0] / share[1])
    return Allowance(int(min(memory)), min(cores))


def _groups(root: Path) -> Iterator[Path]:
    memberships = (line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines())
    places = {controller: path for _, controllers, path in memberships for controller in controllers.split(",")}
    for line in (root / "proc/self/mountinfo").read_text(errors="replace").splitlines():
        (_, _, _, top, mounted_at, *_), (kind, *_, options) = (half.split() for half in line.split(" - ", 1))
        controllers = {"cgroup2": [""], "cgroup": options.split(",")}.get(kind, [])
        for place in {PurePosixPath(places[one]) for one in controllers if one in places}:
            # A container may have its own group mounted as the top, and still see the host's name for it.
            inside = place.relative_to(top) if place.is_relative_to(top) else PurePosixPath()
            yield from (root / mounted_at.lstrip("/") / one for one in (inside, *inside.parents))


def _numbers(path: Path) -> list[float]:
    """Without the words for no limit, `max` and -1."""
    try:
        return [float(word) for word in path.read_text().split() if word.isdecimal()]
    except OSError:
        return []
