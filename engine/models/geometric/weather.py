"""Absorption by gases and rain (AL and WE of 6GPCM eq. 1)."""

import numpy as np

from fadeline.engine.models.geometric.itu import gas_db_per_km, rain_db_per_km
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import EARTH_RADIUS_M
from fadeline.engine.scenario.links.environment import Atmosphere, Rain

_HEIGHTS_M = np.r_[0, np.geomspace(10, 60e3, 120)]
_VAPOUR_HEIGHT_M = 2000.0


class Weather:
    """At one frequency. Air and rain are the same all along a ground link; a satellite link climbs out of them."""

    def __init__(self, atmosphere: Atmosphere | None, rain: Rain | None, frequency_hz: float, to_space: bool) -> None:
        self._rain, self._frequency_hz, self._to_space = rain, frequency_hz, to_space
        gas = _gas_profile(atmosphere, frequency_hz, _HEIGHTS_M if to_space else _HEIGHTS_M[:1]) if atmosphere else None
        self._gas_db_per_m = np.zeros(len(_HEIGHTS_M)) if gas is None else gas / 1000

    def direct_db(self, layout: Layout) -> Floats:
        """The loss along the direct path."""
        if not self._to_space:
            return self.db_per_m(layout) * layout.distance_m
        sine = np.maximum(np.sin(layout.elevation), 0)[:, np.newaxis]
        gas_db = np.trapezoid(self._gas_db_per_m, _slant_m(sine, _HEIGHTS_M))
        return gas_db + self._rain_db_per_m(layout) * _slant_m(sine[:, 0], self._rain.height_m if self._rain else 0.0)

    def db_per_m(self, layout: Layout) -> Floats:
        """The loss on each metre of a detour, which is made near the ground."""
        return self._gas_db_per_m[0] + self._rain_db_per_m(layout)

    def _rain_db_per_m(self, layout: Layout) -> Floats:
        if self._rain is None:
            return np.zeros(len(layout.distance_m))
        tilt = np.radians(self._rain.polarisation_tilt_deg)
        return rain_db_per_km(self._frequency_hz, self._rain.rate_mm_h, layout.elevation, tilt) / 1000


def _gas_profile(ground: Atmosphere, frequency_hz: float, heights_m: Floats) -> Floats:
    """dB/km in air that cools by 6.5 K/km up to 11 km, thins hydrostatically, and dries out over 2 km."""
    temperature_k = ground.temperature_k - 0.0065 * np.minimum(heights_m, 11e3)
    pressure_hpa = ground.dry_pressure_hpa * np.exp(
        -np.cumsum(np.diff(heights_m, prepend=0) * 0.034163 / temperature_k)
    )
    vapour_g_m3 = ground.water_vapour_g_m3 * np.exp(-heights_m / _VAPOUR_HEIGHT_M)
    return gas_db_per_km(frequency_hz, pressure_hpa, temperature_k, vapour_g_m3)


def _slant_m(sine_of_elevation: Floats, height_m: Floats | float) -> Floats:
    """How far a straight path runs before it is this high above a round Earth."""
    rise_m = EARTH_RADIUS_M * sine_of_elevation
    return np.sqrt(rise_m**2 + height_m * (height_m + 2 * EARTH_RADIUS_M)) - rise_m
