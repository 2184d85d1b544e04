"""What a second core gives a large array."""

import time

import numpy as np

from fadeline.benchmarks.accuracy import Tones
from fadeline.benchmarks.streaming import on_cores
from fadeline.benchmarks.workloads import WORKLOADS
from fadeline.engine import Channel

_BLOCK_SAMPLES = 30720
_BLOCKS_IN_A_TURN = 50


def samples_per_s(seconds: float) -> list[float]:
    """Of `uma-32x4` on one core and on two. They take turns, so that both meet the same noise."""
    workloads = WORKLOADS["uma-32x4"], WORKLOADS["uma-32x4-2"]
    channels = [Channel(workload.scenario(1)) for workload in workloads]
    x = np.ascontiguousarray(Tones(channels[0].transmit_antennas).samples(0, _BLOCK_SAMPLES))
    for channel in channels:
        channel.process(x)  # compiles
    turns, spent_s = max(round(seconds * 1000 / _BLOCKS_IN_A_TURN), 1), [0.0, 0.0]
    for _ in range(turns):
        for number, (workload, channel) in enumerate(zip(workloads, channels, strict=True)):
            with on_cores(workload.cores):
                started_s = time.perf_counter()
                for _ in range(_BLOCKS_IN_A_TURN):
                    channel.process(x)
                spent_s[number] += time.perf_counter() - started_s
    return [turns * _BLOCKS_IN_A_TURN * _BLOCK_SAMPLES / one for one in spent_s]
