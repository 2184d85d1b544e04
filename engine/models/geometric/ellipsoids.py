"""Clusters as Gaussian ellipsoids of scatterers, with a virtual link between twins (6GPCM section III-D)."""

import math
from typing import NamedTuple

import numpy as np

from fadeline.engine.models.geometric.draws import Bounces, Draws, Paths
from fadeline.engine.models.geometric.fans import End, Fan, softly_below
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.models.geometric.legs import between_m, within_detour_m
from fadeline.engine.models.geometric.terrain import Terrain
from fadeline.engine.numerics.arrays import Floats, Integers
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.numerics.jit import kernel, lean_kernel
from fadeline.engine.numerics.keyed_random import uniforms
from fadeline.engine.numerics.phasors import phasors
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.scenario.links.scattering import Scattering

# Fitted, so that the drawn spreads are realised. A roam is the RMS distance of an end from the centre of its cell.
_PARALLAX = 0.3  # of an angle spread: how far a roam may turn a cluster
_STEEPEST = 0.7  # a fan's mean elevation, over its spread times its distance in roams
_NEAREST_ROAMS = 1.2
_NEAREST_SHARE = 0.35  # of `min_distance_m`
_SPARE_SHARE = 0.3  # of that too: slack in the virtual link, which lets a bounce that slides keep its distance
_TERMINAL_SHARE = 0.8  # of a cluster's excess delay: the most that its distance from the terminal may take


class _Room(NamedTuple):
    """What bounds the places of the clusters at one end. Arrays have a row for each."""

    roam_m: Floats
    delay_spread_s: Floats
    next_m: Floats  # where the rays go on to
    detour_m: Floats  # what the cluster may add to the way there
    nearest_m: float
    may_lie_lower: bool  # a steep fan, which would be smeared out


class Ellipsoids:
    def __init__(
        self, scattering: Scattering, terrain: Terrain, site_in_orbit: bool, site_slides: bool, has_direct: bool
    ) -> None:
        self._scattering, self._terrain = scattering, terrain
        self._site_in_orbit, self._has_direct = site_in_orbit, has_direct
        self._shapes = {"site": scattering.site_clusters, "terminal": scattering.terminal_clusters}
        self._spare_m = _SPARE_SHARE * scattering.site_clusters.min_distance_m * site_slides

    def lay_out(self, draws: Draws) -> Steps[Paths]:
        scattering, cluster, anchors = self._scattering, draws.cluster, draws.anchors
        kind, side, wait = uniforms(draws.keys, "virtual link", 3)
        is_twin = kind >= scattering.single_bounce_share
        twin, wait = is_twin[cluster], -np.log(wait)
        excess_m = SPEED_OF_LIGHT_MPS * scattering.delay_scaling * wait * draws.delay_spread_s
        last_m, terminal = self._scatterers("terminal", draws, anchors.site_m, _TERMINAL_SHARE * excess_m)
        site = terminal
        if not self._site_in_orbit:
            last_m = np.where(is_twin[:, np.newaxis], last_m, anchors.terminal_m)
            used_m = sum(Layout.between(last_m, end_m).distance_m for end_m in anchors[:2])
            _, site = self._scatterers("site", draws, last_m, excess_m - (used_m - anchors.distance_m))
            if scattering.single_bounce_share:
                at_site = ~twin & (side < scattering.site_bounce_share)[cluster]
                site, terminal = site.where(twin | at_site, terminal), site.where(at_site, terminal)

        yield
        gap_m, way_m = _ways_m(anchors.site_m, site.place_m, terminal.place_m, anchors.terminal_m, cluster)
        if scattering.mean_virtual_delay_s is None:  # the excess delays of TR 38.901, as far as the geometry allows
            detour_m = way_m - anchors.distance_m
            delay_s = np.maximum(excess_m - detour_m, self._spare_m) / SPEED_OF_LIGHT_MPS
        else:
            delay_s = wait * scattering.mean_virtual_delay_s
        delay_s = np.minimum(scattering.min_virtual_delay_s + delay_s, scattering.max_virtual_delay_s)
        return Paths(
            site, terminal, twin * (gap_m + SPEED_OF_LIGHT_MPS * delay_s[cluster]), twin & draws.moving[cluster]
        )

    def _scatterers(self, end: End, draws: Draws, next_m: Floats, detour_m: Floats) -> tuple[Floats, Bounces]:
        """The clusters' centres and scatterers. `detour_m` is what each may add to the way to its `next_m`."""
        scattering, shape, around, cluster = self._scattering, self._shapes[end], draws.around[end], draws.cluster
        angles, distance_m, sizes_m = around.angles(), around.distance_m.copy(), np.empty((3, len(draws.keys)))
        sizes_m[0], sizes_m[1:] = shape.depth_m, around.fan.width
        if scattering.match_spreads:
            may_lie_lower = not (self._has_direct or self._site_in_orbit)
            nearest_m = _NEAREST_SHARE * shape.min_distance_m
            room = _Room(around.roam_m, draws.delay_spread_s, next_m, detour_m, nearest_m, may_lie_lower)
            _fit(around.fan, room, around.anchor_m, draws.anchors.distance_m, angles, distance_m, sizes_m)
        sizes_m[1:] *= distance_m
        if shape.size_m is not None:
            sizes_m.T[:] = shape.size_m
        centres_m, place_m = _scatter(around.anchor_m, angles, distance_m, sizes_m, around.ray_deviates, cluster)
        bounces = Bounces.still(self._terrain.settle(place_m), np.ones(len(cluster)))
        if not scattering.scatterers_move:
            return centres_m, bounces

        moves = draws.moving * shape.moving
        course, sway, climb = uniforms(draws.keys, f"{end} motion", 3)
        slope = phasors((2 * climb - 1) * scattering.scatterer_climb_deg / 360) * scattering.scatterer_speed_mps * moves
        return centres_m, bounces._replace(
            velocity_mps=(slope.real * phasors(course))[cluster],
            sway_mps=(scattering.scatterer_sway_mps * moves * phasors(sway))[cluster],
            climb_mps=slope.imag[cluster],
        )


