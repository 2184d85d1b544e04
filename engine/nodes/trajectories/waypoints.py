"""A smooth trajectory through waypoints. Velocity, and so Doppler, is continuous everywhere."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicHermiteSpline, CubicSpline, PchipInterpolator

from fadeline.engine.nodes.trajectories.line import angles_of, is_in_space
from fadeline.engine.numerics.arrays import Floats

_BRAKING_S = 0.2
_STEPS_PER_LEG = 32
_CLOSED_M = 1e-6
_MOST_STEPS = 200_000


class Waypoints:
    """A cubic spline. Unless it loops, the node brakes over 0.2 s and stays at the last waypoint."""

    def __init__(self, places_m: ArrayLike, timed_s: ArrayLike | None, speed_mps: float | None, *, loop: bool) -> None:
        """Takes a time for each place, or a speed."""
        points: Floats = np.array(places_m, np.float64)
        self._loop = loop
        if speed_mps is None:
            times_s: Floats = np.array(timed_s, np.float64)
        else:
            points, length_m = self._evenly_along(points)
            times_s = length_m / speed_mps
        self._first_s, self._last_s = times_s[0], times_s[-1]
        self._braking_s = min(_BRAKING_S, (self._last_s - self._first_s) / 2)

        # A free spline would wander off between two equal waypoints, where the node is meant to stand.
        velocities = self._spline(times_s, points)(times_s, 1)
        standing = (points[1:] == points[:-1]).all(axis=1)
        velocities[np.r_[standing, self._loop and standing[0]] | np.r_[self._loop and standing[-1], standing]] = 0
        self._curve = CubicHermiteSpline(times_s, points, velocities)

        fine_s = _subdivide(times_s, 8)
        velocities = self._curve(fine_s, 1)
        self.top_speed_mps = float(np.linalg.norm(velocities, axis=1).max())
        self._heading = PchipInterpolator(fine_s, _held_headings(velocities))
        self.start_m: Floats = self.position_m(np.zeros(1))[0]
        self.in_orbit = is_in_space(self.start_m)

    def position_m(self, times_s: Floats) -> Floats:
        return self._curve(self._progress(times_s)[0])

    def velocity_mps(self, times_s: Floats) -> Floats:
        along_s, pace = self._progress(times_s)
        return self._curve(along_s, 1) * pace[:, np.newaxis]

    def heading(self, times_s: Floats) -> Floats:
        return self._heading(self._progress(times_s)[0])

    def _progress(self, times_s: Floats) -> tuple[Floats, Floats]:
        """The time along the curve, and its rate."""
        times_s = np.asarray(times_s, dtype=np.float64)
        if self._loop:
            return self._first_s + (times_s - self._first_s) % (self._last_s - self._first_s), np.ones(len(times_s))
        overrun_s, braking = self._soft_excess(times_s - self._last_s)
        # A route that begins at once is already under way; one that begins later waits for its time.
        waited_s, waiting = self._soft_excess(
            (self._first_s if self._first_s > 0 else self._first_s - _BRAKING_S) - times_s
        )
        return times_s - overrun_s + waited_s, 1 - braking - waiting

    def _soft_excess(self, excess_s: Floats) -> tuple[Floats, Floats]:
        """max(excess, 0) with its corner rounded over the braking time, and its slope."""
        x = np.clip(excess_s / self._braking_s + 0.5, 0, 1)
        return np.where(x < 1, self._braking_s * x**3 * (1 - x / 2), excess_s), x * x * (3 - 2 * x)

    def _spline(self, parameter: Floats, points: Floats) -> CubicSpline:
        return CubicSpline(parameter, points, bc_type="periodic" if self._loop else "natural")

    def _evenly_along(self, points: Floats) -> tuple[Floats, Floats]:
        """Many points of the spline through `points`, with the distance along it to each."""
        if self._loop:
            closed = len(points) > 2 and np.linalg.norm(points[0] - points[-1]) < _CLOSED_M
            points = np.vstack([points[:-1] if closed else points, points[0]])
        chords_m = np.r_[0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))]
        curve = self._spline(chords_m, points)
        steps = _subdivide(chords_m, _STEPS_PER_LEG)
        before, between, after = (
            np.linalg.norm(curve(at, 1), axis=1) for at in (steps[:-1], (steps[:-1] + steps[1:]) / 2, steps[1:])
        )
        dense = curve(steps)
        dense[-1] = points[-1]
        return dense, np.r_[0, np.cumsum(np.diff(steps) * (before + 4 * between + after) / 6)]


def _subdivide(values: Floats, parts: int) -> Floats:
    """Each interval in equal parts; in fewer if there are so many intervals that they must be short already."""
    parts = min(parts, max(_MOST_STEPS // len(values), 1))
    return np.interp(np.arange((len(values) - 1) * parts + 1) / parts, np.arange(len(values)), values)


def _held_headings(velocities: Floats) -> Floats:
    """Unwrapped headings; where the node stands, those with which it last moved."""
    moving = np.linalg.norm(velocities, axis=1) > 1e-6
    latest = np.maximum.accumulate(np.where(moving, np.arange(len(moving)), np.argmax(moving)))
    return np.unwrap(angles_of(velocities[latest]), axis=0)
