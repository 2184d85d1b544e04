"""Taking the jitter out of a track with a cubic smoothing spline, in time linear in its length.

This is Reinsch's banded form. SciPy's `make_smoothing_spline` picks its smoothing in Python loops, too slowly for a
track of days.
"""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from fadeline.engine.numerics.arrays import Floats

_LEAST_FIXES = 10
_LONGEST_STEP_S = 5.0  # between fixes further apart, jitter cannot be told from turns
_MOST_JITTER_M = 10.0
_MOST_STEPS = 300.0  # smoothing over more fixes than this would exhaust float64
_CANDIDATE_STEPS = np.geomspace(0.3, 30, 13)


def smoothed(times_s: Floats, places_m: Floats, smoothing_s: float | None) -> Floats:
    """Places (fix, axis) with motion at angular frequency w scaled by 1 / (1 + (w smoothing_s)^4).

    With None, `smoothing_s` is the one under which the places are most likely, which is 0 for a clean track.
    """
    if len(times_s) < 3 or smoothing_s == 0:
        return places_m
    spline = _Spline(times_s, places_m)
    if smoothing_s is not None:
        return spline.fit(min(smoothing_s / spline.step_s, _MOST_STEPS))[0]
    if len(times_s) < _LEAST_FIXES or spline.step_s > _LONGEST_STEP_S:
        return places_m
    best_m, least_cost = spline.fit(0.0)
    for steps in _CANDIDATE_STEPS:
        fitted_m, cost = spline.fit(steps)
        if np.mean((fitted_m - places_m) ** 2) > _MOST_JITTER_M**2:
            break
        if cost < least_cost:
            best_m, least_cost = fitted_m, cost
    return best_m


class _Spline:
    """Time is counted in typical steps. Q takes second divided differences, and R is their covariance."""

    def __init__(self, times_s: Floats, places_m: Floats) -> None:
        self.step_s = float(np.median(np.diff(times_s)))
        self._places_m = places_m
        self._gaps = gaps = np.maximum(np.diff(times_s) / self.step_s, 1e-3)
        self._bends = np.diff(np.diff(places_m, axis=0) / gaps[:, np.newaxis], axis=0)
        before, after = 1 / gaps[:-1], 1 / gaps[1:]
        middle = -before - after
        self._r, self._qq = np.zeros((2, 3, len(middle)))
        self._r[0], self._r[1, :-1] = (gaps[:-1] + gaps[1:]) / 3, gaps[1:-1] / 6
        self._qq[0] = before**2 + middle**2 + after**2
        self._qq[1, :-1] = middle[:-1] * before[1:] + after[:-1] * middle[1:]
        self._qq[2, :-2] = after[:-2] * before[2:]

    def fit(self, steps: float) -> tuple[Floats, float]:
        """The smoothed places, and their negative log-likelihood up to constants."""
        penalty = steps**4
        bands = self._r + penalty * self._qq
        bands[0] *= 1 + 1e-14  # keeps the matrix positive where fixes nearly coincide
        factor = cholesky_banded(bands, lower=True)
        curvatures = cho_solve_banded((factor, True), self._bends)
        slopes = np.diff(np.pad(curvatures, ((1, 1), (0, 0))), axis=0) / self._gaps[:, np.newaxis]
        jitter_m = penalty * np.diff(np.pad(slopes, ((1, 1), (0, 0))), axis=0)
        cost = np.log(max(np.sum(self._bends * curvatures), 1e-300)) + 2 * np.mean(np.log(factor[0]))
        return self._places_m - jitter_m, float(cost)
