"""The keys of one propagation condition: its large-scale parameters and its clusters."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.links.laws import Distribution, Law
from fadeline.engine.scenario.links.mirror import Mirror
from fadeline.engine.scenario.reading.table import NonNegative, Positive, Share, Table, mistake, suggestion

MAX_RAYS = 20_000

# Their order is that of TR 38.901 step 4, which leaves the shadowing's autocorrelation untouched by the mixing.
LARGE_SCALE_KEYS = {
    "shadowing": "shadowing_db",
    "k_factor": "k_factor_db",
    "delay": "lg_delay_spread_s",
    "site_azimuth": "lg_site_azimuth_spread_deg",
    "terminal_azimuth": "lg_terminal_azimuth_spread_deg",
    "site_elevation": "lg_site_elevation_spread_deg",
    "terminal_elevation": "lg_terminal_elevation_spread_deg",
    "xpr": "xpr_db",
}


class ClusterShape(Table):
    """Where the clusters at one end of a link lie, and how large they are."""

    min_distance_m: NonNegative = 10.0
    """The nearest that a cluster lies. `match_spreads` may bring one to a third of this."""

    mean_distance_m: NonNegative = 15.0
    """The mean distance beyond that."""

    depth_m: NonNegative = 3.0
    """The deviation of its scatterers along the path."""

    azimuth_spread_deg: Law = Law(constant=5.0)
    """Its width."""

    elevation_spread_deg: Law = Law(constant=5.0)
    """Its height."""

    size_m: tuple[NonNegative, NonNegative, NonNegative] | None = None
    """Or all three deviations in metres."""

    moving: bool = True
    """`false` keeps this end's scatterers still."""

    @property
    def usual_distance_m(self) -> float:
        return self.min_distance_m + self.mean_distance_m


class Dense(Table):
    """Dense multipath: more rays in each cluster, from a larger ellipsoid and with an exponential tail."""

    rays: int = Field(default=10, ge=1, le=1000)
    """How many in each cluster."""

    power_share: float = Field(default=0.4, gt=0, lt=1)
    """Their share of its power."""

    size_scale: Positive = 2.0
    """How much larger their cloud is."""

    decay_s: float = Field(default=15e-9, gt=0, le=1e-5)
    """The time constant of their tail."""


