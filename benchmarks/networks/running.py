"""A cell that runs through `serve`, and what it has cost.

An idle emulator works out the geometry of seconds to come. So the count starts and ends only once it has come to rest,
equally far ahead, and the time that it takes to come to rest counts by the clock too.
"""

import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from fadeline.benchmarks import processes
from fadeline.benchmarks.networks.cells import BLOCK_SAMPLES, SAMPLE_RATE_HZ, Cell
from fadeline.benchmarks.networks.radios import Radios
from fadeline.clients import EmulatorError
from fadeline.clients.launching import Served, serving

WARM_UP_BLOCKS = 40

STRETCH_BLOCKS = 182
"""Geometry is worked out for 2**21 samples at a time, or for halves of that. A part of one would flatter or slander."""


def stretches_in(seconds: float) -> int:
    return max(round(seconds * SAMPLE_RATE_HZ / BLOCK_SAMPLES / STRETCH_BLOCKS), 1)


@dataclass(frozen=True)
class Cost:
    """Times are in seconds for a second of signal."""

    each_cpu_s: tuple[float, ...]
    """For each of the emulator's processes. The one that serves the ports is first."""

    clock_s: float
    radios_cpu_s: float

    pss_bytes: float
    """Summed over the emulator's processes: the most after any turn."""

    @property
    def cpu_s(self) -> float:
        return sum(self.each_cpu_s)


class Running:
    def __init__(self, scenario: Path, served: Served, radios: Radios) -> None:
        self.scenario, self.served, self.radios = scenario, served, radios
        radios.run(WARM_UP_BLOCKS)
        self.pids = processes.family(served.process.pid)
        processes.wait_until_idle(self.pids)
        self._started_cpu_s = list(map(processes.cpu_s, self.pids))
        self._clock_s = self._radios_cpu_s = self._pss_bytes = 0.0

    def take_turn(self, stretches: int) -> None:
        started_s, used_s = time.perf_counter(), time.process_time()
        self.radios.run(stretches * STRETCH_BLOCKS)
        self._radios_cpu_s += time.process_time() - used_s
        self._clock_s += processes.wait_until_idle(self.pids) - started_s
        self._pss_bytes = max(processes.pss_bytes(self.pids), self._pss_bytes)

    def cost(self) -> Cost:
        if sorted(processes.family(self.pids[0])) != sorted(self.pids):
            raise EmulatorError("one of the emulator's processes started or ended while it was being measured")
        signal_s = (self.radios.blocks - WARM_UP_BLOCKS) * BLOCK_SAMPLES / SAMPLE_RATE_HZ
        used_s = (processes.cpu_s(pid) - since_s for pid, since_s in zip(self.pids, self._started_cpu_s, strict=True))
        each_cpu_s = tuple(one_s / signal_s for one_s in used_s)
        return Cost(each_cpu_s, self._clock_s / signal_s, self._radios_cpu_s / signal_s, self._pss_bytes)


@contextmanager
def running(cell: Cell, flags: Sequence[str] = ()) -> Iterator[Running]:
    """Warmed up and at rest."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="fadeline-")))
        scenario = cell.write(folder)
        log = stack.enter_context((folder / "log").open("w"))
        try:
            served = stack.enter_context(serving(str(scenario), log=log, flags=flags))
            yield Running(scenario, served, stack.enter_context(Radios(cell, folder)))
        except (EmulatorError, TimeoutError, ProcessLookupError) as error:
            raise EmulatorError(f"{error}. Its log ends:\n{(folder / 'log').read_text()[-2000:]}") from None
