"""Clusters as Gaussian ellipsoids of scatterers, with a virtual link between twins (6GPCM section III-D)."""

import numpy as np

from fadeline.engine.models.geometric.draws import Bounces, Draws, Paths, cluster_angles
from fadeline.engine.models.geometric.laws import Laws
from fadeline.engine.models.geometric.terrain import Terrain
from fadeline.engine.nodes.radio import rotation_matrices
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.numerics.keyed_random import normals, uniforms
from fadeline.engine.numerics.phasors import phasors
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.scenario.links.scattering import Scattering

# A cluster at distance d delays its rays by up to 2 d / c, so distances shrink to fit a short delay spread.
_DISTANCES_PER_SPREAD = 0.5


class Ellipsoids:
    def __init__(self, scattering: Scattering, terrain: Terrain, carrier_hz: float, site_in_orbit: bool) -> None:
        self._scattering, self._terrain, self._site_in_orbit = scattering, terrain, site_in_orbit
        self._shapes = {"site": scattering.site_clusters, "terminal": scattering.terminal_clusters}
        self._widths_deg = {
            end: Laws([shape.azimuth_spread_deg, shape.elevation_spread_deg], carrier_hz)
            for end, shape in self._shapes.items()
        }

    def lay_out(self, draws: Draws) -> Steps[Paths]:
        scattering, cluster = self._scattering, draws.cluster
        kind, side, wait = uniforms(draws.keys, "virtual link", 3)
        twin = (kind >= scattering.single_bounce_share)[cluster]
        yield
        site = terminal = self._scatterers("terminal", draws)
        if not self._site_in_orbit:
            yield
            own = self._scatterers("site", draws)
            at_site = ~twin & (side < scattering.site_bounce_share)[cluster]
            site, terminal = own.where(twin | at_site, terminal), own.where(at_site, terminal)

        yield
        gap_m = _length_m(site.place_m - terminal.place_m)
        if scattering.mean_virtual_delay_s is None:  # the excess delays of TR 38.901, as far as the geometry allows
            site_m, terminal_m = draws.anchors.site_m.T[:, cluster], draws.anchors.terminal_m.T[:, cluster]
            detour_m = _length_m(site.place_m - site_m) + gap_m + _length_m(terminal.place_m - terminal_m)
            detour_m = np.bincount(cluster, detour_m) / np.bincount(cluster) - draws.anchors.distance_m
            excess_s = -np.log(wait) * scattering.delay_scaling * draws.spreads.delay_spread_s
            delay_s = np.maximum(excess_s - detour_m / SPEED_OF_LIGHT_MPS, 0)
        else:
            delay_s = -np.log(wait) * scattering.mean_virtual_delay_s
        delay_s = np.minimum(scattering.min_virtual_delay_s + delay_s, scattering.max_virtual_delay_s)
        return Paths(
            site, terminal, twin * (gap_m + SPEED_OF_LIGHT_MPS * delay_s[cluster]), twin & draws.moving[cluster]
        )

    def _scatterers(self, end: str, draws: Draws) -> Bounces:
        scattering, shape, cluster = self._scattering, self._shapes[end], draws.cluster
        beyond, course, sway = uniforms(draws.keys, f"{end} place", 3)
        shrink: Floats = np.ones(len(beyond))
        if scattering.match_spreads:
            room_m = _DISTANCES_PER_SPREAD * SPEED_OF_LIGHT_MPS * draws.spreads.delay_spread_s
            shrink = np.minimum(room_m / (shape.min_distance_m + shape.mean_distance_m + 1e-9), 1)
        distance_m = shrink * (shape.min_distance_m - shape.mean_distance_m * np.log(beyond))
        if shape.size_m is None:
            widths_deg = self._widths_deg[end].at(draws.anchors)
            if scattering.match_spreads:  # one cluster must not be wider than the whole spread
                widths_deg = np.minimum(widths_deg, np.abs(draws.spreads_deg(end)) / 2)
            sizes_m = np.vstack([shrink * shape.depth_m, distance_m * np.radians(widths_deg)])
        else:
            sizes_m = np.array(shape.size_m)[:, np.newaxis].repeat(len(beyond), axis=1)
        local_m = sizes_m[:, cluster] * normals(draws.ray_keys, f"{end} scatterers", 3) * draws.size
        local_m[0] += distance_m[cluster]
        anchor_m, angles = cluster_angles(end, draws)
        place_m = anchor_m.T[:, cluster] + np.einsum("rij,jr->ir", rotation_matrices(*angles)[cluster], local_m)
        moves = draws.moving * shape.moving
        velocity_mps = scattering.scatterer_speed_mps * moves * phasors(course)
        sway_mps = scattering.scatterer_sway_mps * moves * phasors(sway)
        return Bounces(self._terrain.settle(place_m), velocity_mps[cluster], sway_mps[cluster], np.ones(len(cluster)))


def _length_m(vectors_m: Floats) -> Floats:
    return np.sqrt((vectors_m**2).sum(axis=0))
