"""A fully developed sea: deep-water waves with the Pierson-Moskowitz spectrum."""

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.jit import kernel
from fadeline.engine.numerics.keyed_random import normals, uniforms
from fadeline.engine.numerics.phasors import turn
from fadeline.engine.scenario.links.sea import Sea

_GRAVITY_MPS2 = 9.81
_ALPHA, _BETA = 8.1e-3, 0.74
_WAVES = 32
_LIGHTEST_WIND_MPS = 0.5  # below this the waves only get lower, and no quicker
_SPREAD = np.radians(32)  # of the directions about the wind: that of the usual cosine-squared law


def height_deviation_m(sea: Sea) -> float:
    """A quarter of the significant wave height."""
    return (_ALPHA / _BETA) ** 0.5 * sea.wind_speed_mps**2 / (2 * _GRAVITY_MPS2)


class Waves:
    """S(w) = alpha g^2 / w^5 exp(-beta (g / U w)^4), cut into waves of equal energy."""

    def __init__(self, key: np.uint64, sea: Sea) -> None:
        wind_mps = max(sea.wind_speed_mps, _LIGHTEST_WIND_MPS)
        quantiles = (np.arange(_WAVES) + 0.5) / _WAVES
        radians_per_s = _GRAVITY_MPS2 / wind_mps * (-_BETA / np.log(quantiles)) ** 0.25
        course = np.radians(sea.wind_azimuth_deg) + _SPREAD * normals(key, "course", _WAVES).ravel()
        self._amplitude_m = np.sqrt(2 / _WAVES) * height_deviation_m(sea)
        wavenumber = radians_per_s**2 / _GRAVITY_MPS2
        self._cycles = np.array([wavenumber * np.cos(course), wavenumber * np.sin(course), -radians_per_s]) / (
            2 * np.pi
        )
        self._start_cycles = uniforms(key, "phase", _WAVES).ravel()

    def height_m(self, east_m: Floats, north_m: Floats, times_s: Floats) -> Floats:
        shape = np.broadcast(east_m, north_m, times_s).shape
        places = np.empty((3, *shape))
        places[0], places[1], places[2] = east_m, north_m, times_s
        return self._amplitude_m * _sum_waves(places.reshape(3, -1), self._cycles, self._start_cycles).reshape(shape)


@kernel
def _sum_waves(places: Floats, rates: Floats, start_cycles: Floats) -> Floats:
    """Takes east, north and time (3, n), and each wave's cycles along them (3, wave)."""
    heights = np.zeros(places.shape[1])
    for wave in range(len(start_cycles)):
        east, north, later, start = rates[0, wave], rates[1, wave], rates[2, wave], start_cycles[wave]
        for one in range(len(heights)):
            heights[one] += turn(east * places[0, one] + north * places[1, one] + later * places[2, one] + start)[0]
    return heights
