"""The ray that the sea reflects, worked out for each pair of antennas."""

import math

import numpy as np

from fadeline.engine.models.geometric.ends import Ends, Scene
from fadeline.engine.models.geometric.legs import Sight
from fadeline.engine.models.geometric.losses import Losses
from fadeline.engine.models.geometric.sea_surface import (
    EFFECTIVE_RADIUS_M,
    Bounce,
    afloat_m,
    bounce,
    coherence,
    fresnel,
)
from fadeline.engine.models.geometric.waves import height_deviation_m
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.numerics.steps import Items
from fadeline.engine.rays.bundles import NO_LEG, Bundle
from fadeline.engine.rays.snapshot import SEA_REFLECTION
from fadeline.engine.scenario.links.sea import Sea


class SeaReflection:
    def __init__(self, sea: Sea, ends: Ends, losses: Losses) -> None:
        self._ends, self._losses, self._deviation_m = ends, losses, height_deviation_m(sea)
        # A satellite's place counts from the plane at the terminal, and not from the sea below it.
        self._radius_m = math.inf if ends.site_in_orbit else EFFECTIVE_RADIUS_M

    def bundles(self, scene: Scene, amplitude: Floats, direct_m: Floats) -> Items[Bundle]:
        """Takes the direct path's amplitude (time,) and its lengths (time, terminal's antenna, site's antenna)."""
        ends = self._ends
        if self._losses.sea:
            amplitude = amplitude * self._losses.sea.as_ray(scene.layout)
        if not amplitude.any():
            return
        yield None
        path, from_terminal, from_site = self._legs(scene.terminal.antennas_m, scene.site.antennas_m)
        arriving = ends.arriving_field(from_terminal.direction, scene)
        leaving = ends.departing_field(from_site.direction.swapaxes(2, 3), scene).swapaxes(2, 3)
        vertical, horizontal = fresnel(path.sine, ends.frequency_hz)
        coupling = vertical * arriving[0] * leaving[0] - horizontal * arriving[1] * leaving[1]
        coupling *= path.divergence * coherence(path.sine, self._deviation_m, SPEED_OF_LIGHT_MPS / ends.frequency_hz)
        coupling *= 1 - path.excess_m / np.maximum(direct_m + path.excess_m, 1e-9)  # it spreads over a longer way
        leg = ends.leg(coupling[np.newaxis, ..., np.newaxis], (direct_m + path.excess_m)[..., np.newaxis], scene)

        terminal_m = scene.terminal.position_m[:, np.newaxis]
        yield None
        if ends.antennas != (1, 1):  # or else the antennas are the centres
            _, from_terminal, from_site = self._legs(terminal_m, scene.site.position_m[:, np.newaxis])
        way_m = (from_terminal.length_m * from_terminal.direction)[:, :, 0].transpose(1, 2, 0)
        point_m = (terminal_m + way_m) * [1, 1, 0]
        passed = self._losses.on_leg(scene, scene.terminal.position_m, from_terminal)
        scale = amplitude[:, np.newaxis] * passed * self._losses.on_leg(scene, scene.site.position_m, from_site)
        ids = np.array([SEA_REFLECTION])
        yield Bundle((leg, NO_LEG), scale.reshape(-1, 1, 1, 1), ids, scale > 0, point_m, point_m)

    def _legs(self, terminal_m: Floats, site_m: Floats) -> tuple[Bounce, Sight, Sight]:
        """For antennas (time, antenna, 3). Each part has the axes (time, terminal's antenna, site's antenna)."""
        here, there = terminal_m.transpose(2, 0, 1)[..., np.newaxis], site_m.transpose(2, 0, 1)[:, :, np.newaxis]
        east, north, _ = there - here
        east = east + 1e-9 * (np.hypot(east, north) == 0)  # straight above, any one plane of incidence serves
        path = bounce(np.hypot(east, north), here[2], there[2], self._radius_m)

        def down(part: Floats, height_m: Floats) -> Sight:
            way_m = np.array(np.broadcast_arrays(part * east, part * north, -afloat_m(height_m)))
            length_m = np.linalg.norm(way_m, axis=0)
            return Sight(length_m, way_m / length_m)

        return path, down(path.along, here[2]), down(path.along - 1, there[2])
