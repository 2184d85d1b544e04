"""All that is drawn for a cluster when it is born. Every draw is keyed by the cluster's identity."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fadeline.engine.models.geometric.aiming import Aim, SiteAim, SkyAim
from fadeline.engine.models.geometric.birth_death import Births, array_lifetime_m
from fadeline.engine.models.geometric.draws import Around, Draws, Paths
from fadeline.engine.models.geometric.ellipsoids import Ellipsoids
from fadeline.engine.models.geometric.ends import Ends
from fadeline.engine.models.geometric.fans import End, Fan, Fans
from fadeline.engine.models.geometric.large_scale import LargeScale, LargeScaleMap
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.models.geometric.mirrors import ImageAim, Mirrors
from fadeline.engine.models.geometric.powers import scattered_delay_spread_s
from fadeline.engine.models.geometric.terrain import Terrain
from fadeline.engine.nodes.radio import Radio
from fadeline.engine.numerics.arrays import Complexes, Floats, Integers, Keys
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.numerics.keyed_random import mixed, normals, uniforms
from fadeline.engine.numerics.phasors import phasors
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.scenario.links.scattering import Scattering

_ARRAY_SINUSOIDS = 12
_NEPERS_PER_DB = math.log(10) / 10
_ENDS: tuple[End, End] = ("site", "terminal")


class Scatterers(NamedTuple):
    """What stays fixed over the life of some clusters."""

    keys: bytes
    cluster: Integers  # (ray,): which of the clusters
    cluster_id: Integers
    paths: Paths
    aim: Aim | None
    anchor_s: Floats
    tail_m: Floats  # the further delay of dense multipath, which has its own share of the power
    log_power: Floats  # in nepers, before the delay profile
    polarisation: Complexes  # (terminal's, site's, ray): the matrix of eq. 4, with the ray's own frequency exponent
    site_gain: Floats  # (cluster, antenna): the amplitude of the lognormal variation along the array
    terminal_gain: Floats


def polarisation_sizes(xpr_db: Floats, scattering: Scattering) -> Floats:
    """The magnitudes of the matrix of eq. 4: (terminal's, site's, n)."""
    sizes = np.ones((2, 2, len(xpr_db)))
    sizes[0, 1] = sizes[1, 0] = 10 ** (xpr_db / -20)
    sizes[:, 1] *= math.sqrt(scattering.copolar_imbalance)
    return sizes


class Placement:
    def __init__(
        self, large_scale: LargeScaleMap, scattering: Scattering, terrain: Terrain, ends: Ends, has_direct: bool
    ) -> None:
        """`large_scale` is at the scenario's carrier, not the link's: all carriers then share one geometry."""
        self._large_scale, self._scattering, self._ends, self._has_direct = large_scale, scattering, ends, has_direct
        self.fans: dict[End, Fans] = {end: Fans(end, scattering, ends.anchor_carrier_hz, has_direct) for end in _ENDS}
        self._aim: type[Aim] | None = None
        if scattering.match_spreads and not scattering.mirror and type(terrain) is Terrain:
            self._aim = SkyAim if ends.site_in_orbit else SiteAim if ends.has_site else None
        self._geometry: Mirrors | Ellipsoids = Ellipsoids(
            scattering, terrain, ends.site_in_orbit, self._aim is SiteAim, has_direct
        )
        if scattering.mirror:
            self._geometry = Mirrors(scattering, scattering.mirror, ends.frequency_hz)
            if scattering.match_spreads and ends.site.is_fixed_site and not scattering.single_bounce_share:
                self._aim = ImageAim

    def fan_at(self, end: End, layout: Layout, drawn: LargeScale) -> Fan:
        """`drawn` is at the link's own carrier."""
        is_own = self._ends.carrier_hz == self._ends.anchor_carrier_hz
        return self.fans[end].at(layout, drawn if is_own else self._large_scale.at(layout))

    def draw(self, births: Births) -> Steps[Scatterers]:
        scattering, dense, keys = self._scattering, self._scattering.dense, births.key
        drawn = self._large_scale.at(births.anchors)
        specular = self._ray_counts(keys)
        counts = specular + (dense.rays if dense else 0)
        cluster = np.arange(len(counts)).repeat(counts)
        number = np.arange(len(cluster)) - (counts.cumsum() - counts)[cluster]
        ray_keys = mixed(keys[cluster], number.astype(np.uint64))
        log_power = _NEPERS_PER_DB * scattering.cluster_shadowing_db * normals(keys, "shadowing", 1)[0][cluster]
        if scattering.ray_shadowing_db:
            log_power += _NEPERS_PER_DB * scattering.ray_shadowing_db * normals(ray_keys, "shadowing", 1)[0]
        size, tail_m = np.ones(len(cluster)), np.zeros(len(cluster))
        if dense:
            tail = number >= specular[cluster]
            size[tail] = dense.size_scale
            tail_m[tail] = -SPEED_OF_LIGHT_MPS * dense.decay_s * np.log(uniforms(ray_keys[tail], "tail", 1)[0])
            log_power[tail] += np.log(
                dense.power_share / (1 - dense.power_share) * specular[cluster[tail]] / dense.rays
            )
        yield
        around = {end: self._around(end, births, drawn, ray_keys, size) for end in _ENDS}
        spread_s = scattered_delay_spread_s(drawn, scattering, self._has_direct)
        draws = Draws(keys, births.anchors, spread_s, births.moving, around, cluster, number)
        yield
        paths = yield from self._geometry.lay_out(draws)
        return Scatterers(
            keys=keys.tobytes(),
            cluster=cluster,
            cluster_id=(keys >> np.uint64(11)).astype(np.int64)[cluster],  # 53 bits survive JSON
            paths=paths,
            aim=self._aim(draws) if self._aim else None,
            anchor_s=births.anchor_s[cluster],
            tail_m=tail_m,
            log_power=log_power + paths.log_power,
            polarisation=self._polarisation(ray_keys, drawn.xpr_db, cluster),
            site_gain=self._array_gain(keys, "site", self._ends.site),
            terminal_gain=self._array_gain(keys, "terminal", self._ends.terminal),
        )

    def _around(self, end: End, births: Births, drawn: LargeScale, ray_keys: Keys, size: Floats) -> Around:
        """`size` is that of each ray's ellipsoid, against its cluster's."""
        keys, shape = births.key, self.fans[end].shape
        lowest, extent = births.stratum[:, :2] if end == "site" else births.stratum[:, 2:]
        return Around(
            anchor_m=births.anchors.site_m if end == "site" else births.anchors.terminal_m,
            roam_m=births.roam_m[end],
            fan=self.fans[end].at(births.anchors, drawn),
            distance_m=shape.min_distance_m - shape.mean_distance_m * np.log(uniforms(keys, f"{end} place", 1)[0]),
            deviates=np.ascontiguousarray(ndtri(lowest + extent * uniforms(keys, f"{end} angles", 2))),
            ray_deviates=normals(ray_keys, f"{end} scatterers", 3) * size,
        )

    def _ray_counts(self, keys: Keys) -> Integers:
        mean = self._scattering.rays_per_cluster
        if not self._scattering.poisson_rays:
            return np.full(len(keys), mean)
        counts = np.arange(1, 4 * mean + 20)
        cumulative = np.exp(np.cumsum(np.log(mean / counts)) - mean).cumsum() + np.exp(-mean)
        return 1 + cumulative.searchsorted(uniforms(keys, "rays", 1)[0])  # a cluster has at least one

    def _colour(self, ray_keys: Keys) -> Floats | float:
        """The amplitude by which a ray's own frequency exponent sets it off from the others."""
        if not (deviation := self._scattering.frequency_exponent_deviation):
            return 1.0
        return (self._ends.frequency_hz / self._ends.carrier_hz) ** (
            deviation / 2 * normals(ray_keys, "exponent", 1)[0]
        )

    def _polarisation(self, ray_keys: Keys, xpr_db: Floats, cluster: Integers) -> Complexes:
        sizes = polarisation_sizes(xpr_db, self._scattering).take(cluster, axis=2) * self._colour(ray_keys)
        return sizes * phasors(uniforms(ray_keys, "phases", 4)).reshape(2, 2, -1)

    def _array_gain(self, keys: Keys, end: str, radio: Radio) -> Floats:
        """One end's share of the lognormal process xi(p, q) of eq. 15."""
        deviation_db, correlation_m = self._scattering.array_shadowing_db, self._scattering.array_correlation_m
        if correlation_m is None:
            correlation_m = array_lifetime_m(self._scattering, self._ends)
        if not (deviation_db and correlation_m and radio.elements.radius_m):
            return np.ones((len(keys), radio.antennas))
        arrays = sum(one.elements.radius_m > 0 for one in (self._ends.site, self._ends.terminal))
        waves = normals(keys, f"{end} array waves", 3 * _ARRAY_SINUSOIDS).reshape(_ARRAY_SINUSOIDS, 3, -1)
        phases = 2 * np.pi * uniforms(keys, f"{end} array phases", _ARRAY_SINUSOIDS)[:, np.newaxis]
        field = np.cos(np.sqrt(2) / correlation_m * radio.elements.offsets_m @ waves + phases).sum(axis=0)
        return np.ascontiguousarray(10 ** (deviation_db / 20 * np.sqrt(2 / (_ARRAY_SINUSOIDS * arrays)) * field.T))
