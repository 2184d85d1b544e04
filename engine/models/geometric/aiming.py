"""Bounces that slide as the direct path turns, as a glint slides along a wall.

Clusters outlive the direction in which they were laid out: a terminal may cross half the view of a site within one
cluster's life, and a satellite crosses the sky. So at one end the rays are aimed into the fan of the present geometry.
Each keeps the length of its path through the scatterers that were laid out, and with it its delay and Doppler shift.
"""

import math
from typing import NamedTuple

import numpy as np

from fadeline.engine.models.geometric.draws import Draws
from fadeline.engine.models.geometric.fans import End, Fan, gathered
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.models.geometric.legs import distances_m, length_m, within_detour_m
from fadeline.engine.numerics.arrays import Floats, Integers
from fadeline.engine.numerics.jit import kernel
from fadeline.engine.numerics.keyed_random import uniforms
from fadeline.engine.numerics.phasors import turn

_OVERHEAD = 0.02  # in radians. This near to an end's zenith or nadir, the other end has no bearing


class Route(NamedTuple):
    """The rays' bounces (3, time or 1, ray), and the length of the link between them (time or 1, ray)."""

    first_m: Floats
    last_m: Floats
    virtual_m: Floats


class Aim:
    """For the rays of some clusters."""

    end: End

    def __init__(self, draws: Draws) -> None:
        self._around, self._cluster = draws.around[self.end], draws.cluster
        self._far_m = self._around.distance_m[draws.cluster]
        self._bearings = uniforms(draws.keys, "bearing overhead", 1)[0]

    def follow(self, route: Route, layout: Layout, fan: Fan) -> Route:
        raise NotImplementedError

    def _angles(self, layout: Layout, fan: Fan) -> Floats:
        """The clusters' azimuths and elevations, (2, cluster, time)."""
        return _aim(fan.direct, fan.rise, fan.scale, layout.distance_m, self._around.deviates, self._bearings)

    def _slid(self, layout: Layout, fan: Fan, next_m: Floats, way_m: Floats) -> tuple[Floats, Floats]:
        """The bounces, and how far off they are: as far as drawn, if the way from the end to `next_m` allows it."""
        here_m = layout.site_m if self.end == "site" else layout.terminal_m
        angles, deviates = self._angles(layout, fan), self._around.ray_deviates[1:]
        next_m = np.ascontiguousarray(next_m)
        return _slide(here_m, next_m, way_m, angles, fan.width, deviates, self._far_m, self._cluster)


class SiteAim(Aim):
    """The first bounces of twins slide around a site."""

    end = "site"

    def follow(self, route: Route, layout: Layout, fan: Fan) -> Route:
        way_m = distances_m(layout.site_m[:, np.newaxis], route.first_m)[:, 0] + route.virtual_m
        first_m, near_m = self._slid(layout, fan, route.last_m, way_m)
        if (is_twin := route.virtual_m > 0).all():
            return Route(first_m, route.last_m, way_m - near_m)
        return Route(np.where(is_twin, first_m, route.first_m), route.last_m, is_twin * (way_m - near_m))


class SkyAim(Aim):
    """The bounces slide around a satellite's terminal. Its scatterers turn with the satellite, as images of it do."""

    end = "terminal"

    def __init__(self, draws: Draws) -> None:
        super().__init__(draws)
        self._anchors = draws.anchors

    def follow(self, route: Route, layout: Layout, fan: Fan) -> Route:
        anchors, cluster = self._anchors, self._cluster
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
def _aim(direct: Floats, rise: Floats, scale: Floats, distance_m: Floats, deviates: Floats, bearings: Floats) -> Floats:
    """Takes a matched fan at each time. Where the other end passes overhead, each cluster has a bearing of its own."""
    angles = np.empty((2, len(bearings), len(rise)))
    for time in range(len(rise)):
        azimuth, elevation = direct[0, time], direct[1, time]
        ground_m, up_m = distance_m[time] * math.cos(elevation), distance_m[time] * math.sin(elevation)
        near_m = _OVERHEAD * abs(up_m) + 0.1
        aside_m = near_m * math.exp(-((ground_m / near_m) ** 2))
        for one in range(len(bearings)):
            if aside_m > 1e-17 * ground_m:
                cosine, sine = turn(bearings[one])
                east_m = ground_m * math.cos(direct[0, time]) + aside_m * cosine
                north_m = ground_m * math.sin(direct[0, time]) + aside_m * sine
                azimuth, elevation = math.atan2(north_m, east_m), math.atan2(up_m, math.hypot(east_m, north_m))
            across, above = gathered(scale[0, time] * deviates[0, one], scale[1, time] * deviates[1, one])
            angles[0, one, time], angles[1, one, time] = azimuth + across, elevation + above + rise[time]
    return angles


@kernel
def _slide(
    end_m: Floats,
    next_m: Floats,
    way_m: Floats,
    angles: Floats,
    width: Floats,
    deviates: Floats,
    far_m: Floats,
    cluster: Integers,
) -> tuple[Floats, Floats]:
    """Takes the clusters' angles (2, cluster, time), their widths (2, time) and the rays' deviates (2, ray)."""
    times, rays = len(end_m), len(cluster)
    slid_m, near_m, unit = np.empty((3, times, rays)), np.empty((times, rays)), 1 / np.sqrt(1 + 1e-6)
    ahead = np.empty((3, rays))
    for time in range(times):  # the loops are kept apart, so that each touches few arrays and vectorises
        for axis in range(2):
            for ray in range(rays):
                angle = angles[axis, np.uint64(cluster[ray]), time] + width[axis, time] * deviates[axis, ray]
                ahead[axis, ray] = angle * (1 / (2 * np.pi))
        for ray in range(rays):
            (x, y), (level, z) = turn(ahead[0, ray]), turn(ahead[1, ray])
            level = unit * np.sqrt(level * level + 1e-6)  # it turns back at the zenith
            ahead[0, ray], ahead[1, ray], ahead[2, ray] = x * level, y * level, z * unit
        when, east, north, up = min(time, next_m.shape[1] - 1), end_m[time, 0], end_m[time, 1], end_m[time, 2]
        for ray in range(rays):
            x, y, z = next_m[0, when, ray] - east, next_m[1, when, ray] - north, next_m[2, when, ray] - up
            gap_m, along_m = np.sqrt(x * x + y * y + z * z), x * ahead[0, ray] + y * ahead[1, ray] + z * ahead[2, ray]
            ratio = (far_m[ray] / within_detour_m(max(way_m[time, ray] - gap_m, 1e-3), gap_m, along_m)) ** 2
            near_m[time, ray] = far_m[ray] / np.sqrt(np.sqrt(1 + ratio * ratio))
        for axis in range(3):
            start_m = end_m[time, axis]
            for ray in range(rays):
                slid_m[axis, time, ray] = start_m + near_m[time, ray] * ahead[axis, ray]
    return slid_m, near_m
