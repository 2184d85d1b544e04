"""The large-scale parameters: correlated in space and with each other (6GPCM eq. 6, TR 38.901 7.5 step 4)."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fadeline.engine.models.geometric.fields import fields_of
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.keyed_random import key_of
from fadeline.engine.scenario.links.geometric import LARGE_SCALE_KEYS, Scattering
from fadeline.engine.scenario.links.laws import Distribution, Law

# The caps of TR 38.901, as logarithms of degrees.
_WIDEST = np.log10([104.0, 104.0, 52.0, 52.0])[:, np.newaxis]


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


class Laws:
    """Several laws at one carrier, evaluated together."""

    def __init__(self, laws: Sequence[Law], carrier_hz: float) -> None:
        def column(values: Sequence[float]) -> Floats:
            return np.array(values)[:, np.newaxis]

        lg_ghz = [math.log10(law.offset_ghz + max(carrier_hz / 1e9, law.floor_ghz)) for law in laws]
        self._constant = column([law.constant + law.per_lg_ghz * lg for law, lg in zip(laws, lg_ghz, strict=True)])
        self._slopes = np.array(
            [[law.per_km, law.per_height_m, law.per_lg_height, law.per_height_gap_m] for law in laws]
        )
        self._growth_per_m = column([law.growth_per_m for law in laws])
        self._tables = [(row, law.by_elevation) for row, law in enumerate(laws) if law.by_elevation]
        self._least = column([-math.inf if law.least is None else law.least for law in laws])
        self._most = column([math.inf if law.most is None else law.most for law in laws])

    def at(self, layout: Layout) -> Floats:
        """Shape (law, n)."""
        height_m = layout.terminal_height_m
        terms = [
            layout.ground_distance_m / 1000,
            height_m - 1.5,
            np.log10(np.maximum(height_m, 1)),
            np.abs(layout.site_height_m - height_m),
        ]
        values = self._constant + self._slopes @ np.array(terms)
        for row, table in self._tables:
            values[row] += layout.by_elevation(table)
        if self._growth_per_m.any():
            values *= np.exp(np.clip(self._growth_per_m * height_m, -50, 50))
        return np.minimum(np.maximum(values, self._least), self._most)


_Statistics = tuple[tuple[Distribution, ...], bytes]  # and the matrix of their correlations


class LargeScaleMap:
    """One condition's parameters for any places of the two ends."""

    def __init__(self, key: np.uint64, statistics: _Statistics, carrier_hz: float, site_in_orbit: bool) -> None:
        self._site_in_orbit = site_in_orbit
        distributions, correlations = statistics
        self._laws = Laws([*(one.mean for one in distributions), *(one.deviation for one in distributions)], carrier_hz)
        self._fields = fields_of(key_of(key, "large scale"), tuple(one.correlation_m for one in distributions))
        self._mixing = np.linalg.cholesky(np.frombuffer(correlations).reshape(len(distributions), -1))

    def at(self, layout: Layout) -> LargeScale:
        mean, deviation = self._laws.at(layout).reshape(2, len(LARGE_SCALE_KEYS), -1)
        values = mean + deviation * (self._mixing @ self._fields.at(*layout.places_m(self._site_in_orbit)))
        values[2] = 10 ** np.clip(values[2], -15, -3)
        values[3:7] = 10 ** np.clip(values[3:7], -6, _WIDEST)
        return LargeScale(*values)


_shared_map = lru_cache(maxsize=64)(LargeScaleMap)


def large_scale_map(
    key: np.uint64, scattering: Scattering, carrier_hz: float, site_in_orbit: bool = False
) -> LargeScaleMap:
    """All links of one model see one world, so they share its map."""
    distributions = tuple(getattr(scattering, name) for name in LARGE_SCALE_KEYS.values())
    return _shared_map(key, (distributions, scattering.correlation_matrix().tobytes()), carrier_hz, site_in_orbit)
