"""The scattered rays of one population of clusters (6GPCM eq. 4, 15-18), from the site to the terminal."""

import math
from collections.abc import Iterator

import numpy as np

from fadeline.engine.models.geometric.aiming import Route
from fadeline.engine.models.geometric.birth_death import BirthDeath, Living
from fadeline.engine.models.geometric.draws import Bounces
from fadeline.engine.models.geometric.ends import Ends, Scene
from fadeline.engine.models.geometric.large_scale import LargeScale
from fadeline.engine.models.geometric.legs import Sight, distances_m, expanded_length_m, sight
from fadeline.engine.models.geometric.losses import Losses
from fadeline.engine.models.geometric.powers import (
    normalise,
    ray_levels,
    ray_powers,
    scattered_delay_spread_s,
    scattered_share,
)
from fadeline.engine.models.geometric.scatterers import Placement, Scatterers
from fadeline.engine.models.geometric.spread_matching import cluster_moments, tilts
from fadeline.engine.models.geometric.spreading import expected_gain
from fadeline.engine.models.geometric.terrain import Terrain
from fadeline.engine.nodes.radio import Pose, Radio
from fadeline.engine.numerics.arrays import Floats, Integers
from fadeline.engine.numerics.phasors import phasors
from fadeline.engine.numerics.steps import Items
from fadeline.engine.rays.bundles import Bundle
from fadeline.engine.scenario.links.scattering import Scattering

_VALUES_IN_A_BUNDLE = 80_000  # instants times antennas times rays: a few tenths of a millisecond of work

# Stretches may be this much longer than a ramp. A cluster that slips between two of their instants stays 85 dB down.
_STEADY_RAMPS = math.sqrt(2)


