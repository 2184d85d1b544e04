"""The large-scale parameters: correlated in space and with each other (6GPCM eq. 6, TR 38.901 7.5 step 4)."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fadeline.engine.models.geometric.fields import fields_of
from fadeline.engine.models.geometric.laws import Laws
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.jit import kernel
from fadeline.engine.numerics.keyed_random import key_of
from fadeline.engine.scenario.links.laws import Distribution
from fadeline.engine.scenario.links.scattering import LARGE_SCALE_KEYS, Scattering

# Of the spreads' logarithms, in seconds and degrees. The angles' caps are those of TR 38.901.
_LEAST = (-15.0, -6.0, -6.0, -6.0, -6.0)
_MOST = (-3.0, *map(math.log10, (104, 104, 52, 52)))
_FIRST_SPREAD = 2


class LargeScale(NamedTuple):
    """Each has a value for each pair of places."""

    shadowing_db: Floats  # a gain, as in the tables' cross-correlations
    k_factor_db: Floats
    delay_spread_s: Floats
    site_azimuth_spread_deg: Floats
    terminal_azimuth_spread_deg: Floats
    site_elevation_spread_deg: Floats
    terminal_elevation_spread_deg: Floats
    xpr_db: Floats


class LargeScaleMap:
    """One condition's parameters for any places of the two ends. All links of one world share what it holds."""

    def __init__(self, key: np.uint64, scattering: Scattering, carrier_hz: float, site_in_orbit: bool = False) -> None:
        distributions = tuple(getattr(scattering, name) for name in LARGE_SCALE_KEYS.values())
        correlations = tuple((first, tuple(row.items())) for first, row in scattering.correlation.items())
        self._laws, self._mixing = _laws(distributions, carrier_hz), _mixing(correlations)
        self._fields = fields_of(key_of(key, "large scale"), tuple(one.correlation_m for one in distributions))
        self._site_in_orbit = site_in_orbit

    def at(self, layout: Layout) -> LargeScale:
        values = _mixed(self._laws.at(layout), self._mixing, self._fields.at(*layout.places_m(self._site_in_orbit)))
        if self._site_in_orbit:
            values[3:7:2] = 0  # nothing scatters near a satellite
        return LargeScale(*values)


@lru_cache(maxsize=64)
def _laws(distributions: tuple[Distribution, ...], carrier_hz: float) -> Laws:
    return Laws([*(one.mean for one in distributions), *(one.deviation for one in distributions)], carrier_hz)


@lru_cache(maxsize=64)
def _mixing(correlations: tuple[tuple[str, tuple[tuple[str, float], ...]], ...]) -> Floats:
    scattering = Scattering(correlation={first: dict(row) for first, row in correlations})
    return np.linalg.cholesky(scattering.correlation_matrix())


@kernel
def _mixed(laws: Floats, mixing: Floats, fields: Floats) -> Floats:
    """The parameters (parameter, place) from independent fields. `laws` has all means, and then all deviations."""
    count, places = fields.shape
    values = np.empty((count, places))
    for one in range(count):
        for place in range(places):
            deviate = 0.0
            for other in range(count):
                deviate += mixing[one, other] * fields[other, place]
            value = laws[one, place] + laws[count + one, place] * deviate
            spread = one - _FIRST_SPREAD
            if spread >= 0 and spread < len(_MOST):
                value = 10 ** min(max(value, _LEAST[spread]), _MOST[spread])
            values[one, place] = value
    return values
