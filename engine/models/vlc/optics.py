"""How an LED spreads its light and how a photodiode collects it."""

import math

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.ramps import ramp
from fadeline.engine.scenario.links.vlc import VlcLink


class Optics:
    """Both take the cosine of the angle from the device's normal."""

    def __init__(self, link: VlcLink) -> None:
        self._order = -math.log(2) / math.log(math.cos(math.radians(link.half_power_angle_deg)))
        self._limit = math.radians(link.field_of_view_deg)
        self._edge = min(math.radians(link.field_of_view_edge_deg), self._limit)
        concentration = (link.concentrator_index / math.sin(self._limit)) ** 2 if link.concentrator_index else 1.0
        self._area_m2 = link.detector_area_m2 * concentration
        self.touching_m2 = self._area_m2 * (self._order + 1) / (2 * math.pi)
        """The squared distance at which the photodiode would collect all of the LED's light."""

    def intensity_per_sr(self, cosine: Floats) -> Floats:
        """The generalised Lambertian pattern, (m + 1) / (2 pi) cos^m, for one watt."""
        return (self._order + 1) / (2 * np.pi) * np.maximum(cosine, 0) ** self._order

    def collecting_area_m2(self, cosine: Floats) -> Floats:
        """The projected area. It fades out just inside the field of view, since a step would click."""
        inside = ramp((self._limit - np.arccos(np.clip(cosine, -1, 1))) / self._edge)
        return self._area_m2 * np.maximum(cosine, 0) * inside
