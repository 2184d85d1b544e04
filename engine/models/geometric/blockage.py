"""Screens that cast shadows: knife-edge diffraction at four edges (TR 38.901 7.6.4.2, blockage model B)."""

import math
from collections.abc import Sequence

import numpy as np

from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.ramps import ramp
from fadeline.engine.scenario.links.environment import Blocker

_CLEARANCE_M = 0.1  # a screen this close to either end of a path, or beyond it, lets go of the path


class Blockage:
    """Each screen stands upright and turns to face every path."""

    def __init__(self, blockers: Sequence[Blocker], wavelength_m: float, ends_speed_mps: float) -> None:
        self._screens = [(trajectory_of(blocker.node()), blocker) for blocker in blockers]
        self._wavelength_m = wavelength_m
        crossings_per_s = [(path.top_speed_mps + ends_speed_mps) / screen.width_m for path, screen in self._screens]
        self.steady_s = 1 / max(crossings_per_s) if any(crossings_per_s) else math.inf

    def amplitude(self, times_s: Floats, start_m: Floats, direction: Floats, length_m: Floats) -> Floats:
        """What is left (time, path) of paths from `start_m` (time, 3), along unit `direction` (3, time, path)."""
        left = np.ones(length_m.shape)
        level = np.sqrt(direction[0] ** 2 + direction[1] ** 2 + 1e-12)
        for trajectory, screen in self._screens:
            east, north, up = (trajectory.position_m(times_s) - start_m).T[..., np.newaxis]
            ahead = (east * direction[0] + north * direction[1]) / level
            along_m = ahead * level + up * direction[2]
            sideways = self._shadow(
                (north * direction[0] - east * direction[1]) / level, screen.width_m, along_m, length_m
            )
            upwards = self._shadow(up * level - ahead * direction[2], screen.height_m * level, along_m, length_m)
            between = ramp(along_m / _CLEARANCE_M) * ramp((length_m - along_m) / _CLEARANCE_M)
            left *= 1 - between * sideways * upwards
        return left

    def _shadow(self, offset_m: Floats, size_m: Floats | float, along_m: Floats, length_m: Floats) -> Floats:
        """F1 + F2 for a pair of edges: 1 deep in the shadow, 0 well clear of it."""
        edges_m = np.array([offset_m + size_m / 2, offset_m - size_m / 2])
        detour_m = np.maximum(np.hypot(along_m, edges_m) + np.hypot(length_m - along_m, edges_m) - length_m, 0)
        high, low = np.arctan(np.sign(edges_m) * (np.pi / 2) * np.sqrt(np.pi / self._wavelength_m * detour_m))
        return (high - low) / np.pi
