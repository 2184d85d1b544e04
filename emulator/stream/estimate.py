"""What serving a scenario would cost on this machine, from a short run of its links."""

import resource
import sys
import time
from dataclasses import dataclass

import numpy as np

from fadeline.emulator.ports.outputs import RADIO_QUEUE_SAMPLES
from fadeline.emulator.ports.plan import Plan
from fadeline.emulator.ports.streaming import QUEUE_BYTES
from fadeline.emulator.stream.allowance import allowance
from fadeline.emulator.wire import SAMPLE_TYPE
from fadeline.engine.network.mesh import Mesh
from fadeline.engine.scenario.nodes.ports import OutputPort

_BLOCK_S = 1e-3
_MAX_BLOCK_SAMPLES = 2**17
_TRIAL_S = 0.6  # of signal: geometry is planned in bursts, up to 0.3 s apart
_PATIENCE_S = 3.0


@dataclass(frozen=True)
class Estimate:
    resident_bytes: int
    """With the channels built and running."""

    queue_bytes: int
    """What the output queues add if every consumer stalls."""

    machine_bytes: int
    """What the machine has, or its container allows."""

    real_time_factor: float
    """Of the links alone. Sockets, and radios on the same machine, take their share."""


def estimate(mesh: Mesh, plan: Plan) -> Estimate:
    """Runs the mesh on from its start."""
    count = min(max(round(mesh.sample_rate_hz * _BLOCK_S), 1), _MAX_BLOCK_SAMPLES)
    sending = {one.name: np.full((one.antennas, count), 0.1, np.complex64) for one in mesh.transmitters.values()}
    mesh.warm_up()
    allowed, started_s, used_s = allowance(), time.perf_counter(), time.process_time()
    while not mesh.now or (mesh.now < _TRIAL_S * mesh.sample_rate_hz and time.perf_counter() - started_s < _PATIENCE_S):
        mesh.advance(sending, count)
    # A short trial can fit within one period of a CPU quota, and so never be held back by it.
    needed_s = max(time.perf_counter() - started_s, (time.process_time() - used_s) / allowed.cores)
    outputs = [port for port in plan.ports if isinstance(port.keys, OutputPort)]
    radio_bytes = RADIO_QUEUE_SAMPLES * SAMPLE_TYPE.itemsize
    return Estimate(
        resident_bytes=resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024),
        queue_bytes=sum(port.antennas * radio_bytes if port.keys.is_for_radio else QUEUE_BYTES for port in outputs),
        machine_bytes=allowed.memory_bytes,
        real_time_factor=mesh.now / mesh.sample_rate_hz / needed_s,
    )
