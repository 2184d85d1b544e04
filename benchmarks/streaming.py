"""Timing a channel, and the baseline that it is compared with."""

import os
import statistics
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.signal import oaconvolve

from fadeline.benchmarks.accuracy import Tones, accuracy_db
from fadeline.benchmarks.workloads import Workload
from fadeline.engine import Channel, Network, Scenario
from fadeline.engine.numerics.arrays import Samples

_BASELINE_TAPS = 96
_BASELINE_BLOCK = 30720
_BASELINE_CALLS = 10_000  # some seconds: a shared machine can be slow for a whole one


@dataclass(frozen=True)
class StreamingResult:
    """Rates are for each antenna, and are medians over the seeds. The rest is the worst of any seed."""

    samples_per_s: float
    sample_rate_hz: float
    p99_block_s: float
    longest_block_s: float
    """Of those after the first, which plans from scratch."""

    accuracy_db: float


@contextmanager
def on_cores(count: int = 1) -> Iterator[None]:
    """Where the system lets a thread choose its cores."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[-count:])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


@cache
def baseline_samples_per_s() -> float:
    """`oaconvolve` with a fixed 96-tap filter on a 1 ms block: the best of many calls."""
    x, best_s = Tones(1).samples(0, _BASELINE_BLOCK)[0], np.inf
    for _ in range(_BASELINE_CALLS):
        started_s = time.perf_counter()
        oaconvolve(x, x[:_BASELINE_TAPS])
        best_s = min(best_s, time.perf_counter() - started_s)
    return _BASELINE_BLOCK / best_s


def measure(workload: Workload, seconds: float) -> StreamingResult:
    """Streams `seconds` of signal for each seed, and counts every block, not the best."""
    rates, tails_s, errors_db = [], [], []
    for seed in workload.seeds:
        scenario = workload.scenario(seed)
        block = workload.block_samples or round(scenario.sample_rate_hz / 1000)
        errors_db.append(accuracy_db(scenario))  # also compiles
        with on_cores(workload.cores):
            times_s = _block_times_s(scenario, block, seconds)
        rates.append(block / statistics.fmean(times_s))
        tails_s.append(np.percentile(times_s[1:] or times_s, [99, 100]))
    p99_s, longest_s = np.max(tails_s, axis=0)
    return StreamingResult(statistics.median(rates), scenario.sample_rate_hz, p99_s, longest_s, max(errors_db))


def _through(network: Network, node: str, x: Samples) -> object:
    return network.process({node: x})


def _block_times_s(scenario: Scenario, block: int, seconds: float) -> list[float]:
    link = scenario.links[0]
    noisy = scenario.nodes[link.target].noise is not None  # noise is added by the network, not by the channel
    process = partial(_through, Network(scenario), link.source) if noisy else Channel(scenario).process
    x = np.ascontiguousarray(Tones(scenario.nodes[link.source].array.antennas).samples(0, block))
    marks_s = [time.perf_counter()]
    for _ in range(max(round(seconds * scenario.sample_rate_hz / block), 1)):
        process(x)
        marks_s.append(time.perf_counter())
    return np.diff(marks_s).tolist()
