"""The loss over the sea: two rays, then one, then the duct's modes around the horizon, and at last troposcatter."""

import math

import numpy as np

from fadeline.engine.models.geometric.duct import DuctModes
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.models.geometric.sea_surface import (
    EFFECTIVE_RADIUS_M,
    Bounce,
    bounce,
    coherence,
    radio_horizon_m,
)
from fadeline.engine.models.geometric.waves import height_deviation_m
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.numerics.phasors import phasors
from fadeline.engine.numerics.ramps import ramp
from fadeline.engine.scenario.links.sea import Sea

_SURFACE_REFRACTIVITY = 325.0
_RAYS_HOLD = 1.2  # in units of the duct's `bending`


class SeaLoss:
    """What the sea adds to the loss of free space.

    Past the last lobe, the reflection cancels the direct path for good. That is no longer fading, so the reflection
    fades out as a ray and its effect becomes large-scale gain, which plans and telemetry see.
    """

    def __init__(self, sea: Sea, carrier_hz: float) -> None:
        self._wavelength_m, self._deviation_m = SPEED_OF_LIGHT_MPS / carrier_hz, height_deviation_m(sea)
        self._duct = DuctModes(sea.duct_height_m, self._wavelength_m)
        # The median of ITU-R P.1812 eq. 44, less the loss of free space.
        lg_ghz = math.log10(carrier_hz / 1e9)
        self._scatter_db = 97.65 + 5 * lg_ghz - 2.5 * (lg_ghz - math.log10(2)) ** 2 - 0.15 * _SURFACE_REFRACTIVITY

    def as_ray(self, layout: Layout) -> Floats:
        """How much of the reflection's amplitude is a ray of its own."""
        return self._weights(bounce(*_path_m(layout)))[1]

    def excess_db(self, layout: Layout) -> Floats:
        ground_m, *heights_m = _path_m(layout)
        path = bounce(*_path_m(layout))
        optical, as_ray = self._weights(path)
        if (as_ray == 1).all():
            return np.zeros(len(ground_m))
        reflected = path.divergence * coherence(path.sine, self._deviation_m, self._wavelength_m)
        turned = reflected * phasors(-path.excess_m / self._wavelength_m)
        beyond_mrad = 1e3 * (ground_m - radio_horizon_m(*heights_m)) / EFFECTIVE_RADIUS_M
        scattered = 10 ** (-(self._scatter_db + 0.573 * beyond_mrad) / 10)
        around_db = _db(self._duct.gain(ground_m, *heights_m) + scattered)
        level_db = optical * _db(np.abs(1 - turned) ** 2) + (1 - optical) * around_db
        return _db(np.abs(1 - as_ray * turned) ** 2) - level_db

    def _weights(self, path: Bounce) -> tuple[Floats, Floats]:
        """How far ray optics hold, and how far the reflection is a ray."""
        optical = ramp(path.sine / (_RAYS_HOLD * self._duct.bending))
        return optical, optical * ramp(8 * path.excess_m / self._wavelength_m - 1)


def within_horizon(layout: Layout) -> Floats:
    ground_m, *heights_m = _path_m(layout)
    return ramp(11 - 10 * ground_m / radio_horizon_m(*heights_m))


def _path_m(layout: Layout) -> tuple[Floats, Floats, Floats]:
    return layout.ground_distance_m, layout.site_height_m, layout.terminal_height_m


def _db(power: Floats) -> Floats:
    return 10 * np.log10(power + 1e-30)