class Scattering(Table):
    """The statistics of one propagation condition."""

    shadowing_db: Distribution = Distribution()
    """Slow fading about the path loss."""

    k_factor_db: Distribution = Distribution()
    """The direct path's power over that of all other rays."""

    lg_delay_spread_s: Distribution = Distribution(mean=Law(constant=-7.0))
    """The RMS delay spread. `lg_` marks a base-10 logarithm, so -7 is 100 ns."""

    lg_site_azimuth_spread_deg: Distribution = Distribution(mean=Law(constant=1.3))
    """How widely the rays spread in azimuth at the site."""

    lg_terminal_azimuth_spread_deg: Distribution = Distribution(mean=Law(constant=1.7))
    """The same at the terminal."""

    lg_site_elevation_spread_deg: Distribution = Distribution(mean=Law(constant=0.7))
    """How widely they spread in elevation at the site."""

    lg_terminal_elevation_spread_deg: Distribution = Distribution(mean=Law(constant=1.0))
    """The same at the terminal."""

    xpr_db: Distribution = Distribution(mean=Law(constant=8.0))
    """The power that keeps its polarisation, over the power that changes it."""

    site_elevation_offset: Literal["none", "uma", "umi", "rma", "sma"] = "none"
    """Which formula of TR 38.901 lifts the clusters above the direct path at the site."""

    arrives_level: bool = False
    """Clusters arrive about the horizontal, as indoors, and not about the direct path."""

    correlation: dict[str, dict[str, float]] = Field(default_factory=dict)
    """How those vary together, as in `correlation.delay.shadowing = -0.4`. The names are `shadowing`, `k_factor`,
    `xpr`, `delay`, `site_azimuth`, `terminal_azimuth`, `site_elevation` and `terminal_elevation`."""

    birth_rate: NonNegative = 0.0
    """How quickly clusters appear. There are `birth_rate / death_rate` on average."""

    death_rate: Positive = 1.0
    """How quickly they are replaced. One lasts `space_correlation_m / death_rate` metres on average."""

    space_correlation_m: NonNegative = 40.0
    """The scale of that life along a route. With 0, clusters live for ever."""

    array_correlation_m: NonNegative | None = None
    """The same along an array. Left out, clusters last 10 m or 100 wavelengths, whichever is longer."""

    frequency_correlation_hz: NonNegative = 0.0
    """The same across sub-bands."""

    airborne: bool = False
    """Climbing replaces clusters as other motion does, and not floor by floor."""

    rays_per_cluster: int = Field(default=20, ge=1, le=1000)
    """Rays in each cluster. A link may have 20,000 in all."""

    poisson_rays: bool = False
    """Draw each cluster's number of rays, with that mean."""

    single_bounce_share: Share = 0.0
    """The share of clusters whose rays bounce once. The others have a twin at the far end."""

    site_bounce_share: Share = 0.0
    """The share of those single bounces that lie near the site."""

    dense: Dense | None = None
    """Adds diffuse rays to each cluster."""

    mirror: Mirror | None = None
    """Makes clusters rough mirrors instead of clouds."""

    site_clusters: ClusterShape = ClusterShape()
    """The clusters near the site."""

    terminal_clusters: ClusterShape = ClusterShape()
    """Those near the terminal."""

    scatterer_speed_mps: float = Field(default=0.0, ge=0, le=1000)
    """How fast clusters move, each in its own direction."""

    scatterer_climb_deg: float = Field(default=0.0, ge=0, le=90)
    """How far from level those directions may be."""

    scatterer_sway_mps: float = Field(default=0.0, ge=0, le=1000)
    """A further velocity that turns in a circle, so that speed and heading change."""

    scatterer_sway_period_s: float = Field(default=10.0, ge=0.5)
    """How long one turn takes."""

    moving_share: Share = 1.0
    """The share of clusters that move."""

    min_virtual_delay_s: float = Field(default=0.0, ge=0, le=1e-3)
    """The least delay added between a cluster and its twin."""

    mean_virtual_delay_s: NonNegative | None = None
    """The mean beyond that. Left out, it follows the delay spread."""

    max_virtual_delay_s: float = Field(default=50e-6, gt=0, le=1e-3)
    """The most that is added."""

    delay_scaling: float = Field(default=2.3, ge=1)
    """How much wider the delays scatter than the delay spread. Late clusters are weaker to match."""

    cluster_shadowing_db: float = Field(default=3.0, ge=0, le=30)
    """The deviation of power between clusters."""

    ray_shadowing_db: float = Field(default=0.0, ge=0, le=30)
    """The same between a cluster's rays."""

    array_shadowing_db: float = Field(default=0.0, ge=0, le=30)
    """The same along an array."""

    frequency_exponent: float = Field(default=0.0, ge=-20, le=20)
    """Across sub-bands, a ray's power grows as frequency to this power."""

    frequency_exponent_deviation: float = Field(default=0.0, ge=0, le=10)
    """How much that exponent differs between rays."""

    unresolved_rays: bool = False
    """A cluster's rays share its power equally, whatever their delays."""

    copolar_imbalance: NonNegative = 1.0
    """Horizontal over vertical power."""

    match_spreads: bool = True
    """Fit the clusters' angles, distances and powers to the drawn spreads."""

    @property
    def mean_clusters(self) -> float:
        return self.birth_rate / self.death_rate

    @property
    def scatterers_move(self) -> bool:
        return self.scatterer_speed_mps + self.scatterer_sway_mps > 0

    def correlation_matrix(self) -> Floats:
        """Cross-correlations of the large-scale parameters, in the order of `LARGE_SCALE_KEYS`."""
        names = list(LARGE_SCALE_KEYS)
        matrix = np.eye(len(names))
        for first, row in self.correlation.items():
            for second, value in row.items():
                matrix[names.index(first), names.index(second)] = matrix[names.index(second), names.index(first)] = (
                    value
                )
        return matrix

    @model_validator(mode="after")
    def _check(self) -> Self:
        for first, row in self.correlation.items():
            for name in (first, *row):
                if name not in LARGE_SCALE_KEYS:
                    raise mistake(f"unknown parameter. {suggestion(name, LARGE_SCALE_KEYS)}", "correlation", name)
            if first in row:
                raise mistake("a parameter's correlation with itself is 1. Remove it", "correlation", first, first)
        if np.linalg.eigvalsh(self.correlation_matrix())[0] <= 0:
            raise mistake("no set of variables can have these correlations. Weaken some", "correlation")
        if self.mirror and self.scatterers_move:
            raise mistake(
                "mirrors are walls, and stand still. Remove scatterer_speed_mps and scatterer_sway_mps", "mirror"
            )
        if self.mean_clusters * (self.rays_per_cluster + (self.dense.rays if self.dense else 0)) > MAX_RAYS:
            raise mistake(f"birth_rate / death_rate * rays_per_cluster is above the limit of {MAX_RAYS} rays")
        return self
