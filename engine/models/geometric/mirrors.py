"""Clusters as rough mirrors, after "A Novel 3D Non-Stationary GBSM for 6G THz Ultra-Massive MIMO Wireless Systems".

Each end sees the other's mirror image, a whole path length away. The images stay put while the ends move, and the
point of reflection slides. Equation numbers are that paper's.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fadeline.engine.models.geometric.aiming import Aim, Route
from fadeline.engine.models.geometric.draws import Bounces, Draws, Paths
from fadeline.engine.models.geometric.fans import End, Fan
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.models.geometric.roughness import RoughWall
from fadeline.engine.nodes.radio import rotation_matrices
from fadeline.engine.nodes.trajectories.line import angles_of
from fadeline.engine.numerics.arrays import Bools, Floats, Integers
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.numerics.keyed_random import uniforms
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.scenario.links.mirror import Mirror
from fadeline.engine.scenario.links.scattering import Scattering

_WIDEST = math.radians(80)
_FARTHEST_REACH = 0.45  # of the path, for the first and the last of several reflections
_FAINTEST = 1e-30


class _Grid(NamedTuple):
    """Each cluster's rays, at equally likely angles about the specular one (section IV-A)."""

    deviates: Floats  # (2, ray): standard normal azimuths and elevations
    rank: Integers  # from the specular ray, which has 0, outwards
    rays: Integers  # in its cluster

    @classmethod
    def of(cls, draws: Draws) -> "_Grid":
        count = np.bincount(draws.cluster)[draws.cluster]
        side = np.ceil(np.sqrt(count))
        deviates = ndtri((np.array(np.divmod(draws.number, side)) + 0.5) / side)
        rank = np.empty(len(count), np.int64)
        rank[np.lexsort((np.hypot(*deviates).round(9), draws.cluster))] = draws.number
        return cls(deviates * (rank > 0), rank, count)


