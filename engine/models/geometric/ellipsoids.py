"""Clusters as Gaussian ellipsoids of scatterers, with a virtual link between twins (6GPCM section III-D)."""

import numpy as np

from fadeline.engine.models.geometric.draws import Bounces, Draws, Paths, cluster_angles
from fadeline.engine.models.geometric.fans import End, softly_below
from fadeline.engine.models.geometric.legs import length_m, within_detour_m
from fadeline.engine.models.geometric.terrain import Terrain
from fadeline.engine.nodes.radio import rotation_matrices
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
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


class Ellipsoids:
    def __init__(
        self, scattering: Scattering, terrain: Terrain, site_in_orbit: bool, site_slides: bool, has_direct: bool
    ) -> None:
        self._scattering, self._terrain = scattering, terrain
        self._site_in_orbit, self._has_direct = site_in_orbit, has_direct
        self._shapes = {"site": scattering.site_clusters, "terminal": scattering.terminal_clusters}
        self._spare_m = _SPARE_SHARE * scattering.site_clusters.min_distance_m * site_slides

    def lay_out(self, draws: Draws) -> Steps[Paths]:
        scattering, cluster = self._scattering, draws.cluster
        site_m, terminal_m = draws.anchors.site_m.T, draws.anchors.terminal_m.T
        kind, side, wait = uniforms(draws.keys, "virtual link", 3)
        is_twin = kind >= scattering.single_bounce_share
        twin = is_twin[cluster]
        excess_m = -SPEED_OF_LIGHT_MPS * np.log(wait) * scattering.delay_scaling * draws.spreads.delay_spread_s
        yield
        last_m, terminal = self._scatterers("terminal", draws, site_m, _TERMINAL_SHARE * excess_m)
        site = terminal
        if not self._site_in_orbit:
            yield
            last_m = np.where(is_twin, last_m, terminal_m)
            used_m = length_m(last_m - site_m) + length_m(last_m - terminal_m) - draws.anchors.distance_m
            _, own = self._scatterers("site", draws, last_m, excess_m - used_m)
            at_site = ~twin & (side < scattering.site_bounce_share)[cluster]
            site, terminal = own.where(twin | at_site, terminal), own.where(at_site, terminal)

        yield
        gap_m = length_m(site.place_m - terminal.place_m)
        if scattering.mean_virtual_delay_s is None:  # the excess delays of TR 38.901, as far as the geometry allows
            way_m = length_m(site.place_m - site_m[:, cluster]) + length_m(terminal.place_m - terminal_m[:, cluster])
            detour_m = np.bincount(cluster, way_m + gap_m) / np.bincount(cluster) - draws.anchors.distance_m
            delay_s = np.maximum(excess_m - detour_m, self._spare_m) / SPEED_OF_LIGHT_MPS
        else:
            delay_s = -np.log(wait) * scattering.mean_virtual_delay_s
        delay_s = np.minimum(scattering.min_virtual_delay_s + delay_s, scattering.max_virtual_delay_s)
        return Paths(
            site, terminal, twin * (gap_m + SPEED_OF_LIGHT_MPS * delay_s[cluster]), twin & draws.moving[cluster]
        )

    def _scatterers(self, end: End, draws: Draws, next_m: Floats, detour_m: Floats) -> tuple[Floats, Bounces]:
        """The clusters' centres and scatterers. `detour_m` is what each may add to the way to its `next_m`."""
        scattering, shape, cluster = self._scattering, self._shapes[end], draws.cluster
        anchor_m, angles = cluster_angles(end, draws)
        own_m = distance_m = draws.distances_m(end, shape)
        width, depth_m = draws.fans[end].width, np.full(len(own_m), shape.depth_m)
        if scattering.match_spreads:
            angles[1], least_m, wanted_m = self._against_parallax(end, draws, angles[1], own_m)
            towards_m, ahead = next_m - anchor_m.T, rotation_matrices(*angles)[..., 0].T
            most_m = within_detour_m(np.maximum(detour_m, 1e-9), length_m(towards_m), (ahead * towards_m).sum(axis=0))
            distance_m = np.maximum(np.minimum(wanted_m, most_m), least_m)
            depth_m *= np.minimum(distance_m / (own_m + 1e-9), 1)
            # From the side of its cell, an end sees a cluster's depth as width.
            fits_m = draws.anchors.distance_m * np.hypot(draws.fans[end].scale[0], width[0]) / 8
            depth_m = np.where(draws.roam_m[end] > distance_m / 4, np.minimum(depth_m, fits_m), depth_m)
            width = width * [np.cos(angles[1]), np.ones(len(own_m))]
        turns = rotation_matrices(*angles)
        if shape.size_m is None:
            sizes_m = np.vstack([depth_m, distance_m * width])
        else:
            sizes_m = np.array(shape.size_m)[:, np.newaxis].repeat(len(own_m), axis=1)
        local_m = sizes_m[:, cluster] * draws.ray_deviates(end)
        local_m[0] += distance_m[cluster]
        place_m = anchor_m.T[:, cluster] + np.einsum("rij,jr->ir", turns[cluster], local_m)

        moves = draws.moving * shape.moving
        course, sway, climb = uniforms(draws.keys, f"{end} motion", 3)
        slope = phasors((2 * climb - 1) * scattering.scatterer_climb_deg / 360) * scattering.scatterer_speed_mps * moves
        return anchor_m.T + distance_m * turns[..., 0].T, Bounces(
            place_m=self._terrain.settle(place_m),
            velocity_mps=(slope.real * phasors(course))[cluster],
            sway_mps=(scattering.scatterer_sway_mps * moves * phasors(sway))[cluster],
            reach=np.ones(len(cluster)),
            climb_mps=slope.imag[cluster],
        )

    def _against_parallax(self, end: End, draws: Draws, elevation: Floats, own_m: Floats) -> tuple[Floats, ...]:
        """The clusters' elevations, and their least and best distances, for the fan to hold while the end roams."""
        fan, roam_m = draws.fans[end], draws.roam_m[end] + 1e-9
        roams, delay_m = np.maximum(own_m / roam_m, _NEAREST_ROAMS), SPEED_OF_LIGHT_MPS * draws.spreads.delay_spread_s
        (azimuths, elevations), middle = np.hypot(fan.scale, fan.width), fan.direct[1] + fan.rise
        apart = (elevation - middle) * np.sqrt(1 + 0.5 / roams**2)  # from most of its cell, a scatterer looks flatter
        if not (self._has_direct or self._site_in_orbit):  # a steep fan would be smeared out, and can lie lower
            likely = np.maximum(np.minimum(own_m, delay_m) / roam_m, _NEAREST_ROAMS)
            middle = softly_below(middle, _STEEPEST * elevations * likely + 1e-9)
        elevation = np.arcsin(np.sin(middle + apart))

        # As far off as the other end, a cluster keeps its bearing beside that end from anywhere.
        other_m = draws.anchors.ground_distance_m / np.maximum(np.cos(elevation), 0.5) + 1e-9
        leeway = _PARALLAX * np.minimum(azimuths * np.cos(middle), elevations / (np.abs(np.sin(middle)) + 1e-9))
        best_m = np.maximum(np.minimum(own_m, other_m), 1 / (1 / other_m + leeway / roam_m))
        room_m = np.minimum(other_m, delay_m / 2)
        least_m = np.minimum(_NEAREST_ROAMS * roam_m, room_m)
        return elevation, np.maximum(least_m, _NEAREST_SHARE * self._shapes[end].min_distance_m), best_m
