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
    mean_distance_m: NonNegative = 15.0  # beyond the least
    depth_m: NonNegative = 3.0
    azimuth_spread_deg: Law = Law(constant=5.0)
    elevation_spread_deg: Law = Law(constant=5.0)
    size_m: tuple[NonNegative, NonNegative, NonNegative] | None = None
    moving: bool = True

    @property
    def usual_distance_m(self) -> float:
        return self.min_distance_m + self.mean_distance_m


class Dense(Table):
    """Dense multipath: more rays in each cluster, from a larger ellipsoid and with an exponential tail."""

    rays: int = Field(default=10, ge=1, le=1000)
    power_share: float = Field(default=0.4, gt=0, lt=1)
    size_scale: Positive = 2.0
    decay_s: float = Field(default=15e-9, gt=0, le=1e-5)


class Scattering(Table):
    """The statistics of one propagation condition."""

    shadowing_db: Distribution = Distribution()
    k_factor_db: Distribution = Distribution()
    lg_delay_spread_s: Distribution = Distribution(mean=Law(constant=-7.0))
    lg_site_azimuth_spread_deg: Distribution = Distribution(mean=Law(constant=1.3))
    lg_terminal_azimuth_spread_deg: Distribution = Distribution(mean=Law(constant=1.7))
    lg_site_elevation_spread_deg: Distribution = Distribution(mean=Law(constant=0.7))
    lg_terminal_elevation_spread_deg: Distribution = Distribution(mean=Law(constant=1.0))
    xpr_db: Distribution = Distribution(mean=Law(constant=8.0))
    site_elevation_offset: Literal["none", "uma", "umi", "rma", "sma"] = "none"
    arrives_level: bool = False
    correlation: dict[str, dict[str, float]] = Field(default_factory=dict)

    birth_rate: NonNegative = 0.0
    death_rate: Positive = 1.0
    space_correlation_m: NonNegative = 40.0
    array_correlation_m: NonNegative | None = None
    frequency_correlation_hz: NonNegative = 0.0
    airborne: bool = False

    rays_per_cluster: int = Field(default=20, ge=1, le=1000)
    poisson_rays: bool = False
    single_bounce_share: Share = 0.0
    site_bounce_share: Share = 0.0
    dense: Dense | None = None
    mirror: Mirror | None = None
    site_clusters: ClusterShape = ClusterShape()
    terminal_clusters: ClusterShape = ClusterShape()
    scatterer_speed_mps: float = Field(default=0.0, ge=0, le=1000)
    scatterer_climb_deg: float = Field(default=0.0, ge=0, le=90)
    scatterer_sway_mps: float = Field(default=0.0, ge=0, le=1000)
    scatterer_sway_period_s: float = Field(default=10.0, ge=0.5)
    moving_share: Share = 1.0
    min_virtual_delay_s: float = Field(default=0.0, ge=0, le=1e-3)
    mean_virtual_delay_s: NonNegative | None = None
    max_virtual_delay_s: float = Field(default=50e-6, gt=0, le=1e-3)

    delay_scaling: float = Field(default=2.3, ge=1)
    cluster_shadowing_db: float = Field(default=3.0, ge=0, le=30)
    ray_shadowing_db: float = Field(default=0.0, ge=0, le=30)
    array_shadowing_db: float = Field(default=0.0, ge=0, le=30)
    frequency_exponent: float = Field(default=0.0, ge=-20, le=20)
    frequency_exponent_deviation: float = Field(default=0.0, ge=0, le=10)
    unresolved_rays: bool = False
    copolar_imbalance: NonNegative = 1.0
    match_spreads: bool = True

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
