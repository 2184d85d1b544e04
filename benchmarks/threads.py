"""What a second core gives a large array."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fadeline.benchmarks.accuracy import Tones
from fadeline.benchmarks.streaming import on_cores
from fadeline.benchmarks.workloads import WORKLOADS, Workload, arrays
from fadeline.engine import Channel
from fadeline.engine.numerics.threads import share

_BLOCK_SAMPLES = 30720
_BLOCKS_IN_A_TURN = 50


class ThreadsResult(NamedTuple):
    """Samples a second for each antenna."""

    one_core: float
    two_cores: float
    two_halves: float
    """Of two separate 16 x 4 links on a core each, which never wait for each other: about the most that two can do."""


class _Runner:
    def __init__(self, workload: Workload) -> None:
        self._channel = Channel(workload.scenario(1))
        self._x = np.ascontiguousarray(Tones(self._channel.transmit_antennas).samples(0, _BLOCK_SAMPLES))
        self._channel.process(self._x)  # compiles

    def take_turn(self) -> None:
        for _ in range(_BLOCKS_IN_A_TURN):
            self._channel.process(self._x)


def measure(seconds: float) -> ThreadsResult:
    """They take turns, so that all meet the same noise."""
    whole, threaded = WORKLOADS["uma-32x4"], WORKLOADS["uma-32x4-2"]
    halves = [_Runner(replace(whole, overrides=arrays(16, 4))).take_turn for _ in range(2)]
    jobs: list[tuple[int, Callable[[], None]]] = [
        (1, _Runner(whole).take_turn),
        (2, _Runner(threaded).take_turn),
        (2, partial(share, halves)),
    ]
    turns, spent_s = max(round(seconds * 1000 / _BLOCKS_IN_A_TURN), 1), np.zeros(len(jobs))
    for _ in range(turns):
        for number, (cores, job) in enumerate(jobs):
            with on_cores(cores):
                started_s = time.perf_counter()
                job()
                spent_s[number] += time.perf_counter() - started_s
    return ThreadsResult(*(turns * _BLOCKS_IN_A_TURN * _BLOCK_SAMPLES / spent_s))
