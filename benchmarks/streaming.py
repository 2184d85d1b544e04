"""Timing a channel, and the baseline that it is compared with."""

import itertools
import json
import math
import os
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.signal import oaconvolve

from fadeline.benchmarks import probe
from fadeline.benchmarks.accuracy import Tones, accuracy_db
from fadeline.benchmarks.workloads import Workload
from fadeline.clients import EmulatorError
from fadeline.clients.launching import THIS, Installation
from fadeline.engine import ScenarioError
from fadeline.engine.numerics.arrays import Floats

_TURN_S = 0.1
_BASELINE_TAPS = 96
_BASELINE_BLOCK = 30720
_BASELINE_CALLS = 10_000  # some seconds: a shared machine can be slow for a whole one


class Timing(NamedTuple):
    """Blocks' times leave out the first, which plans from scratch."""

    samples_per_s: float
    """For each antenna, and the median over the seeds."""

    median_block_s: float
    p99_block_s: float
    longest_block_s: float
    """These three are the worst of any seed."""

    @classmethod
    def of(cls, times_s: Floats, block_samples: int) -> Self:
        """From times of shape (seed, block)."""
        tails_s = np.percentile(times_s[:, 1:], [50, 99, 100], axis=1).max(axis=1)
        return cls(float(np.median(block_samples / times_s.mean(axis=1))), *tails_s)


def _last_cores(count: int) -> list[int]:
    return sorted(os.sched_getaffinity(0))[-count:] if hasattr(os, "sched_getaffinity") else []


@contextmanager
def on_cores(count: int = 1) -> Iterator[None]:
    """Where the system lets a thread choose its cores."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, _last_cores(count))
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


@cache
def baseline_samples_per_s(seconds: float) -> float:
    """`oaconvolve` with a fixed 96-tap filter on a 1 ms block: the best of many calls, fewer in a brief run."""
    x, best_s = Tones(1).samples(0, _BASELINE_BLOCK)[0], np.inf
    for _ in range(math.ceil(_BASELINE_CALLS * min(seconds, 1))):
        started_s = time.perf_counter()
        oaconvolve(x, x[:_BASELINE_TAPS])
        best_s = min(best_s, time.perf_counter() - started_s)
    return _BASELINE_BLOCK / best_s


class Probe:
    """A process of some installation that streams one link at a time."""

    def __init__(self, installation: Installation) -> None:
        self.is_own = installation is THIS
        command, pipe = [installation.python, "-P", probe.__file__], subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=installation.environment)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._process.kill()
        self._process.communicate()

    def open(self, workload: Workload, seed: int, block_samples: int, first_sample: int) -> bool:
        """False if another installation lacks what the workload needs."""
        request = {"preset": workload.preset, "overrides": workload.overrides, "cores": _last_cores(workload.cores)}
        try:
            self._ask(open=request | {"seed": seed, "block_samples": block_samples, "first_sample": first_sample})
        except ScenarioError:
            if self.is_own:
                raise
            return False
        return True

    def block_times_s(self, blocks: int) -> list[float]:
        return self._ask(blocks=blocks)["times_s"]

    def _ask(self, **request: object) -> dict[str, Any]:
        assert self._process.stdout is not None
        with suppress(BrokenPipeError):
            print(json.dumps(request), file=self._process.stdin, flush=True)
        if not (line := self._process.stdout.readline()):
            raise EmulatorError(f"the process that times a link exited with status {self._process.wait()}")
        if "error" in (reply := json.loads(line)):
            raise ScenarioError(reply["error"])
        return reply


def measure(workload: Workload, seconds: float, probes: Sequence[Probe]) -> list[Timing | None]:
    """Each probe streams `seconds` of signal for each seed and pass. They take turns, and every block counts."""
    rate_hz = workload.scenario(1).sample_rate_hz
    block = workload.block_samples or round(rate_hz / 1000)
    blocks, turn = max(round(max(seconds, workload.least_s) * rate_hz / block), 2), math.ceil(_TURN_S * rate_hz / block)
    times_s = {one: np.empty((workload.passes, len(workload.seeds), blocks)) for one in probes}
    for repeat, (row, seed) in itertools.product(range(workload.passes), enumerate(workload.seeds)):
        first_sample = round(workload.start_s * rate_hz)
        times_s = {one: own for one, own in times_s.items() if one.open(workload, seed, block, first_sample)}
        for first, (one, own) in itertools.product(range(0, blocks, turn), times_s.items()):
            own[repeat, row, first : first + turn] = one.block_times_s(min(turn, blocks - first))
    return [Timing.of(times_s[one].min(axis=0), block) if one in times_s else None for one in probes]


def error_db(workload: Workload) -> float:
    """That of the worst seed, in this installation. NaN if any is."""
    scenarios = map(workload.scenario, workload.seeds)
    return float(np.max([accuracy_db(one, round(workload.start_s * one.sample_rate_hz)) for one in scenarios]))
