"""The `array` workload: `rays_at` for a large array, beside quadriga-lib on the same scatterers."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from fadeline.benchmarks.streaming import on_cores
from fadeline.benchmarks.workloads import Workload, arrays
from fadeline.engine import Channel, Rays
from fadeline.engine.numerics.arrays import Floats

_SPACING_M = 0.043
# With no evolution along the arrays, every element sees every ray, as it does in quadriga-lib.
_WORKLOAD = Workload(
    "uma",
    (
        *arrays(128, 8),
        *(f"nodes.{node}.array.spacing_m={_SPACING_M}" for node in ("gnb", "ue")),
        "links[0].array_correlation_m=0",
    ),
)


@dataclass(frozen=True)
class ArrayResult:
    rays: int
    per_s: float
    quadriga_per_s: float | None = None
    delay_difference_s: float | None = None


def measure(seconds: float) -> ArrayResult:
    scenarios = map(_WORKLOAD.scenario, range(1, 200))
    scenario = next(one for one in scenarios if len(Channel(one).rays_at(0).cluster_id) == 400)
    channel = Channel(scenario)
    rays = channel.rays_at(0)
    with on_cores():
        per_s = rays.gain.size / _median_s(lambda: channel.rays_at(0), seconds)
        if not find_spec("quadriga_lib"):
            return ArrayResult(len(rays.cluster_id), per_s)
        site_m, terminal_m = (np.array(node.position_m) for node in scenario.nodes.values())
        call = quadriga_call(
            import_module("quadriga_lib"), rays, site_m, terminal_m, (_SPACING_M, _SPACING_M), scenario.carrier_hz
        )
        difference_s = rays.delay_s - call()[2]
        worst_s = float(np.abs(difference_s - difference_s[:1, :1]).max())
        return ArrayResult(len(rays.cluster_id), per_s, rays.gain.size / _median_s(call, seconds), worst_s)


def quadriga_call(
    quadriga: Any,
    rays: Rays,
    transmitter_m: Floats,
    receiver_m: Floats,
    spacings_m: tuple[float, float],
    carrier_hz: float,
) -> Callable[[], tuple[Floats, ...]]:
    """A call for quadriga-lib's real parts, imaginary parts and delays, between two lines along north."""

    def array(elements: int, spacing_m: float) -> dict[str, Any]:
        antenna = quadriga.arrayant.generate("omni")
        for key in ("e_theta_re", "e_theta_im", "e_phi_re", "e_phi_im"):
            antenna[key] = np.repeat(antenna[key], elements, axis=2)
        antenna["element_pos"] = np.outer([0, 1, 0], (np.arange(elements) - (elements - 1) / 2) * spacing_m)
        return antenna | {"coupling_re": np.eye(elements), "coupling_im": np.zeros((elements, elements))}

    assert rays.first_bounce_m is not None
    assert rays.last_bounce_m is not None
    receivers, senders, count = rays.gain.shape
    antennas = array(senders, spacings_m[0]), array(receivers, spacings_m[1])
    polarisation = np.outer([1, 0, 0, 0, 0, 0, -1, 0], np.ones(count))
    paths = rays.first_bounce_m.T, rays.last_bounce_m.T, np.ones(count), np.zeros(count), polarisation
    places = transmitter_m, np.zeros(3), receiver_m, np.zeros(3)

    return partial(quadriga.arrayant.get_channels_spherical, *antennas, *paths, *places, carrier_hz, True)


def _median_s(call: Callable[[], object], seconds: float) -> float:
    marks_s = [time.perf_counter()]
    while len(marks_s) < 4 or marks_s[-1] - marks_s[0] < seconds:
        call()
        marks_s.append(time.perf_counter())
    return statistics.median(np.diff(marks_s).tolist())