@lean_kernel
def _fit(
    fan: Fan, room: _Room, anchor_m: Floats, direct_m: Floats, angles: Floats, distance_m: Floats, sizes_m: Floats
) -> None:
    """Moves the clusters as far as it takes for the fan to hold while the end roams, and for their delays to fit.

    That changes their elevations, their distances, and their sizes: a depth, and two widths for each metre of distance.
    """
    for one in range(len(distance_m)):
        own_m, roam_m = distance_m[one], room.roam_m[one] + 1e-9
        delay_m = SPEED_OF_LIGHT_MPS * room.delay_spread_s[one]
        azimuths = math.hypot(fan.scale[0, one], fan.width[0, one])
        elevations, middle = math.hypot(fan.scale[1, one], fan.width[1, one]), fan.direct[1, one] + fan.rise[one]
        # From most of its cell, a scatterer looks flatter.
        apart = (angles[1, one] - middle) * math.sqrt(1 + 0.5 / max(own_m / roam_m, _NEAREST_ROAMS) ** 2)
        if room.may_lie_lower:
            likely = max(min(own_m, delay_m) / roam_m, _NEAREST_ROAMS)
            middle = softly_below(middle, _STEEPEST * elevations * likely + 1e-9, 4.0)
        angles[1, one] = elevation = math.asin(math.sin(middle + apart))

        # As far off as the other end, a cluster keeps its bearing beside that end from anywhere.
        other_m = direct_m[one] * math.cos(fan.direct[1, one]) / max(math.cos(elevation), 0.5) + 1e-9
        leeway = _PARALLAX * min(azimuths * math.cos(middle), elevations / (abs(math.sin(middle)) + 1e-9))
        best_m = max(min(own_m, other_m), 1 / (1 / other_m + leeway / roam_m))
        least_m = max(min(_NEAREST_ROAMS * roam_m, min(other_m, delay_m / 2)), room.nearest_m)
        east, north, up = between_m(anchor_m, room.next_m, one)
        level_m = east * math.cos(angles[0, one]) + north * math.sin(angles[0, one])
        along_m = level_m * math.cos(elevation) + up * math.sin(elevation)
        most_m = within_detour_m(max(room.detour_m[one], 1e-9), math.sqrt(east**2 + north**2 + up**2), along_m)
        distance_m[one] = max(min(best_m, most_m), least_m)

        sizes_m[0, one] *= min(distance_m[one] / (own_m + 1e-9), 1.0)
        if room.roam_m[one] > distance_m[one] / 4:  # from the side of its cell, an end sees a cluster's depth as width
            sizes_m[0, one] = min(sizes_m[0, one], direct_m[one] * azimuths / 8)
        sizes_m[1, one] *= math.cos(elevation)


@kernel
def _scatter(
    anchor_m: Floats, angles: Floats, distance_m: Floats, sizes_m: Floats, deviates: Floats, cluster: Integers
) -> tuple[Floats, Floats]:
    """The ellipsoids' centres (cluster, 3), and a scatterer for each ray (3, ray)."""
    centres_m, place_m, ray = np.empty(anchor_m.shape), np.empty(deviates.shape), 0
    for one in range(len(anchor_m)):
        cos_a, sin_a = math.cos(angles[0, one]), math.sin(angles[0, one])
        cos_e, sin_e = math.cos(angles[1, one]), math.sin(angles[1, one])
        ahead, left = (cos_a * cos_e, sin_a * cos_e, sin_e), (-sin_a, cos_a, 0.0)
        up = (-cos_a * sin_e, -sin_a * sin_e, cos_e)
        for axis in range(3):
            centres_m[one, axis] = anchor_m[one, axis] + distance_m[one] * ahead[axis]
        while ray < len(cluster) and cluster[ray] == one:
            deep_m, wide_m = sizes_m[0, one] * deviates[0, ray], sizes_m[1, one] * deviates[1, ray]
            high_m = sizes_m[2, one] * deviates[2, ray]
            for axis in range(3):
                offset_m = deep_m * ahead[axis] + wide_m * left[axis] + high_m * up[axis]
                place_m[axis, ray] = centres_m[one, axis] + offset_m
            ray += 1
    return centres_m, place_m


@kernel
def _ways_m(
    site_m: Floats, first_m: Floats, last_m: Floats, terminal_m: Floats, cluster: Integers
) -> tuple[Floats, Floats]:
    """Each ray's distance between its bounces (3, ray), and each cluster's mean way between its anchors."""
    gap_m, way_m, rays = np.empty(len(cluster)), np.zeros(len(site_m)), np.zeros(len(site_m))
    for ray in range(len(cluster)):
        one, leaving, between, arriving = cluster[ray], 0.0, 0.0, 0.0
        for axis in range(3):
            leaving += (first_m[axis, ray] - site_m[one, axis]) ** 2
            between += (last_m[axis, ray] - first_m[axis, ray]) ** 2
            arriving += (terminal_m[one, axis] - last_m[axis, ray]) ** 2
        gap_m[ray] = math.sqrt(between)
        way_m[one] += math.sqrt(leaving) + gap_m[ray] + math.sqrt(arriving)
        rays[one] += 1
    for one in range(len(rays)):
        way_m[one] /= rays[one]
    return gap_m, way_m
