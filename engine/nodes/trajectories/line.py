"""Where a node is at any time. Times have shape (time,) and vectors (time, 3): east, north, up."""

import math
from typing import Protocol

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.nodes.orbit import LOWEST_ORBIT_M


class Trajectory(Protocol):
    top_speed_mps: float
    in_orbit: bool

    @property
    def start_m(self) -> Floats:
        """Where the node is at t = 0. Models take its height from there."""

    def position_m(self, times_s: Floats) -> Floats: ...

    def velocity_mps(self, times_s: Floats) -> Floats: ...

    def heading(self, times_s: Floats) -> Floats:
        """Azimuth and elevation of the direction of travel in radians, (time, 2). A node that stops keeps them."""


class Line:
    """Constant velocity, or standstill."""

    def __init__(self, start_m: Floats, velocity_mps: Floats) -> None:
        self.start_m, self._velocity_mps, self.in_orbit = start_m, velocity_mps, is_in_space(start_m)
        self.top_speed_mps = math.sqrt(velocity_mps.dot(velocity_mps))

    def position_m(self, times_s: Floats) -> Floats:
        return self.start_m + np.multiply.outer(times_s, self._velocity_mps)

    def velocity_mps(self, times_s: Floats) -> Floats:
        return np.tile(self._velocity_mps, (len(times_s), 1))

    def heading(self, times_s: Floats) -> Floats:
        return angles_of(self.velocity_mps(times_s))


def is_in_space(start_m: Floats) -> bool:
    """A node that starts above the air is a satellite, however its motion is given."""
    return bool(start_m[2] >= LOWEST_ORBIT_M)


def angles_of(vectors: Floats) -> Floats:
    """Azimuth from east towards north and elevation, in radians: (..., 3) to (..., 2)."""
    east, north, up, angles = vectors[..., 0], vectors[..., 1], vectors[..., 2], np.empty((*vectors.shape[:-1], 2))
    angles[..., 0], angles[..., 1] = np.arctan2(north, east), np.arctan2(up, np.hypot(east, north))
    return angles
