"""A scenario that `serve` runs for stand-in radios, and what it has cost.

An idle emulator works out the geometry of later blocks. So a turn starts and ends with the emulator at rest, equally
far ahead, and the time that it takes to come to rest counts too.
"""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from fadeline.clients.errors import EmulatorError
from fadeline.clients.launching import THIS, Installation, serving
from fadeline.clients.synchronous import Client
from fadeline.clients.trial import processes
from fadeline.clients.trial.processes import Memory
from fadeline.clients.trial.radios import Radios
from fadeline.emulator.wire import Samples
from fadeline.engine.scenario.change import toml_value

_BLOCK_S = 1e-3
_MAX_BLOCK_SAMPLES, _MAX_BLOCK_VALUES = 2**17, 2**20
_STRETCH_S = 0.3
_TIMEOUT_S = 120.0
_LOG_CHARACTERS = 800


def block_samples(sample_rate_hz: float, antennas: int) -> int:
    """A millisecond, unless that would make a huge message."""
    return max(min(round(sample_rate_hz * _BLOCK_S), _MAX_BLOCK_SAMPLES, _MAX_BLOCK_VALUES // antennas), 1)


def stretch_blocks(sample_rate_hz: float, block_samples: int) -> int:
    """Geometry is worked out for this long at a time, or for halves of it. Only whole ones show its true share."""
    return max(round(2 ** int(math.log2(_STRETCH_S * sample_rate_hz)) / block_samples), 1)


@dataclass(frozen=True)
class Cost:
    """Times are in seconds for a second of signal."""

    each_cpu_s: tuple[float, ...]
    """For each of the emulator's processes. The one that serves the ports is first."""

    serving_thread_s: float
    """Of that process's busiest thread, which no number of cores or workers can shorten."""

    clock_s: float
    radios_cpu_s: float

    memory: Memory
    """The most at the end of any turn, while the last blocks were still under way."""

    @property
    def cpu_s(self) -> float:
        return sum(self.each_cpu_s)


class Meter:
    def __init__(self, pid: int, client: Client, radios: Radios, block_s: float) -> None:
        self.client, self.radios, self._block_s = client, radios, block_s
        self.pids = [pid]
        self._blocks, self._clock_s, self._radios_cpu_s = 0, 0.0, 0.0
        self._cpu_s: dict[int, float] = defaultdict(float)
        self._threads_s: dict[int, float] = defaultdict(float)
        self._memory = Memory(0, 0)

    @property
    def sent_s(self) -> float:
        """Of signal, by each radio."""
        return self.radios.blocks * self._block_s

    def warm_up(self, blocks: int) -> None:
        self.radios.send(blocks)
        self.radios.drain()
        self.pids = processes.family(self.pids[0])
        processes.wait_until_idle(self.pids)

    @contextmanager
    def turn(self) -> Iterator[Radios]:
        """Counts what the radios send meanwhile, until it has come back and the emulator is at rest."""
        self._count_cpu(-1)
        first, started_s, own_s = self.radios.blocks, time.perf_counter(), time.process_time()
        yield self.radios
        self._memory = max(processes.memory(self.pids), self._memory)
        self.radios.drain()
        self._radios_cpu_s += time.process_time() - own_s
        self._clock_s += processes.wait_until_idle(self.pids) - started_s
        self._count_cpu(+1)
        self._blocks += self.radios.blocks - first
        if processes.family(self.pids[0]) != self.pids:
            raise EmulatorError("one of the emulator's processes started or ended while it was being measured")

    def cost(self) -> Cost:
        signal_s = self._blocks * self._block_s
        return Cost(
            tuple(self._cpu_s[pid] / signal_s for pid in self.pids),
            max(self._threads_s.values(), default=math.nan) / signal_s,
            self._clock_s / signal_s,
            self._radios_cpu_s / signal_s,
            self._memory,
        )

    def _count_cpu(self, sign: int) -> None:
        for pid in self.pids:
            self._cpu_s[pid] += sign * processes.cpu_s(pid)
        for thread, used_s in processes.threads_cpu_s(self.pids[0]).items():
            self._threads_s[thread] += sign * used_s


@contextmanager
def metered(
    scenario: Path,
    flags: Sequence[str] = (),
    signal: Callable[[str], Samples] | None = None,
    installation: Installation = THIS,
) -> Iterator[Meter]:
    """The scenario's folder has to be private: the emulator's log and its control socket go there."""
    private = [f"server.{name}={toml_value(f'ipc://{scenario.parent / name}')}" for name in ("control", "telemetry")]
    log_path = scenario.parent / "log"
    try:
        with ExitStack() as stack:
            log = stack.enter_context(log_path.open("w"))
            served = stack.enter_context(serving(str(scenario), private, log, flags=flags, installation=installation))
            client = stack.enter_context(Client(served.control, timeout_s=_TIMEOUT_S))
            status = client.status()
            count = block_samples(status["sample_rate_hz"], max(port["antennas"] for port in status["ports"]))
            radios = stack.enter_context(Radios(status["ports"], count, signal, served.process.poll))
            yield Meter(served.process.pid, client, radios, count / status["sample_rate_hz"])
    except (EmulatorError, OSError) as error:
        log_end = log_path.read_text(errors="replace")[-_LOG_CHARACTERS:].rstrip().replace("\n", " / ")
        raise EmulatorError(f"{error}. Its log ends: {log_end}" if log_end else str(error)) from None
