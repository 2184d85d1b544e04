"""Going to and fro on a straight stretch for ever, as a pure function of time."""

import numpy as np

from fadeline.engine.nodes.trajectories.line import angles_of, is_in_space
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.nodes.motion import Shuttle

_BRAKING = 0.08  # of the time that the stretch takes at full speed
_ROUNDED_OFF = 3 / 8  # how far a turn falls short of a sharp corner, in braking times


class Shuttler:
    """A zigzag in time with rounded corners, so velocity and acceleration are continuous.

    It brakes over the last 5% of the stretch. Until it first does, its places are those of a `Line` to the last bit.
    """

    def __init__(self, start_m: Floats, velocity_mps: Floats, keys: Shuttle) -> None:
        self.start_m, self._velocity_mps, self.in_orbit = start_m, velocity_mps, is_in_space(start_m)
        self.top_speed_mps = float(np.linalg.norm(velocity_mps))
        self._start_s, self._stretch_s = keys.start_s, keys.length_m / self.top_speed_mps
        self._braking_s = _BRAKING * self._stretch_s

    def position_m(self, times_s: Floats) -> Floats:
        way, past = self._nearest_turn(times_s)
        x = np.clip(past, -1, 1)
        from_end_s = self._braking_s * (x * x * (6 - x * x) / 8 + np.abs(past - x))
        along_s = np.where(way > 0, self._stretch_s - from_end_s, from_end_s)
        elapsed_s = times_s - self._start_s
        setting_out = (elapsed_s < self._stretch_s) & (past <= -1)
        return self.start_m + np.multiply.outer(np.where(setting_out, elapsed_s, along_s), self._velocity_mps)

    def velocity_mps(self, times_s: Floats) -> Floats:
        way, past = self._nearest_turn(times_s)
        return np.multiply.outer(way * _pace(past), self._velocity_mps)

    def heading(self, times_s: Floats) -> Floats:
        """The node swings round to its left while it turns."""
        way, past = self._nearest_turn(times_s)
        azimuth, elevation = angles_of(self._velocity_mps)
        return np.stack([azimuth + np.pi / 2 * (2 - way - _pace(past)), elevation * way * _pace(past)], axis=1)

    def _nearest_turn(self, times_s: Floats) -> tuple[Floats, Floats]:
        """1 for one at the far end and -1 for one at the start, and how many braking times ago the node stood there."""
        corner_s = _ROUNDED_OFF * self._braking_s
        leg_s, since_corner_s = self._stretch_s + 2 * corner_s, times_s - self._start_s + corner_s
        turn = np.maximum(np.rint(since_corner_s / leg_s), 1)
        return 2 * (turn % 2) - 1, (since_corner_s - turn * leg_s) / self._braking_s


def _pace(past: Floats) -> Floats:
    """From 1 before a turn to -1 after it."""
    x = np.clip(past, -1, 1)
    return x * (x * x - 3) / 2
