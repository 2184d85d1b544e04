"""What the surroundings do to a population of clusters: open ground, a tube, the sea, or the duct above it."""

import math
from collections.abc import Iterator

import numpy as np

from fadeline.engine.models.geometric.ends import Ends
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.models.geometric.sea_surface import afloat_m, radio_horizon_m
from fadeline.engine.models.geometric.waves import Waves
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.ramps import ramp
from fadeline.engine.scenario.links.environment import Tube
from fadeline.engine.scenario.links.geometric import GeometricLink
from fadeline.engine.scenario.links.scattering import Scattering
from fadeline.engine.scenario.links.sea import Sea


class Terrain:
    """Open ground, which leaves everything as it was drawn."""

    thins_out = False  # whether `abundance` can be below 1

    def abundance(self, anchors: Layout) -> Floats | float:
        """The part of the clusters that exist between these places."""
        return 1.0

    def amplitude(self, layout: Layout) -> Floats | float:
        """The square root of this population's share of the scattered power."""
        return 1.0

    def settle(self, places_m: Floats) -> Floats:
        """Where scatterers (3, ray) come to lie."""
        return places_m

    def lift(self, places_m: Floats, times_s: Floats) -> Floats:
        """Where scatterers (3, time or 1, ray) are at the given times."""
        return places_m


class TubeWall(Terrain):
    """A tube that runs east to west. Its clusters thin out with distance and with roughness (6GPCM eq. 14)."""

    thins_out = True

    def __init__(self, tube: Tube, wavelength_m: float) -> None:
        self._tube = tube
        roughness = math.pi * tube.roughness_m * math.cos(math.radians(tube.incidence_deg)) / wavelength_m
        self._scattering = math.exp(-8 * roughness**2)

    def abundance(self, anchors: Layout) -> Floats:
        return self._scattering * np.maximum(
            1 - np.abs(anchors.site_m - anchors.terminal_m)[:, 0] / self._tube.reach_m, 0
        )

    def settle(self, places_m: Floats) -> Floats:
        """Rolled round the wall. Most are laid out far to the side, and pulling them in would leave the roof bare."""
        tube = self._tube
        around = (places_m[1] + places_m[2]) / tube.radius_m
        return np.array(
            [places_m[0], tube.radius_m * np.cos(around), tube.axis_height_m + tube.radius_m * np.sin(around)]
        )


class _OverSea(Terrain):
    """The sea has all the scattered power up to the two-ray breakpoint, and the duct has it beyond the horizon."""

    def __init__(self, sea: Sea, wavelength_m: float) -> None:
        self._sea, self._wavelength_m = sea, wavelength_m

    def _ducted(self, layout: Layout) -> Floats:
        horizon_m = radio_horizon_m(layout.site_height_m, layout.terminal_height_m)
        breakpoint_m = 4 * afloat_m(layout.site_height_m) * afloat_m(layout.terminal_height_m) / self._wavelength_m
        start_m = (breakpoint_m**-8 + (horizon_m / 2) ** -8) ** (-1 / 8)  # the nearer one, without a corner
        return ramp((layout.ground_distance_m - start_m) / (horizon_m - start_m))


class SeaSurface(_OverSea):
    def __init__(self, sea: Sea, wavelength_m: float, waves: Waves) -> None:
        super().__init__(sea, wavelength_m)
        self._waves = waves

    def amplitude(self, layout: Layout) -> Floats:
        return np.sin(np.pi / 2 * (1 - self._ducted(layout)))

    def lift(self, places_m: Floats, times_s: Floats) -> Floats:
        east_m, north_m, _ = np.broadcast_to(places_m, (3, len(times_s), places_m.shape[2]))
        return np.array([east_m, north_m, self._waves.height_m(east_m, north_m, times_s[:, np.newaxis])])


class Duct(_OverSea):
    def amplitude(self, layout: Layout) -> Floats:
        return np.sin(np.pi / 2 * self._ducted(layout))

    def settle(self, places_m: Floats) -> Floats:
        """Folded into the layer, as between two mirrors."""
        top_m = max(self._sea.duct_height_m, 1.0)
        return np.array([places_m[0], places_m[1], np.abs((places_m[2] + top_m) % (2 * top_m) - top_m)])


def populations(link: GeometricLink, scattering: Scattering, ends: Ends) -> Iterator[tuple[Scattering, Terrain]]:
    if link.sea and ends.waves:
        yield scattering, SeaSurface(link.sea, ends.wavelength_m, ends.waves)
        twins = {
            "site_clusters": link.sea.duct_clusters,
            "terminal_clusters": link.sea.duct_clusters,
            "single_bounce_share": 0,
        }
        yield scattering.model_copy(update=twins), Duct(link.sea, ends.wavelength_m)
    else:
        yield scattering, TubeWall(link.tube, ends.wavelength_m) if link.tube else Terrain()
