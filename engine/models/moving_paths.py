"""Paths whose delays change from step to step, and which come and go."""

import numpy as np

from fadeline.engine.numerics.arrays import Floats, Integers
from fadeline.engine.rays.bundles import Leg
from fadeline.engine.scenario.channel_files.qd_file import MovingPaths


class Interpolated:
    """A cubic runs through each path's delays. Its phase follows from them, so its Doppler shift cannot alias.

    A path fades in over the step before its first, and out over the one after its last. Before and after the whole
    trace it keeps its strength, its delay and its Doppler shift.
    """

    def __init__(self, paths: MovingPaths, step_rate_hz: float, carrier_hz: float) -> None:
        self._paths, self._rate_hz, self._carrier_hz = paths, step_rate_hz, carrier_hz
        self._offset = np.cumsum(paths.length) - paths.length
        self._first = np.where(paths.first_step > 0, paths.first_step, -np.inf)
        last = paths.first_step + paths.length - 1
        self._last = np.where(last < paths.steps - 1, last, np.inf)
        sample = np.arange(len(paths.gain))
        before = np.maximum(sample - 1, np.repeat(self._offset, paths.length))
        after = np.minimum(sample + 1, np.repeat(self._offset + paths.length - 1, paths.length))
        self._slopes = [
            (one[after] - one[before]) / np.maximum(after - before, 1) for one in (paths.gain, paths.delay_s)
        ]

    def at(self, times_s: Floats) -> tuple[Leg, Integers]:
        """The paths that can be heard at any of the times, and their numbers."""
        paths, steps = self._paths, times_s[:, np.newaxis] * self._rate_hz
        heard = np.flatnonzero((self._first - 1 < steps.max()) & (steps.min() < self._last + 1))
        along, length, offset = steps - paths.first_step[heard], paths.length[heard], self._offset[heard]
        inside = np.clip(along, 0, length - 1)
        whole = np.floor(inside).astype(np.int64)
        left, right, x = offset + whole, offset + np.minimum(whole + 1, length - 1), inside - whole
        gain, delay_s = (
            one[left]
            + x * x * (3 - 2 * x) * (one[right] - one[left])
            + x * (1 - x) * ((1 - x) * slope[left] - x * slope[right])
            for one, slope in zip((paths.gain, paths.delay_s), self._slopes, strict=True)
        )
        cycles = -self._carrier_hz * (delay_s + (along - inside) * self._slopes[1][left])
        fade = np.clip(np.minimum(steps - self._first[heard], self._last[heard] - steps) + 1, 0, 1)
        gain *= np.sin(np.pi / 2 * fade * fade * (3 - 2 * fade))  # one that follows another keeps up the power
        return Leg(
            gain[np.newaxis, :, np.newaxis, np.newaxis],
            *(one[:, None, None] for one in (cycles, np.maximum(delay_s, 0))),
        ), heard
