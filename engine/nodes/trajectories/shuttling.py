"""Going to and fro on a straight stretch for ever, as a pure function of time."""

import numpy as np

from fadeline.engine.nodes.trajectories.line import angles_of, is_in_space
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.jit import inline_kernel, kernel
from fadeline.engine.numerics.ramps import Value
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
        elapsed_s = times_s - float(self._start_s)
        return self.start_m + _along_s(elapsed_s, self._stretch_s, self._braking_s)[:, np.newaxis] * self._velocity_mps

    def velocity_mps(self, times_s: Floats) -> Floats:
        way, past = _nearest_turn(times_s - self._start_s, self._stretch_s, self._braking_s)
        return np.multiply.outer(way * _pace(past), self._velocity_mps)

    def heading(self, times_s: Floats) -> Floats:
        """The node swings round to its left while it turns."""
        way, past = _nearest_turn(times_s - self._start_s, self._stretch_s, self._braking_s)
        azimuth, elevation = angles_of(self._velocity_mps)
        return np.stack([azimuth + np.pi / 2 * (2 - way - _pace(past)), elevation * way * _pace(past)], axis=1)


def _nearest_turn(elapsed_s: Value, stretch_s: float, braking_s: float) -> tuple[Value, Value]:
    """1 for one at the far end and -1 for one at the start, and how many braking times ago the node stood there."""
    corner_s = _ROUNDED_OFF * braking_s
    leg_s, since_corner_s = stretch_s + 2 * corner_s, elapsed_s + corner_s
    turn = np.maximum(np.rint(since_corner_s / leg_s), 1.0)
    return 2 * (turn % 2) - 1, (since_corner_s - turn * leg_s) / braking_s


_compiled_nearest_turn = inline_kernel(_nearest_turn)


@kernel
def _along_s(elapsed_s: Floats, stretch_s: float, braking_s: float) -> Floats:
    """How far the node is from its start, in seconds at full speed."""
    along_s = np.empty(len(elapsed_s))
    for one in range(len(elapsed_s)):
        way, past = _compiled_nearest_turn(elapsed_s[one], stretch_s, braking_s)
        x = min(max(past, -1.0), 1.0)
        from_end_s = braking_s * (x * x * (6 - x * x) / 8 + abs(past - x))
        along_s[one] = stretch_s - from_end_s if way > 0 else from_end_s
        if elapsed_s[one] < stretch_s and past <= -1:
            along_s[one] = elapsed_s[one]
    return along_s


def _pace(past: Floats) -> Floats:
    """From 1 before a turn to -1 after it."""
    x = np.clip(past, -1, 1)
    return x * (x * x - 3) / 2
