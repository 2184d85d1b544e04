"""The field around the Earth's bulge, as the modes of the evaporation duct.

The modified refractivity is log-linear, z - D ln z over the effective radius, with its least value at the duct's height
D. In the natural units of height and range (Y and X of ITU-R P.526), a mode u(y) exp(-j t x) solves

    u'' + (y - D ln y) u = t u,    u(0) = 0,

and goes outwards at the top. Without a duct these are the modes of diffraction by a smooth sphere.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from fadeline.engine.models.geometric.sea_surface import EFFECTIVE_RADIUS_M, afloat_m
from fadeline.engine.numerics.arrays import Complexes, Floats

_DEEPEST = 20.0  # natural heights; the grid resolves the 21 modes that such a duct traps
_HIGHEST = 1e4
_REAL_STEPS, _TURNED_STEPS, _STEPS_ALOFT = 160, 60, 100
_PHASE_INTEGRAL = 0.73  # of sqrt(y - 1 - ln y) from 0 to 1
_LEAKY_MODES = 2
_TWO_RAYS = 2.0  # their mean power
_NEAR = 0.5  # fitted to P.526's distance term: closer than this, the modes left out carry the field


class DuctModes:
    def __init__(self, duct_height_m: float, wavelength_m: float) -> None:
        wavenumber = 2 * math.pi / wavelength_m
        self._unit_height_m = (EFFECTIVE_RADIUS_M / (2 * wavenumber**2)) ** (1 / 3)
        self._unit_range_m = 2 * wavenumber * self._unit_height_m**2
        depth = min(duct_height_m / self._unit_height_m, _DEEPEST)
        self._decay, self._height_gain = _modes(depth)
        self.bending = 2 * self._unit_height_m / self._unit_range_m * math.sqrt(1 + depth)
        """The grazing angle below which rays no longer describe the field."""

    def gain(self, ground_m: Floats, first_m: Floats, second_m: Floats) -> Floats:
        """The modes' powers added up, over that of free space."""
        first, second = (
            np.sqrt(np.minimum(afloat_m(height_m) / self._unit_height_m, _HIGHEST)) for height_m in (first_m, second_m)
        )
        distance = ground_m / self._unit_range_m
        beyond = distance - first - second
        modes = (self._height_gain(first) * self._height_gain(second)) ** 2
        modes *= (4 * np.pi * (distance + _NEAR**3 / (distance**2 + 1e-12)))[:, np.newaxis]
        whole, unraised = (
            (modes * np.exp(-2 * np.outer(leaked, self._decay))).sum(axis=1)
            for leaked in (np.maximum(beyond, -20), np.logaddexp(0, 10 * beyond) / 10)
        )
        # Short of the horizon the leaky modes grow without bound, but really they turn into the two rays.
        return whole / (1 + (whole - unraised) / _TWO_RAYS)


@lru_cache(maxsize=16)
def _modes(depth: float) -> tuple[Floats, Callable[[Floats], Floats]]:
    """The least leaky modes' rates of decay, and their sizes against sqrt(y), less what they leak up to the horizon."""
    from scipy.interpolate import CubicSpline  # slow to import

    low = (2.5 + 2 * depth) * np.linspace(0, 1, _REAL_STEPS + 1) ** 1.5
    values, shapes = _solve(low, depth)
    trapped = int(_PHASE_INTEGRAL * depth**1.5 / math.pi + 0.25)
    crest = depth * (1 - math.log(depth or 1))
    physical = np.flatnonzero(values.real > crest - 3)  # the rest belong to the grid
    kept = physical[np.argsort(-values.imag[physical])][: trapped + _LEAKY_MODES]
    decay, sizes = np.maximum(-values.imag[kept], 0), np.abs(shapes[: len(low), kept])

    # Above the grid a mode is a rising ray, which left the duct the earlier the higher it is.
    high = np.geomspace(low[-1], _HIGHEST, _STEPS_ALOFT)[:, np.newaxis]
    slope = np.sqrt(np.maximum(np.abs(high - depth * np.log(high) - values[kept]), 1))
    run = np.cumsum(np.diff(high, axis=0) / (slope[1:] + slope[:-1]), axis=0)
    aloft = sizes[-1] * np.sqrt(slope[0] / slope[1:]) * np.exp(decay * (run - np.sqrt(high[1:])))
    below = sizes * np.exp(-np.outer(np.sqrt(low), decay))
    return decay, CubicSpline(np.sqrt(np.append(low, high[1:])), np.vstack([below, aloft]))


def _solve(heights: Floats, depth: float) -> tuple[Complexes, Complexes]:
    """Every t, and its u (height, mode), by Numerov's method. The grid's top is complex, to absorb what rises."""
    onwards = np.geomspace(heights[-1] - heights[-2], 0.3, _TURNED_STEPS).cumsum()
    path = np.append(heights, heights[-1] + np.exp(-1j * np.pi / 3) * onwards)
    step, inner = np.diff(path), path[1:-1]

    def banded(middle: np.ndarray, beside: np.ndarray) -> np.ndarray:
        return np.diag(middle[1:] + middle[:-1]) + np.diag(beside[1:-1], 1) + np.diag(beside[1:-1], -1)

    mass = banded(5 * step / 12, step / 12)
    operator = np.linalg.solve(mass, banded(-1 / step, 1 / step)) + np.diag(inner - depth * np.log(inner))
    values, shapes = np.linalg.eig(operator)
    shapes /= np.sqrt((shapes * (mass @ shapes)).sum(axis=0))
    return values, np.vstack([np.zeros(len(values)), shapes])
