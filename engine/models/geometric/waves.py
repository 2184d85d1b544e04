"""A fully developed sea: deep-water waves with the Pierson-Moskowitz spectrum."""

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.keyed_random import normals, uniforms
from fadeline.engine.numerics.phasors import phasors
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
        place = np.stack(np.broadcast_arrays(east_m, north_m, times_s), axis=-1)
        cycles = np.einsum("...x,xw->...w", place, self._cycles) + self._start_cycles
        return self._amplitude_m * phasors(cycles).real.sum(axis=-1)
