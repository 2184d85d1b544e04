"""The shadows of people. Light is not diffracted round them, so each is a solid with a soft edge."""

import math
from collections.abc import Sequence

import numpy as np

from fadeline.engine.models.geometric.legs import Sight
from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.ramps import ramp
from fadeline.engine.scenario.links.environment import Blocker


class Shadows:
    """A blocker is an upright cylinder with rounded ends. A flat screen would let light from overhead through."""

    def __init__(self, blockers: Sequence[Blocker], penumbra_m: float, ends_speed_mps: float) -> None:
        self._bodies = [(trajectory_of(blocker.node()), blocker) for blocker in blockers]
        self._penumbra_m = penumbra_m
        crossings_per_s = [(path.top_speed_mps + ends_speed_mps) / body.width_m for path, body in self._bodies]
        self.steady_s = 1 / max(crossings_per_s) if any(crossings_per_s) else math.inf

    def passed(self, times_s: Floats, starts_m: Floats, paths: Sight) -> Floats | float:
        """The share of light (time, device, path) left on paths from devices at `starts_m` (time or 1, device, 3)."""
        left: Floats | float = 1.0
        for trajectory, body in self._bodies:
            radius_m = body.width_m / 2
            stretch = np.array([1, 1, max(body.width_m / body.height_m, 1)])  # makes a squat body's ends round
            centre_m = (trajectory.position_m(times_s)[:, np.newaxis] - starts_m) * stretch
            way_m = paths.direction * paths.length_m * stretch.reshape(3, 1, 1, 1)
            half_m = body.height_m / 2 * stretch[2] - radius_m
            clearance_m = _distance_m(way_m, np.moveaxis(centre_m, 2, 0)[..., np.newaxis], half_m) - radius_m
            left = left * ramp(clearance_m / min(self._penumbra_m, body.width_m) + 0.5)
        return left


def _distance_m(way_m: Floats, centre_m: Floats, half_m: float) -> Floats:
    """Between segments from the origin and an upright one about a centre. The first axis is east, north and up."""
    (x, y, z), (east, north, up) = way_m, centre_m
    level, ahead = x * x + y * y + 1e-18, x * east + y * north
    height = np.clip(np.clip(ahead / level, 0, 1) * z, up - half_m, up + half_m)
    part = np.clip((ahead + z * height) / (level + z * z), 0, 1)
    return np.sqrt((part * x - east) ** 2 + (part * y - north) ** 2 + (part * z - height) ** 2)
