"""What serving a scenario would cost on this machine, from a short run of its links."""

import os
import resource
import sys
import time
from dataclasses import dataclass

import numpy as np

from fadeline.emulator.network import Network
from fadeline.emulator.ports.plan import Plan, StreamPlan
from fadeline.emulator.ports.replies import QUEUE_SAMPLES
from fadeline.emulator.ports.streaming import QUEUE_BYTES
from fadeline.emulator.wire import SAMPLE_TYPE
from fadeline.engine import Scenario

_BLOCK_S = 1e-3
_MAX_BLOCK_SAMPLES = 2**17
_TRIAL_S = 0.2


@dataclass(frozen=True)
class Estimate:
    resident_bytes: int
    """With the channels built and running."""

    queue_bytes: int
    """What the output queues add if every consumer stalls."""

    machine_bytes: int
    cores: int

    real_time_factor: float
    """Of the links alone. Sockets, and radios on the same machine, take their share."""


def estimate(scenario: Scenario, plan: Plan) -> Estimate:
    """Needs a plan with a stream."""
    networks = [Network(scenario, stream.links) for stream in plan.streams]
    costs = [_cost(scenario, stream, network) for stream, network in zip(plan.streams, networks, strict=True)]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    outputs = [port for stream in plan.streams for port in stream.outputs]
    reply_bytes = QUEUE_SAMPLES * SAMPLE_TYPE.itemsize
    return Estimate(
        resident_bytes=resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024),
        queue_bytes=sum(port.antennas * reply_bytes if port.keys.socket == "rep" else QUEUE_BYTES for port in outputs),
        machine_bytes=os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"),
        cores=cores,
        real_time_factor=1 / max(max(wall for wall, _ in costs), sum(busy for _, busy in costs) / cores),
    )


def _cost(scenario: Scenario, stream: StreamPlan, network: Network) -> tuple[float, float]:
    """Seconds on the wall clock and on all cores, for each second of samples."""
    count = min(max(round(scenario.sample_rate_hz * _BLOCK_S), 1), _MAX_BLOCK_SAMPLES)
    blocks = {port.node: np.full((port.antennas, count), 0.1, np.complex64) for port in stream.inputs}

    def step() -> None:
        for node, block in blocks.items():
            network.process(node, block)

    step()
    started_s, started_busy_s, steps = time.perf_counter(), time.process_time(), 0
    while not steps or time.perf_counter() - started_s < _TRIAL_S:
        step()
        steps += 1
    signal_s = steps * count / scenario.sample_rate_hz
    return (time.perf_counter() - started_s) / signal_s, (time.process_time() - started_busy_s) / signal_s
