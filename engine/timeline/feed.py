"""From the positions that are fed to a node, to a smooth path.

Every new path costs each of the node's links a new stretch of geometry. So the node follows a course that is
extrapolated from the latest positions, and a position that agrees with that course changes nothing.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fadeline.engine.nodes.trajectories.fed import FedPath
from fadeline.engine.nodes.trajectories.line import Trajectory
from fadeline.engine.numerics.arrays import Floats

_TOLERANCE_M = 1e-3
_VELOCITY_WEIGHT_S = 0.1  # a wrong velocity counts as the distance that it makes in this time
_JUMP_M, _JUMP_MPS = 1.0, 200.0
_SHORTEST_INTERVAL_S, _LONGEST_INTERVAL_S = 1e-3, 5.0
_KEPT_FIXES = 64
_JOINING_S = 0.25
_CORRECTIONS_PER_S, _CORRECTIONS_IN_A_BURST = 2.0, 8.0
_URGENT_M, _URGENT_INTERVAL_S = 0.02, 0.1  # such a miss is corrected whatever the allowance
_WINDOWS = (3, 4, 6, 10, 16, 32, 64)


class Fix(NamedTuple):
    t_s: float
    position_m: Floats
    velocity_mps: Floats | None


class Feed(NamedTuple):
    path: FedPath
    fixes: tuple[Fix, ...]
    jumped: bool
    """Whether the path began with a jump, and not where the one before it was."""

    scatter_m: float = 0.0
    """Of the fixes about a smooth curve, when the path began."""

    allowance: float = _CORRECTIONS_IN_A_BURST
    """How many more corrections could have followed at once, then."""


def fed(feed: Feed | None, before: Trajectory, fix: Fix) -> Feed:
    """A node's feed after one more fix. `before` is its path so far."""
    earlier = tuple(one for one in feed.fixes if one.t_s < fix.t_s) if feed else ()
    interval_s = fix.t_s - earlier[-1].t_s if earlier else math.inf
    position_m, velocity_mps = aim(before, fix.t_s)
    miss_m = math.dist(fix.position_m, position_m)
    resumed = interval_s > _LONGEST_INTERVAL_S
    jumped = miss_m > _JUMP_M + (0 if resumed else _JUMP_MPS * interval_s)
    if feed is None or resumed or jumped:
        course = np.array([fix.position_m, velocity_mps if fix.velocity_mps is None else fix.velocity_mps])
        return Feed(FedPath(fix.t_s, course, _JOINING_S, None if jumped else before), (fix,), jumped)
    if interval_s < _SHORTEST_INTERVAL_S:
        return feed

    fixes = (*earlier[1 - _KEPT_FIXES :], fix)
    if fix.velocity_mps is not None:
        miss_m += _VELOCITY_WEIGHT_S * math.dist(fix.velocity_mps, velocity_mps)
    age_s = fix.t_s - feed.path.start_s
    allowance = min(feed.allowance + _CORRECTIONS_PER_S * age_s, _CORRECTIONS_IN_A_BURST)
    within_scatter = miss_m < 4 * feed.scatter_m and age_s < 1 / _CORRECTIONS_PER_S
    urgent = miss_m > _URGENT_M and age_s >= _URGENT_INTERVAL_S
    if miss_m <= _TOLERANCE_M or within_scatter or (allowance < 1 and not urgent):
        return feed._replace(fixes=fixes)

    course, scatter_m = _course_through(list(fixes))
    joining_s = max(min(age_s, _JOINING_S), interval_s)  # corrections that come thick and fast must act fast
    return Feed(FedPath(fix.t_s, course, joining_s, before), fixes, False, scatter_m, max(allowance - 1, 0.0))


def aim(path: Trajectory, t_s: float) -> tuple[Floats, Floats]:
    """The position and velocity that a fix is expected to have."""
    if isinstance(path, FedPath):
        return path.aim(t_s)
    return path.position_m(np.array([t_s]))[0], path.velocity_mps(np.array([t_s]))[0]


def _course_through(fixes: list[Fix]) -> tuple[Floats, float]:
    """A polynomial in the time since the last fix, (power, 3), and the scatter of the positions."""
    last = fixes[-1]
    times_s = np.array([fix.t_s for fix in fixes]) - last.t_s
    moved_m = np.array([fix.position_m for fix in fixes]) - last.position_m
    scatter_m = _scatter(times_s, moved_m)
    if last.velocity_mps is None:
        course = _trend(times_s, moved_m, scatter_m) if len(fixes) > 3 else np.outer([0, 1], moved_m[-2] / times_s[-2])
        course[0] += last.position_m
        return course, scatter_m
    given = [at for at, fix in enumerate(fixes) if fix.velocity_mps is not None]
    gained_mps = np.array([fixes[at].velocity_mps for at in given]) - last.velocity_mps
    turning: Floats = np.empty((0, 3))
    if len(given) > 3:
        turning = _trend(times_s[given], gained_mps, _scatter(times_s[given], gained_mps))[1:]
    bends = (term / power for power, term in enumerate(turning, 2))
    return np.array([last.position_m, last.velocity_mps, *bends]), scatter_m


def _trend(times_s: Floats, values: Floats, scatter: float) -> Floats:
    """Of polynomials up to a cubic through the last few or many values, the one whose prediction varies least.

    That takes many values where they scatter, few after a sharp turn, and a curve only where there is one.
    """
    counts = sorted({min(count, len(values)) for count in _WINDOWS})
    fits = (_fit(times_s[-n:], values[-n:], degree, scatter) for n in counts for degree in range(1, min(n - 1, 4)))
    return min(fits, key=lambda fit: fit[0])[1]


def _fit(times_s: Floats, values: Floats, degree: int, scatter: float) -> tuple[float, Floats]:
    """A least-squares polynomial, after the variance of what it predicts for the near future."""
    span_s, powers = -times_s[0], np.arange(degree + 1)
    ahead = max(_JOINING_S, -times_s[-2]) / span_s
    design = (times_s[:, np.newaxis] / span_s) ** powers
    solver = np.linalg.solve(design.T @ design, design.T)
    terms = solver @ values
    variance = np.sum((design @ terms - values) ** 2) / (len(times_s) - degree - 1)
    magnification = np.sum((ahead**powers @ solver) ** 2)
    # What the polynomial fails to follow does not average out, and grows as the next power does.
    bias = max(variance - 2 * scatter**2, 0.0) * (4 * (1 + ahead)) ** (2 * degree + 2) / 16
    return max(variance, scatter**2, 1e-18) * magnification + bias, terms / span_s ** powers[:, np.newaxis]


def _scatter(times_s: Floats, values: Floats) -> float:
    """From third differences, which a smooth path has next to none of. The few that a sharp turn makes are left out."""
    if len(times_s) < 8:
        return 0.0
    fours_s = sliding_window_view(times_s, 4)
    weights = 1 / (fours_s[:, :, np.newaxis] - fours_s[:, np.newaxis] + np.eye(4)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    differences = np.einsum("fk,fxk->fx", weights, sliding_window_view(values, 4, axis=0))
    return float(np.sort(np.linalg.norm(differences, axis=1))[min(len(weights) * 3 // 4, len(weights) - 4)])
