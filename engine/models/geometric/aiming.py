"""Bounces that slide as the direct path turns, as a glint slides along a wall.

Clusters outlive the direction in which they were laid out: a terminal may cross half the view of a site within one
cluster's life, and a satellite crosses the sky. So at one end the rays are aimed into the fan of the present geometry.
Each keeps the length of its path through the scatterers that were laid out, and with it its delay and Doppler shift.
"""

from typing import NamedTuple

import numpy as np

from fadeline.engine.models.geometric.draws import Draws
from fadeline.engine.models.geometric.fans import End, Fan
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.models.geometric.legs import compiled_within_detour_m, length_m, sight
from fadeline.engine.numerics.arrays import Floats, Integers
from fadeline.engine.numerics.jit import kernel
from fadeline.engine.numerics.keyed_random import uniforms
from fadeline.engine.numerics.phasors import phasors, turn
from fadeline.engine.scenario.links.scattering import ClusterShape

_OVERHEAD = 0.02  # in radians. This near to an end's zenith or nadir, the other end has no bearing


class Route(NamedTuple):
    """The rays' bounces (3, time or 1, ray), and the length of the link between them (time or 1, ray)."""

    first_m: Floats
    last_m: Floats
    virtual_m: Floats


class Aim:
    """For the rays of some clusters."""

    end: End

    def __init__(self, draws: Draws, shape: ClusterShape) -> None:
        self._draws = draws
        self._far_m = draws.distances_m(self.end, shape)[draws.cluster]
        self._clusters = draws.cluster_deviates(self.end)[..., np.newaxis]
        self._rays = draws.ray_deviates(self.end)[1:] / (2 * np.pi)
        self._bearings = phasors(uniforms(draws.keys, "bearing overhead", 1)[0])[:, np.newaxis]

    def follow(self, route: Route, layout: Layout, fan: Fan) -> Route:
        raise NotImplementedError

    def _angles(self, layout: Layout, fan: Fan) -> Floats:
        """The clusters' azimuths and elevations, (2, cluster, time)."""
        here_m, there_m = layout[:2] if self.end == "site" else layout[1::-1]
        east_m, north_m, up_m = (there_m - here_m).T
        near_m = _OVERHEAD * np.abs(up_m) + 0.1
        aside_m = self._bearings * (near_m * np.exp(-((layout.ground_distance_m / near_m) ** 2)))
        level_m = east_m + 1j * north_m + aside_m
        return np.array([np.angle(level_m), np.arctan2(up_m, np.abs(level_m))]) + fan.offsets(self._clusters)

    def _slid(self, layout: Layout, fan: Fan, next_m: Floats, way_m: Floats) -> tuple[Floats, Floats]:
        """The bounces, and how far off they are: as far as drawn, if the way from the end to `next_m` allows it."""
        here_m = layout.site_m if self.end == "site" else layout.terminal_m
        angles = self._angles(layout, fan)
        here_m, next_m, width = map(np.ascontiguousarray, (here_m, next_m, fan.width))
        return _slide(here_m, next_m, way_m, angles / (2 * np.pi), width, self._rays, self._far_m, self._draws.cluster)


class SiteAim(Aim):
    """The first bounces of twins slide around a site."""

    end = "site"

    def follow(self, route: Route, layout: Layout, fan: Fan) -> Route:
        way_m = sight(layout.site_m[:, np.newaxis], route.first_m).length_m[:, 0] + route.virtual_m
        first_m, near_m = self._slid(layout, fan, route.last_m, way_m)
        if (is_twin := route.virtual_m > 0).all():
            return Route(first_m, route.last_m, way_m - near_m)
        return Route(np.where(is_twin, first_m, route.first_m), route.last_m, is_twin * (way_m - near_m))


class SkyAim(Aim):
    """The bounces slide around a satellite's terminal. Its scatterers turn with the satellite, as images of it do."""

    end = "terminal"

    def follow(self, route: Route, layout: Layout, fan: Fan) -> Route:
        anchors, cluster = self._draws.anchors, self._draws.cluster
        offset_m = route.last_m - anchors.terminal_m.T[:, np.newaxis, cluster]
        then, now = anchors.towards_site.T[:, np.newaxis, cluster], layout.towards_site.T[..., np.newaxis]
        halfway = then + now  # the shortest turn is two reflections
        across_m = 2 * (halfway * offset_m).sum(axis=0) / (halfway**2).sum(axis=0)
        turned_m = route.last_m - across_m * halfway + 2 * (then * offset_m).sum(axis=0) * now

        site_m, terminal_m = layout.site_m.T[..., np.newaxis], layout.terminal_m.T[..., np.newaxis]
        way_m = length_m(turned_m - terminal_m) + length_m(turned_m - site_m) + route.virtual_m
        points_m, near_m = self._slid(layout, fan, site_m.repeat(len(cluster), axis=2), way_m)
        return Route(points_m, points_m, way_m - near_m - length_m(points_m - site_m))


@kernel
def _slide(
    end_m: Floats,
    next_m: Floats,
    way_m: Floats,
    cycles: Floats,
    width: Floats,
    deviates: Floats,
    far_m: Floats,
    cluster: Integers,
) -> tuple[Floats, Floats]:
    """Takes the clusters' angles (2, cluster, time), their widths (2, time) and the rays' deviates (2, ray)."""
    times, rays = len(end_m), len(cluster)
    slid_m, near_m, own = np.empty((3, times, rays)), np.empty((times, rays)), np.empty((2, rays))
    for time in range(times):
        when, east, north, up = min(time, next_m.shape[1] - 1), end_m[time, 0], end_m[time, 1], end_m[time, 2]
        for axis in range(2):
            for ray in range(rays):
                own[axis, ray] = cycles[axis, cluster[ray], time] + width[axis, time] * deviates[axis, ray]
        for ray in range(rays):
            (x, y), (level, z) = turn(own[0, ray]), turn(own[1, ray])
            level = np.sqrt(level * level + 1e-6)  # it turns back at the zenith
            x, y = x * level, y * level
            a, b, c = next_m[0, when, ray] - east, next_m[1, when, ray] - north, next_m[2, when, ray] - up
            gap_m, unit = np.sqrt(a * a + b * b + c * c), 1 / np.sqrt(1 + 1e-6)
            slack_m = max(way_m[time, ray] - gap_m, 1e-3)
            most_m = compiled_within_detour_m(slack_m, gap_m, unit * (x * a + y * b + z * c))
            ratio = (far_m[ray] / most_m) ** 2
            near_m[time, ray] = far_m[ray] / np.sqrt(np.sqrt(1 + ratio * ratio))
            step_m = unit * near_m[time, ray]
            slid_m[0, time, ray], slid_m[1, time, ray] = east + step_m * x, north + step_m * y
            slid_m[2, time, ray] = up + step_m * z
    return slid_m, near_m
