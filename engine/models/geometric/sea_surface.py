"""The sea as a mirror: where a ray meets a round Earth, and how much of it comes back in phase."""

import math
from typing import NamedTuple

import numpy as np

from fadeline.engine.numerics.arrays import Complexes, Floats
from fadeline.engine.numerics.constants import EARTH_RADIUS_M
from fadeline.engine.scenario.nodes.orbit import LOWEST_ORBIT_M

EFFECTIVE_RADIUS_M = 4 / 3 * EARTH_RADIUS_M  # on which rays run straight, in the usual refraction

_LOWEST_M, _SOFTNESS_M = 0.1, 0.05

# Klein and Swift's Debye model of sea water, at 20 degrees Celsius and a salinity of 35 parts in a thousand.
_STATIC, _OPTICAL, _RELAXATION_S, _CONDUCTIVITY_S_PER_M = 72.47, 4.9, 9.09e-12, 4.79
_VACUUM_F_PER_M = 8.854e-12


class Bounce(NamedTuple):
    """The specular reflection between two antennas."""

    along: Floats  # how far it lies from the first towards the second, from 0 to 1
    excess_m: Floats  # over the direct path
    sine: Floats  # of the grazing angle, which is 0 from the horizon on
    divergence: Floats  # the amplitude that a convex mirror leaves


def afloat_m(height_m: Floats) -> Floats:
    """An antenna's height, kept smoothly above the water when a trough takes it below the mean level."""
    return _SOFTNESS_M * np.logaddexp(height_m / _SOFTNESS_M, _LOWEST_M / _SOFTNESS_M)


def radio_horizon_m(first_height_m: Floats, second_height_m: Floats) -> Floats:
    """A satellite has none here: it sets by its elevation."""
    reach = np.sqrt(afloat_m(first_height_m)) + np.sqrt(afloat_m(second_height_m))
    return np.where(first_height_m < LOWEST_ORBIT_M, math.sqrt(2 * EFFECTIVE_RADIUS_M) * reach, np.inf)


def bounce(ground_m: Floats, first_m: Floats, second_m: Floats, radius_m: float = EFFECTIVE_RADIUS_M) -> Bounce:
    """For antennas at two heights, a distance apart. The point of equal angles is the root of a cubic."""
    first_m, second_m = afloat_m(first_m), afloat_m(second_m)
    bulge = ground_m**2 / (4 * radius_m * (first_m + second_m)) + 1e-30
    scale = 2 * np.sqrt((bulge + 1) / (3 * bulge))
    imbalance = (first_m - second_m) / (first_m + second_m)
    along = (1 + scale * np.sin(np.arcsin(3 * imbalance / ((bulge + 1) * scale)) / 3)) / 2

    # From here on, heights count from the plane that touches the sea at that point.
    drop_m = ground_m**2 / (2 * radius_m)
    first_m, second_m = np.maximum(first_m - drop_m * along**2, 0), np.maximum(second_m - drop_m * (1 - along) ** 2, 0)
    both_m = first_m + second_m
    length_m = np.hypot(ground_m, both_m)
    return Bounce(
        along=along,
        excess_m=4 * first_m * second_m / (length_m + np.hypot(ground_m, first_m - second_m)),
        sine=both_m / length_m,
        divergence=np.sqrt(both_m / (both_m + 4 * drop_m * along * (1 - along))),
    )


def fresnel(sine: Floats, frequency_hz: float) -> tuple[Complexes, Complexes]:
    """Smooth sea water's coefficients for vertical and horizontal polarisation. Both are -1 at grazing incidence."""
    radians_per_s = 2 * math.pi * frequency_hz
    permittivity = _OPTICAL + (_STATIC - _OPTICAL) / (1 + 1j * radians_per_s * _RELAXATION_S)
    permittivity -= 1j * _CONDUCTIVITY_S_PER_M / (radians_per_s * _VACUUM_F_PER_M)
    root = np.sqrt(permittivity - 1 + sine**2)
    return (permittivity * sine - root) / (permittivity * sine + root), (sine - root) / (sine + root)


def coherence(sine: Floats, deviation_m: float, wavelength_m: float) -> Floats:
    """The amplitude that stays specular over waves of normally distributed height (Ament's factor)."""
    return np.exp(-8 * (math.pi * deviation_m / wavelength_m * sine) ** 2)
