"""The sea against two rays, ITU-R P.526 and the parabolic equation."""

import numpy as np
from scipy.fft import dst, idst

from fadeline.engine.numerics.arrays import Floats

_RADIUS_M = 4 / 3 * 6371e3
_TOP_M, _HEIGHTS, _STEP_M = 400.0, 1023, 50.0


def smooth_earth_db(distances_m: Floats, first_m: float, second_m: float, wavelength_m: float) -> Floats:
    """The field over that of free space beyond the horizon, by ITU-R P.526 section 3.1.1."""
    x = (np.pi / (wavelength_m * _RADIUS_M**2)) ** (1 / 3) * distances_m
    heights = 2 * (np.pi**2 / (wavelength_m**2 * _RADIUS_M)) ** (1 / 3) * np.array([first_m, second_m])
    gains_db = (
        17.6 * np.sqrt(y - 1.1) - 5 * np.log10(y - 1.1) - 8 if y > 2 else 20 * np.log10(y + 0.1 * y**3) for y in heights
    )
    return 11 + 10 * np.log10(x) - 17.6 * x + sum(gains_db)


def parabolic_equation_db(
    distances_m: Floats, first_m: float, second_m: float, wavelength_m: float, duct_m: float
) -> Floats:
    """The same at any distance and with a duct, by marching the wave over a smooth sea in split steps."""
    wavenumber, numbers = 2 * np.pi / wavelength_m, np.arange(1, _HEIGHTS + 1)
    heights_m, rises = _TOP_M * numbers / (_HEIGHTS + 1), np.pi * numbers / _TOP_M
    index = (heights_m - duct_m * np.log(heights_m)) / _RADIUS_M
    air = np.exp(-1j * wavenumber * _STEP_M * index - np.maximum(2 * heights_m / _TOP_M - 1, 0) ** 3)
    onwards = np.exp(1j * _STEP_M * rises**2 / (2 * wavenumber))
    field = dst(np.sin(rises * first_m) * np.exp(-((numbers / (0.5 * _HEIGHTS)) ** 8)), 1) / _TOP_M
    ranges_m, levels = _STEP_M * np.arange(1, distances_m.max() / _STEP_M + 2), []
    for _ in ranges_m:
        field = air * idst(onwards * dst(field, 1), 1)
        levels.append(np.interp(second_m, heights_m, np.abs(field)))
    return 20 * np.log10(np.interp(distances_m, ranges_m, levels) * np.sqrt(wavelength_m * distances_m))