class Mirrors:
    def __init__(self, scattering: Scattering, mirror: Mirror, frequency_hz: float) -> None:
        self._scattering, self._mirror = scattering, mirror
        self._growth = (frequency_hz / mirror.reference_hz) ** mirror.spread_exponent  # eq. 28
        self._wall = RoughWall(mirror.roughness_m, mirror.correlation_m, SPEED_OF_LIGHT_MPS / frequency_hz)

    def lay_out(self, draws: Draws) -> Steps[Paths]:
        yield
        scattering, cluster, direct_m = self._scattering, draws.cluster, draws.anchors.distance_m
        kind, *slants = uniforms(draws.keys, "mirror", 3)
        single = kind < scattering.single_bounce_share
        length_m = direct_m + SPEED_OF_LIGHT_MPS * self._excess_s(draws, single)
        (site_m, site_angles), (terminal_m, terminal_angles) = (
            (around.anchor_m, around.angles()) for around in draws.around.values()
        )
        reach = np.array([around.distance_m for around in draws.around.values()])
        reach = np.clip(reach / length_m, 1e-6, _FARTHEST_REACH)

        # A single reflection lies where the arriving ray meets the ellipsoid of that length.
        arrival = _unit(terminal_angles)
        last_m = (length_m**2 - direct_m**2) / (2 * (length_m - (arrival * (site_m - terminal_m)).sum(axis=1)))
        site_angles = np.where(single, angles_of(terminal_m + last_m[:, np.newaxis] * arrival - site_m).T, site_angles)
        reach = np.where(single, [1 - last_m / length_m, last_m / length_m], reach)[:, cluster]
        # Its triangle gives its incidence. Any other meets its walls by the cosine law.
        squared_cosine = np.where(single, (length_m**2 - direct_m**2) / (4 * last_m * (length_m - last_m)), slants)
        incidence = np.arccos(np.sqrt(np.minimum(squared_cosine, 1)))[:, cluster]

        yield
        grid = _Grid.of(draws)
        offsets = np.array([self._offsets(draws, grid, "site"), self._offsets(draws, grid, "terminal")])
        # Eq. 29-31, with the part between two reflections left as long as it is.
        level, upright = 1 + (reach[:, np.newaxis] * (1 / np.cos(offsets) - 1)).sum(axis=0)
        elevation = terminal_angles[1, cluster]
        ray_m = length_m[cluster] * np.hypot(np.cos(elevation) * level, np.sin(elevation) * upright)
        ray_m += self._trailing_m(ray_m - length_m[cluster], grid, cluster)

        yield
        leaving = offsets / np.maximum(1 - reach, 1e-3)[:, np.newaxis]  # at the wall, from the specular direction
        log_power = self._log_power(incidence, leaving, ~single[cluster], grid, cluster)
        site, terminal = (
            Bounces.still(end_m[cluster].T + ray_m * _unit(angles[:, cluster] + offset).T, own)
            for end_m, angles, offset, own in zip(
                (site_m, terminal_m), (site_angles, terminal_angles), offsets, reach, strict=True
            )
        )
        # Each leg is a whole path long, so the link between them takes one path off again.
        return Paths(site, terminal, -ray_m, np.ones(len(cluster), np.bool_), log_power)

    def _excess_s(self, draws: Draws, single: Bools) -> Floats:
        """Eq. 11 and 12: a cluster is any one of its kind's arrivals, which come at exponential intervals.

        Without an interval, delays are exponential and follow the delay spread.
        """
        scattering, mirror = self._scattering, self._mirror
        share = np.where(single, scattering.single_bounce_share, 1 - scattering.single_bounce_share)
        most = math.ceil(scattering.mean_clusters)
        place, *waits = uniforms(draws.keys, "arrival", 1 + most)
        earlier = np.arange(most)[:, np.newaxis] < place * share * scattering.mean_clusters
        interval_s = np.where(single, mirror.single_bounce_interval_s or 0, mirror.multi_bounce_interval_s or 0)
        arrival_s = np.minimum(interval_s * (earlier * -np.log(waits)).sum(axis=0), scattering.max_virtual_delay_s)
        mean_s = scattering.delay_scaling * draws.delay_spread_s
        spread_s = -mean_s * np.log1p(place * np.expm1(-scattering.max_virtual_delay_s / mean_s))
        return np.where(interval_s > 0, arrival_s, spread_s) + 1e-15

    def _offsets(self, draws: Draws, grid: _Grid, end: End) -> Floats:
        """The rays' azimuths and elevations about the specular one, (2, ray)."""
        spread = -np.log(uniforms(draws.keys, f"{end} spread", 2)) * draws.around[end].fan.width  # eq. 27
        return np.clip(self._growth * spread[:, draws.cluster] * grid.deviates, -_WIDEST, _WIDEST)

    def _trailing_m(self, detour_m: Floats, grid: _Grid, cluster: Integers) -> Floats:
        """What the detours lack of the scattered rays' mean delay.

        A detour goes with the square of a normal angle. So it is exponential, and grows twice as fast with frequency.
        """
        wanted_m = SPEED_OF_LIGHT_MPS * self._mirror.mean_ray_delay_s * self._growth**2 * (grid.rays - 1)
        lacking_m = np.maximum(wanted_m - np.bincount(cluster, detour_m)[cluster], 0)
        return lacking_m * _shares(-np.log1p(-grid.rank / (grid.rays - 0.5)), cluster)

    def _log_power(self, incidence: Floats, leaving: Floats, twice: Bools, grid: _Grid, cluster: Integers) -> Floats:
        """Roughness divides each cluster's power between its specular ray and the lobe around it.

        Takes the incidence (2, ray) and the rays' angles (2, 2, ray) at the first and the last wall. Walls are upright.
        """
        first, last = self._wall.specular_nepers(incidence)
        specular = np.exp(-(twice * first + last) * (grid.rays > 1))
        first, last = (self._wall.log_lobe(angle, *own) for angle, own in zip(incidence, leaving, strict=True))
        lobe = np.where(grid.rank > 0, twice * first + last, -1e300)
        lobe -= np.maximum.reduceat(lobe, np.flatnonzero(np.diff(cluster, prepend=-1)))[cluster]
        share = np.where(grid.rank > 0, (1 - specular) * _shares(np.exp(lobe), cluster), specular)
        return np.log(grid.rays * share + _FAINTEST)


class ImageAim(Aim):
    """At a fixed site, the images turn with the fan of the present geometry. They keep their distance."""

    end = "site"

    def __init__(self, draws: Draws) -> None:
        super().__init__(draws)
        self._then = rotation_matrices(*draws.around["site"].angles())

    def follow(self, route: Route, layout: Layout, fan: Fan) -> Route:
        site_m, cluster, then = layout.site_m[0, :, np.newaxis, np.newaxis], self._cluster, self._then
        now = rotation_matrices(*self._angles(layout, fan).reshape(2, -1)).reshape(len(then), -1, 3, 3)
        local_m = np.einsum("rij,ir->rj", then[cluster], (route.first_m - site_m)[:, 0])
        return route._replace(first_m=site_m + np.einsum("rtij,rj->itr", now[cluster], local_m))


def _shares(values: Floats, cluster: Integers) -> Floats:
    return values / (np.bincount(cluster, values)[cluster] + _FAINTEST)


def _unit(angles: Floats) -> Floats:
    return rotation_matrices(*angles)[..., 0]