class Clusters:
    def __init__(
        self,
        birth_death: BirthDeath,
        placement: Placement,
        scattering: Scattering,
        terrain: Terrain,
        ends: Ends,
        has_direct: bool,
    ) -> None:
        self._birth_death, self._placement, self._terrain = birth_death, placement, terrain
        self._scattering, self._ends, self._has_direct = scattering, ends, has_direct
        self._band_ratio = ends.frequency_hz / ends.carrier_hz
        self.steady_s = _STEADY_RAMPS * birth_death.ramp_s
        self._latest: Scatterers | None = None  # kept until the next birth or death

    def bundles(self, scene: Scene, drawn: LargeScale, amplitude: Floats, losses: Losses) -> Items[Bundle]:
        """The rays. For each antenna pair their powers add up to `amplitude` squared, before patterns and losses."""
        amplitude = amplitude * self._amplitude(scene)
        if not np.count_nonzero(amplitude):
            return
        yield None
        living = self._birth_death.living(scene)
        if not len(living.key):
            return
        yield None
        scatterers = self._latest
        if scatterers is None or scatterers.keys != living.key.tobytes():
            scatterers = self._latest = yield from self._placement.draw(self._birth_death.births(living))
            yield None
        route = self._route(scatterers, scene, drawn)
        site = sight(scene.site.position_m[:, np.newaxis], route.first_m)
        terminal = sight(scene.terminal.position_m[:, np.newaxis], route.last_m)
        virtual_m, excess_m = self._virtual_link(scatterers, route, site, terminal, scene)
        yield None
        ray_power, cluster_power = self._powers(living, scatterers, excess_m, site, terminal, scene, drawn)
        level = np.sqrt(ray_power, out=ray_power)
        if losses.acts_on_rays:
            level *= losses.on_detours(scene, site, terminal, excess_m)

        gains = scatterers.site_gain, scatterers.terminal_gain
        scale = normalise(cluster_power, living.site_visibility, living.terminal_visibility, *gains)
        scale *= amplitude[:, np.newaxis, np.newaxis]
        alive = (living.seen > 0) & (amplitude > 0)[:, np.newaxis]
        first_m, last_m = self._bounces_m(scatterers, route, scene)

        ends = self._ends
        used = ends.departing_polarisations(scene)  # only those need carrying through the join
        for rays in _bundled(scatterers.cluster, len(amplitude) * max(ends.antennas)):
            yield None
            cluster = scatterers.cluster[rays]
            length_m, direction = self._from_antennas(ends.site, scene.site, route.first_m, site, rays)
            field = ends.departing_field(direction, scene)[used]
            departure = ends.leg(field * ray_levels(living.site_visibility, gains[0], cluster), length_m)

            length_m, direction = self._from_antennas(ends.terminal, scene.terminal, route.last_m, terminal, rays)
            vertical, horizontal = ends.arriving_field(direction, scene)
            matrix = scatterers.polarisation[:, used, np.newaxis, np.newaxis, rays]
            seen = ray_levels(living.terminal_visibility, gains[1], cluster)
            seen *= level[:, np.newaxis, rays]
            field = (matrix[0] * vertical + matrix[1] * horizontal) * seen
            arrival = ends.leg(field, length_m + virtual_m[:, np.newaxis, rays], scene)
            yield Bundle(
                legs=(
                    arrival.reshaped(lambda part: part[..., np.newaxis, :]),
                    departure.reshaped(lambda part: part[..., np.newaxis, :, :]),
                ),
                scale=scale[..., np.newaxis],
                cluster_id=scatterers.cluster_id[rays],
                alive=alive.take(cluster, axis=1),
                first_bounce_m=first_m[..., rays].transpose(1, 2, 0),
                last_bounce_m=last_m[..., rays].transpose(1, 2, 0),
            )

    def mean_power(self, scene: Scene, drawn: LargeScale, losses: Losses) -> Floats:
        """What `bundles` gives for an amplitude of 1, on average over the clusters that might have been drawn."""
        scattering = self._scattering
        fans = {end: fans.at(scene.layout, drawn, of_rays=True) for end, fans in self._placement.fans.items()}
        spreads = drawn._replace(delay_spread_s=self._delay_spread_s(drawn))
        gain = expected_gain(self._ends, scene, spreads, fans, scattering, losses)
        gain *= np.exp((scattering.frequency_exponent_deviation * np.log(self._band_ratio)) ** 2 / 2)
        return gain * self._birth_death.chance_of_any(scene.layout) * self._amplitude(scene) ** 2

    def _amplitude(self, scene: Scene) -> Floats | float:
        return self._band_ratio ** (self._scattering.frequency_exponent / 2) * self._terrain.amplitude(scene.layout)

    def _delay_spread_s(self, drawn: LargeScale) -> Floats:
        return scattered_delay_spread_s(drawn, self._scattering, self._has_direct)

    def _route(self, scatterers: Scatterers, scene: Scene, drawn: LargeScale) -> Route:
        paths, times_s = scatterers.paths, scene.times_s
        first_m, last_m = (self._places_m(end, scatterers.anchor_s, times_s) for end in (paths.site, paths.terminal))
        route = Route(first_m, last_m, paths.virtual_m[np.newaxis])
        aim, layout = scatterers.aim, scene.layout
        return aim.follow(route, layout, self._placement.fan_at(aim.end, layout, drawn)) if aim else route

    def _places_m(self, bounces: Bounces, anchor_s: Floats, times_s: Floats) -> Floats:
        points_m = bounces.place_m[:, np.newaxis]
        if self._scattering.scatterers_move:
            period_s, elapsed_s = self._scattering.scatterer_sway_period_s, times_s[:, np.newaxis] - anchor_s
            moved_m = bounces.velocity_mps * elapsed_s
            moved_m += bounces.sway_mps * phasors(elapsed_s / period_s) * (period_s / (2j * np.pi))
            points_m = points_m + np.array([moved_m.real, moved_m.imag, bounces.climb_mps * elapsed_s])
        return self._terrain.lift(points_m, times_s)

    def _bounces_m(self, scatterers: Scatterers, route: Route, scene: Scene) -> tuple[Floats, Floats]:
        """Where the rays really bounce: short of their images, if they have any."""
        if not self._scattering.mirror:
            return route.first_m, route.last_m
        first_m, last_m = (
            points_m + (1 - bounces.reach) * (pose.position_m.T[..., np.newaxis] - points_m)
            for points_m, bounces, pose in (
                (route.first_m, scatterers.paths.site, scene.site),
                (route.last_m, scatterers.paths.terminal, scene.terminal),
            )
        )
        return first_m, last_m

    def _from_antennas(self, radio: Radio, pose: Pose, points_m: Floats, from_centre: Sight, rays: slice) -> Sight:
        """For some of the rays. The directions stay those from the centre if the antennas cannot tell."""
        from_centre = Sight(from_centre.length_m[..., rays], from_centre.direction[..., rays])
        if self._ends.wavefront != "spherical":
            length_m = expanded_length_m(from_centre, pose.offsets_m, curved=self._ends.wavefront == "parabolic")
            return Sight(length_m, from_centre.direction)
        if not radio.elements.radius_m:
            return from_centre
        if radio.elements.is_isotropic and pose.is_upright:
            return Sight(distances_m(pose.antennas_m, points_m[..., rays]), from_centre.direction)
        return sight(pose.antennas_m, points_m[..., rays])

    def _virtual_link(
        self, scatterers: Scatterers, route: Route, site: Sight, terminal: Sight, scene: Scene
    ) -> tuple[Floats, Floats]:
        """The virtual link's length and the ray's excess over the direct path, (time or 1, ray) and (time, ray)."""
        virtual_m = route.virtual_m + scatterers.tail_m if self._scattering.dense else route.virtual_m
        excess_m = site.length_m[:, 0] + terminal.length_m[:, 0] + virtual_m
        excess_m -= scene.layout.distance_m[:, np.newaxis]
        if not np.count_nonzero(scatterers.paths.drifts):
            return virtual_m, excess_m
        # The link keeps its length while things move, until the ray would overtake the direct path.
        softness_m = 0.01 if self._scattering.mirror else 1.0
        shortfall = np.minimum((excess_m - 2 * self._ends.aperture_m) / softness_m - 1, 0)
        added_m = scatterers.paths.drifts * softness_m * (np.expm1(shortfall) - shortfall)
        return virtual_m + added_m, excess_m + added_m

    def _powers(
        self,
        living: Living,
        scatterers: Scatterers,
        excess_m: Floats,
        site: Sight,
        terminal: Sight,
        scene: Scene,
        drawn: LargeScale,
    ) -> tuple[Floats, Floats]:
        """The powers of rays (time, ray) and clusters (time, cluster), before visibility and normalisation."""
        scattering, cluster = self._scattering, scatterers.cluster
        specular_m = excess_m - scatterers.tail_m if scattering.dense else excess_m
        if scattering.unresolved_rays:  # B5GCM eq. 39
            counts = np.bincount(cluster)
            specular_m = (np.add.reduceat(specular_m, counts.cumsum() - counts, axis=1) / counts).take(cluster, axis=1)
        ray_power = ray_powers(scatterers.log_power, specular_m, self._delay_spread_s(drawn), scattering.delay_scaling)
        cluster_power, moments = cluster_moments(ray_power, cluster, excess_m, site.direction, terminal.direction)
        if not scattering.match_spreads:
            return ray_power, cluster_power
        share = scattered_share(drawn.k_factor_db) if self._has_direct else np.ones(len(scene.times_s))
        factors = tilts(cluster_power * living.seen, moments, scene.layout, share, drawn)
        ray_power *= factors.take(cluster, axis=1)
        return ray_power, cluster_power * factors


def _bundled(cluster: Integers, values_each: int) -> Iterator[slice]:
    """The rays, in whole clusters. A large array's come in several bundles, so that no step takes long."""
    first, most = 0, max(_VALUES_IN_A_BUNDLE // values_each, 1)
    while first + most < len(cluster):
        end = int(cluster.searchsorted(max(cluster[first + most], cluster[first] + 1)))
        yield slice(first, end)
        first = end
    if first < len(cluster):
        yield slice(first, None)
