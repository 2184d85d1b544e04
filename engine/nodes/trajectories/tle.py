"""An orbit from mean elements, by SGP4."""

import math
import warnings
from functools import lru_cache

import numpy as np
from numpy.polynomial import polynomial

from fadeline.engine.nodes.trajectories.earth import TURN_PER_S, LocalFrame
from fadeline.engine.nodes.trajectories.orbits import Orbit
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.nodes.orbit import ElementSet
from fadeline.engine.scenario.reading.extras import require
from fadeline.engine.scenario.reading.table import ScenarioError, ValidityWarning

_DAY_S = 86_400.0
_TRUSTED_DAYS = 30

_STEP_S = 16.0  # a power of two, so that splitting a time into step and fraction is exact
_REACH, _MATCHED = 4, 4


def _piece_from_samples() -> Floats:
    """The matrix from positions at steps -4 to 5 to the powers of a polynomial between steps 0 and 1.

    At each end the polynomial takes the position and three derivatives, by central differences. Neighbouring pieces
    use the same ones, so they join smoothly whatever the noise in the samples.
    """
    taylor = np.linalg.inv(np.vander(np.arange(-_REACH, _REACH + 1.0), increasing=True))[:_MATCHED]
    at_ends = np.vstack([np.pad(taylor, ((0, 0), (0, 1))), np.pad(taylor, ((0, 0), (1, 0)))])
    powers = range(2 * _MATCHED)
    at_one = [[math.comb(power, order) for power in powers] for order in range(_MATCHED)]
    return np.linalg.solve(np.vstack([np.eye(_MATCHED, len(powers)), at_one]), at_ends)


_TO_PIECE = _piece_from_samples()


class PropagatedOrbit(Orbit):
    """SGP4 on a fixed grid of times, joined by polynomials.

    SGP4's own output jitters by micrometres, from its iteration and from rounded times, and its velocity is not quite
    the rate of its position. UT1 is taken as UTC, and polar motion as zero.
    """

    def __init__(self, keys: ElementSet) -> None:
        sgp4 = require("sgp4.api", "orbit")
        called, tle, omm, _ = keys.elements
        self._name, self._failures = f"The {'TLE' if tle else 'OMM'} of satellite {called}", sgp4.SGP4_ERRORS
        self._satellite = sgp4.Satrec()
        try:
            if tle:
                self._satellite = sgp4.Satrec.twoline2rv(*tle)
            else:
                require("sgp4.omm", "orbit").initialize(self._satellite, dict(omm))
        except ValueError:
            raise ScenarioError(f"{self._name} has a field that is not a number. Copy it again.") from None
        start = keys.start_time
        self._day, self._fraction = sgp4.jday(*start.timetuple()[:5], start.second + start.microsecond * 1e-6)
        self._start_angle = require("sgp4.propagation", "orbit").gstime(self._day) + (
            self._fraction * _DAY_S * TURN_PER_S
        )
        self._frame = LocalFrame.at(keys.origin)
        self.earth_centre_m = self._frame.earth_centre_m
        self._piece = lru_cache(maxsize=8192)(self._fit_piece)  # a day and a half

        self._piece(0)  # refuses elements that SGP4 cannot use
        age_days = self._day + self._fraction - self._satellite.jdsatepoch - self._satellite.jdsatepochF
        if abs(age_days) > _TRUSTED_DAYS:
            warnings.warn(
                f"{self._name} is for a time {abs(age_days):.0f} days from start_time. "
                f"Beyond {_TRUSTED_DAYS} days it says little about where the satellite is.",
                ValidityWarning,
                stacklevel=2,
            )
        period_s = 2 * np.pi * 60 / self._satellite.no_kozai
        self.top_speed_mps = float(np.linalg.norm(self.velocity_mps(np.linspace(0, period_s, 129)), axis=1).max())

    def position_m(self, times_s: Floats) -> Floats:
        return polynomial.polyval(*self._pieces_at(times_s), tensor=False)

    def velocity_mps(self, times_s: Floats) -> Floats:
        fraction, pieces = self._pieces_at(times_s)
        return polynomial.polyval(fraction, polynomial.polyder(pieces), tensor=False) / _STEP_S

    def _pieces_at(self, times_s: Floats) -> tuple[Floats, Floats]:
        """How far each time is into its step, (time, 1), and that step's polynomial, (power, time, 3)."""
        steps, fraction = np.divmod(np.asarray(times_s) / _STEP_S, 1.0)
        distinct, which = np.unique(steps, return_inverse=True)
        pieces = np.array([self._piece(int(step)) for step in distinct]).reshape(-1, len(_TO_PIECE), 3)
        return fraction[:, np.newaxis], pieces[which].swapaxes(0, 1)

    def _fit_piece(self, step: int) -> Floats:
        samples_m = self._propagate((step + np.arange(-_REACH, _REACH + 2.0)) * _STEP_S)
        piece = _TO_PIECE @ (samples_m - samples_m[_REACH])
        piece[0] = samples_m[_REACH]
        return piece

    def _propagate(self, times_s: Floats) -> Floats:
        days, seconds = np.divmod(times_s, _DAY_S)
        failures, inertial_km, _ = self._satellite.sgp4_array(self._day + days, self._fraction + seconds / _DAY_S)
        if failures.any() or not np.isfinite(inertial_km).all():
            cause = self._failures.get(int(failures.max()), "its elements are not those of an orbit")
            raise ScenarioError(
                f"{self._name} gives no position at t = {times_s[_REACH]:.0f} s: {cause}. "
                "Use elements from near start_time."
            )
        x, y, z = inertial_km.T * 1e3
        fixed = (x + 1j * y) * np.exp(-1j * (self._start_angle + TURN_PER_S * times_s))
        return self._frame.local_m(np.stack([fixed.real, fixed.imag, z], axis=1))
