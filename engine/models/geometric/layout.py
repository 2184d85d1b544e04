"""The distances and heights that path loss and the large-scale parameters depend on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fadeline.engine.models.geometric.legs import between_m
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.jit import kernel

SKY_M = 100.0
"""To the random fields, a satellite is a site this far along the direct path: about where that leaves the clutter."""


class Layout(NamedTuple):
    """Pairs of places of a link's two ends: (n, 3) for the places, (n,) for the rest."""

    site_m: Floats
    terminal_m: Floats
    ground_distance_m: Floats
    distance_m: Floats

    @classmethod
    def between(cls, site_m: Floats, terminal_m: Floats) -> "Layout":
        site_m, terminal_m = np.ascontiguousarray(site_m, np.float64), np.ascontiguousarray(terminal_m, np.float64)
        if site_m.shape != terminal_m.shape:
            site_m, terminal_m = (places_m.copy() for places_m in np.broadcast_arrays(site_m, terminal_m))
        distances_m = _distances_m(site_m, terminal_m)
        return cls(site_m, terminal_m, distances_m[0], distances_m[1])

    @property
    def site_height_m(self) -> Floats:
        return self.site_m[:, 2]

    @property
    def terminal_height_m(self) -> Floats:
        return self.terminal_m[:, 2]

    @property
    def towards_site(self) -> Floats:
        """Unit vectors (n, 3) from the terminal."""
        return (self.site_m - self.terminal_m) / (self.distance_m[:, np.newaxis] + 1e-300)

    @property
    def elevation(self) -> Floats:
        """Of the site as the terminal sees it, in radians."""
        return np.arctan2(self.site_height_m - self.terminal_height_m, self.ground_distance_m)

    @property
    def elevation_deg(self) -> Floats:
        return np.degrees(self.elevation)

    def by_elevation(self, values: Sequence[float]) -> Floats:
        """Interpolates a table for 10, 20, ... 90 degrees."""
        return np.interp(self.elevation_deg, np.arange(10, 100, 10), values)

    def places_m(self, site_in_orbit: bool) -> tuple[Floats, Floats]:
        """What the random fields depend on. Of a satellite, that is its direction alone."""
        return SKY_M * self.towards_site if site_in_orbit else self.site_m, self.terminal_m


@kernel
def _distances_m(site_m: Floats, terminal_m: Floats) -> Floats:
    """Along the ground, and straight."""
    distances_m = np.empty((2, len(site_m)))
    for place in range(len(site_m)):
        east, north, up = between_m(terminal_m, site_m, place)
        level_squared = east * east + north * north
        distances_m[0, place], distances_m[1, place] = np.sqrt(level_squared), np.sqrt(level_squared + up * up)
    return distances_m
