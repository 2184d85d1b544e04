"""Wandering within an area for ever, as a pure function of a seed and time."""

import numpy as np

from fadeline.engine.nodes.trajectories.line import angles_of
from fadeline.engine.numerics.arrays import Complexes, Floats
from fadeline.engine.numerics.keyed_random import key_of, mixed, uniforms
from fadeline.engine.scenario.nodes.motion import Area

# The weights of a cubic B-spline's four points, as polynomials: (power, point).
_B_SPLINE = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
_POWERS = np.arange(4)
_MEASURED_LEGS = 4096


class Wanderer:
    """A B-spline whose points are drawn on the area's rim, one for each leg.

    A B-spline stays among its points, so it never leaves the area, and it passes far enough inside them to cover the
    area about evenly. All legs take the same time, so any instant is found without walking there.
    """

    in_orbit = False

    def __init__(self, area: Area) -> None:
        self._area = area
        self._key = key_of(0, "pace")
        legs = np.arange(_MEASURED_LEGS) * (1 + 0.618034 / 4)  # which visits all parts of a leg alike
        self._leg_s = float(np.abs(self._along(legs, rate=True)).mean()) / area.speed_mps
        self._key = key_of(area.seed, "wander")
        self._first_leg = float(uniforms(self._key, "start", 1)[0, 0])
        width_m = 2 * area.radius_m if area.radius_m else float(np.hypot(*area.size_m or ()))
        self.top_speed_mps = 0.75 * width_m / self._leg_s
        self.start_m: Floats = self.position_m(np.zeros(1))[0]

    def position_m(self, times_s: Floats) -> Floats:
        level_m = complex(*self._area.centre_m) + self._along(self._first_leg + times_s / self._leg_s, rate=False)
        return np.stack([level_m.real, level_m.imag, np.full(len(times_s), self._area.height_m)], axis=1)

    def velocity_mps(self, times_s: Floats) -> Floats:
        level_mps = self._along(self._first_leg + times_s / self._leg_s, rate=True) / self._leg_s
        return np.stack([level_mps.real, level_mps.imag, np.zeros(len(times_s))], axis=1)

    def heading(self, times_s: Floats) -> Floats:
        return angles_of(self.velocity_mps(times_s))

    def _along(self, legs: Floats, *, rate: bool) -> Complexes:
        """East + j north of the centre after this many legs, or its change for each leg."""
        leg, part = np.divmod(legs[:, np.newaxis], 1.0)
        powers = _POWERS * part ** np.maximum(_POWERS - 1, 0) if rate else part**_POWERS
        numbers = (leg.astype(np.int64) + _POWERS).ravel().view(np.uint64)
        around = uniforms(mixed(np.full(len(numbers), self._key), numbers), "rim", 1)[0]
        return (powers @ _B_SPLINE * self._rim_m(around).reshape(-1, 4)).sum(axis=1)

    def _rim_m(self, around: Floats) -> Complexes:
        direction = np.exp(2j * np.pi * around)
        if self._area.size_m is None:
            return (self._area.radius_m or 0.0) * direction
        square = direction / (2 * np.maximum(np.abs(direction.real), np.abs(direction.imag)))
        return self._area.size_m[0] * square.real + 1j * self._area.size_m[1] * square.imag
