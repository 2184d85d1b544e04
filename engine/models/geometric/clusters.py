"""The scattered rays of one population of clusters (6GPCM eq. 4, 15-18), from the site to the terminal."""

from typing import NamedTuple

import numpy as np

from fadeline.engine.models.geometric.aiming import Route
from fadeline.engine.models.geometric.birth_death import BirthDeath, Living
from fadeline.engine.models.geometric.draws import Bounces
from fadeline.engine.models.geometric.ends import Ends, Scene
from fadeline.engine.models.geometric.large_scale import LargeScale
from fadeline.engine.models.geometric.legs import Sight, expanded_length_m, sight
from fadeline.engine.models.geometric.losses import Losses
from fadeline.engine.models.geometric.powers import (
    excess_delay_nepers,
    normalise,
    scattered_delay_spread_s,
    scattered_share,
)
from fadeline.engine.models.geometric.scatterers import Placement, Scatterers
from fadeline.engine.models.geometric.spread_matching import cluster_moments, tilts
from fadeline.engine.models.geometric.spreading import expected_gain
from fadeline.engine.models.geometric.terrain import Terrain
from fadeline.engine.nodes.radio import Pose
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.numerics.phasors import phasors
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.rays.bundles import Bundle
from fadeline.engine.scenario.links.scattering import Scattering


class _View(NamedTuple):
    """The scatterers as one end sees them."""

    from_antennas: Sight
    from_centre: Sight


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
        self.steady_s = birth_death.ramp_s

    def trace(self, scene: Scene, drawn: LargeScale, amplitude: Floats, losses: Losses) -> Steps[list[Bundle]]:
        """The rays. For each antenna pair their powers add up to `amplitude` squared, before patterns and losses."""
        amplitude = amplitude * self._amplitude(scene)
        living = self._birth_death.living(scene) if amplitude.any() else None
        if living is None or not len(living.key):
            return []
        yield
        scatterers = yield from self._placement.place(living)
        cluster, site_gain, terminal_gain = scatterers.cluster, scatterers.site_gain, scatterers.terminal_gain
        route = self._route(scatterers, scene, drawn)
        site, terminal = self._view(scene.site, route.first_m), self._view(scene.terminal, route.last_m)
        virtual_m, excess_m = self._virtual_link(scatterers, route, site, terminal, scene)
        ray_power, cluster_power = self._powers(living, scatterers, excess_m, site, terminal, scene, drawn)
        level = np.sqrt(ray_power) * losses.on_detours(scene, site.from_centre, terminal.from_centre, excess_m)
        level *= scatterers.colour
        yield

        site_field = self._ends.departing_field(site.from_antennas.direction, scene)
        terminal_field = self._ends.arriving_field(terminal.from_antennas.direction, scene)
        # Only the polarisations that the site's antennas have need carrying through the join.
        used = [part for part in (0, 1) if site_field[part].any()] or [0]
        matrix = scatterers.polarisation[:, used, np.newaxis, np.newaxis]
        terminal_field = matrix[0] * terminal_field[0] + matrix[1] * terminal_field[1]

        site_level = (living.site_visibility * site_gain[:, np.newaxis]).transpose(1, 2, 0)[..., cluster]
        terminal_level = (living.terminal_visibility * terminal_gain[:, np.newaxis]).transpose(1, 2, 0)[..., cluster]
        terminal_level *= level[:, np.newaxis]
        departure = self._ends.leg(site_field[used] * site_level, site.from_antennas.length_m)
        arrival_m = terminal.from_antennas.length_m + virtual_m[:, np.newaxis]
        arrival = self._ends.leg(terminal_field * terminal_level, arrival_m, scene)

        scale = normalise(cluster_power, living.site_visibility, living.terminal_visibility, site_gain, terminal_gain)
        seen = living.site_visibility.any(axis=2) & living.terminal_visibility.any(axis=2) & (amplitude > 0)
        first_m, last_m = self._bounces_m(scatterers, route, scene)
        bundle = Bundle(
            legs=(
                arrival.reshaped(lambda part: part[..., np.newaxis, :]),
                departure.reshaped(lambda part: part[..., np.newaxis, :, :]),
            ),
            scale=(scale * amplitude[:, np.newaxis, np.newaxis])[..., np.newaxis],
            cluster_id=(living.key >> np.uint64(11)).astype(np.int64)[cluster],  # 53 bits survive JSON
            alive=seen.T[:, cluster],
            first_bounce_m=first_m.transpose(1, 2, 0),
            last_bounce_m=last_m.transpose(1, 2, 0),
        )
        yield
        return [bundle]

    def mean_power(self, scene: Scene, drawn: LargeScale, losses: Losses) -> Floats:
        """What `trace` gives for an amplitude of 1, on average over the clusters that might have been drawn."""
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

    def _view(self, pose: Pose, points_m: Floats) -> _View:
        from_centre = from_antennas = sight(pose.position_m[:, np.newaxis], points_m)
        if self._ends.wavefront != "spherical":
            length_m = expanded_length_m(from_centre, pose.offsets_m, curved=self._ends.wavefront == "parabolic")
            from_antennas = Sight(length_m, from_centre.direction)
        elif pose.offsets_m.any():
            from_antennas = sight(pose.antennas_m, points_m)
        return _View(from_antennas, from_centre)

    def _virtual_link(
        self, scatterers: Scatterers, route: Route, site: _View, terminal: _View, scene: Scene
    ) -> tuple[Floats, Floats]:
        """The virtual link's length and the ray's excess over the direct path, (time or 1, ray) and (time, ray)."""
        virtual_m = route.virtual_m + scatterers.tail_m
        excess_m = site.from_centre.length_m[:, 0] + terminal.from_centre.length_m[:, 0] + virtual_m
        excess_m -= scene.layout.distance_m[:, np.newaxis]
        if not scatterers.paths.drifts.any():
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
        site: _View,
        terminal: _View,
        scene: Scene,
        drawn: LargeScale,
    ) -> tuple[Floats, Floats]:
        """The powers of rays (time, ray) and clusters (time, cluster), before visibility and normalisation."""
        scattering = self._scattering
        specular_m = excess_m - scatterers.tail_m
        if scattering.unresolved_rays:  # B5GCM eq. 39
            counts = np.bincount(scatterers.cluster)
            specular_m = (np.add.reduceat(specular_m, counts.cumsum() - counts, axis=1) / counts)[:, scatterers.cluster]
        fallen = excess_delay_nepers(
            specular_m / SPEED_OF_LIGHT_MPS, self._delay_spread_s(drawn), scattering.delay_scaling
        )
        ray_power = np.exp(scatterers.log_power - fallen)
        per_ray = excess_m / SPEED_OF_LIGHT_MPS, site.from_centre.direction, terminal.from_centre.direction
        cluster_power, moments = cluster_moments(ray_power, scatterers.cluster, len(living.key), *per_ray)
        if not scattering.match_spreads:
            return ray_power, cluster_power
        seen = (living.site_visibility**2).sum(axis=2) * (living.terminal_visibility**2).sum(axis=2)
        share = scattered_share(drawn.k_factor_db) if self._has_direct else np.ones(len(scene.times_s))
        factors = tilts(cluster_power * seen.T, moments, scene.layout, share, drawn)
        return ray_power * factors[:, scatterers.cluster], cluster_power * factors
