"""What serving a scenario would cost on this machine, from a trial of `serve` itself."""

import math
import resource
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from fadeline.clients.trial import processes
from fadeline.clients.trial.metering import block_samples, metered, stretch_blocks
from fadeline.clients.trial.sampling import Sample, sample_of, write_likeness
from fadeline.emulator.ports.outputs import RADIO_QUEUE_SAMPLES
from fadeline.emulator.ports.plan import Plan
from fadeline.emulator.ports.streaming import QUEUE_BYTES
from fadeline.emulator.stream.allowance import allowance
from fadeline.emulator.wire import SAMPLE_TYPE
from fadeline.emulator.workers.sharing import default_workers
from fadeline.engine import Scenario
from fadeline.engine.network.mesh import Mesh
from fadeline.engine.scenario.nodes.ports import OutputPort

TRIAL_S = 10.0
"""By the clock, or of signal if that ends sooner. A shared machine's speed can be a third off for seconds on end."""

_GLANCE_BLOCKS, _GLANCE_S = 20, 0.15
_WARM_UP_BLOCKS, _WARM_UP_S = 40, 0.2
_LINKS_S = 2.0  # for a stretch of the sample's links alone; sockets come on top


@dataclass(frozen=True)
class Estimate:
    resident_bytes: int
    """Of all its processes, with the channels built and running."""

    queue_bytes: int
    """What the output queues add if every consumer stalls."""

    machine_bytes: int
    """What the machine has, or its container allows."""

    real_time_factor: float
    """Through sockets, in 1 ms blocks, with radios on this machine that cost next to nothing themselves."""

    workers: int
    tried_links: int


def estimate(scenario: Scenario, mesh: Mesh, plan: Plan) -> Estimate:
    """`mesh` carries the served links, is warmed up, and is run on. Raises `EmulatorError` if the trial fails."""
    count = block_samples(scenario.sample_rate_hz, max(port.antennas for port in plan.ports))
    stretch, block_s = stretch_blocks(scenario.sample_rate_hz, count), _block_s(mesh, count)
    workers = default_workers(scenario)
    sample = sample_of(scenario, plan, workers * _LINKS_S / (stretch * block_s), 2 * workers)
    needed_s, resident_bytes = _try(scenario, plan, sample, workers, stretch, block_s * sample.share / workers)
    outputs = [port for port in plan.ports if isinstance(port.keys, OutputPort)]
    radio_bytes = RADIO_QUEUE_SAMPLES * SAMPLE_TYPE.itemsize
    return Estimate(
        resident_bytes=resident_bytes,
        queue_bytes=sum(port.antennas * radio_bytes if port.keys.is_for_radio else QUEUE_BYTES for port in outputs),
        machine_bytes=allowance().memory_bytes,
        real_time_factor=sample.share / needed_s,
        workers=workers,
        tried_links=sample.links,
    )


def _block_s(mesh: Mesh, count: int) -> float:
    """Roughly what a block of all links takes."""
    sending = {one.name: np.full((one.antennas, count), 0.1, np.complex64) for one in mesh.transmitters.values()}
    mesh.advance(sending, count)
    started_s, blocks = time.perf_counter(), 0
    while blocks < _GLANCE_BLOCKS and not (blocks and time.perf_counter() - started_s > _GLANCE_S):
        mesh.advance(sending, count)
        blocks += 1
    return (time.perf_counter() - started_s) / blocks


def _try(
    scenario: Scenario, plan: Plan, sample: Sample, workers: int, stretch: int, block_s: float
) -> tuple[float, int]:
    """The sample's seconds for a second of signal, and the memory of the whole."""
    with (
        TemporaryDirectory(prefix="fadeline-") as folder,
        metered(write_likeness(scenario, plan, sample, Path(folder)), [f"--workers={workers}"]) as meter,
    ):
        ready_bytes = [processes.memory([pid]).resident_bytes for pid in processes.family(meter.pids[0])]
        meter.warm_up(min(_WARM_UP_BLOCKS, math.ceil(_WARM_UP_S / block_s)))
        with meter.turn() as radios:
            until_s, enough_s = time.perf_counter() + TRIAL_S, meter.sent_s + TRIAL_S
            while time.perf_counter() < until_s and meter.sent_s < enough_s:
                radios.send(min(stretch, math.ceil(2 * _LINKS_S / block_s)))
    cost = meter.cost()
    # A short trial can fit within one period of a CPU quota, and so never be held back by it.
    needed_s = float(np.fmax(cost.clock_s, cost.cpu_s / allowance().cores))
    own_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    resident_bytes = sum(ready_bytes) + max(cost.memory.resident_bytes - sum(ready_bytes), 0) / sample.share
    return needed_s, int(np.fmax(resident_bytes, own_bytes))
