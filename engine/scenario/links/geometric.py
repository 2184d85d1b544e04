"""The keys of a 6GPCM link."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.links.environment import (
    Atmosphere,
    Blocker,
    ClusterShape,
    Indoor,
    Rain,
    Sea,
    Tube,
    Validity,
)
from fadeline.engine.scenario.links.laws import ByElevation, Distribution, Law
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.reading.overrides import overlay
from fadeline.engine.scenario.reading.table import NonNegative, Positive, Share, Table, Vector, mistake, suggestion

MAX_RAYS = 20_000

_Place = Literal["uma", "umi", "rma", "indoor_office", "factory_sparse", "factory_dense", "v2v", "uav", "maritime"]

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


class Dense(Table):
    """Dense multipath: more rays in each cluster, from a larger ellipsoid and with an exponential tail."""

    rays: int = Field(default=10, ge=1, le=1000)
    power_share: float = Field(default=0.4, gt=0, lt=1)
    size_scale: Positive = 2.0
    decay_s: float = Field(default=15e-9, gt=0, le=1e-5)


class Mirror(Table):
    """Clusters as rough mirrors. Spreads are mean deviations of the rays' azimuths and elevations at `reference_hz`."""

    single_bounce_interval_s: Positive = 2.73e-9
    multi_bounce_interval_s: Positive = 2.33e-9
    site_spread_deg: tuple[NonNegative, NonNegative] = (1.7, 1.2)
    terminal_spread_deg: tuple[NonNegative, NonNegative] = (2.8, 1.4)
    spread_exponent: float = Field(default=1.2, ge=-10, le=10)
    reference_hz: Positive = 300e9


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
    correlation: dict[str, dict[str, float]] = Field(default_factory=dict)

    birth_rate: NonNegative = 0.0
    death_rate: Positive = 1.0
    space_correlation_m: NonNegative = 40.0
    array_correlation_m: NonNegative = 10.0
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
    scatterer_sway_mps: float = Field(default=0.0, ge=0, le=1000)
    scatterer_sway_period_s: float = Field(default=10.0, ge=0.5)
    moving_share: Share = 1.0
    min_virtual_delay_s: float = Field(default=0.0, ge=0, le=1e-3)
    mean_virtual_delay_s: NonNegative | None = None
    max_virtual_delay_s: float = Field(default=50e-6, gt=0, le=1e-3)

    delay_scaling: float = Field(default=2.3, ge=1)
    cluster_shadowing_db: float = Field(default=3.0, ge=0, le=30)
    array_shadowing_db: float = Field(default=0.0, ge=0, le=30)
    frequency_exponent: float = Field(default=0.0, ge=-20, le=20)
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
        if self.mean_clusters * (self.rays_per_cluster + (self.dense.rays if self.dense else 0)) > MAX_RAYS:
            raise mistake(f"birth_rate / death_rate * rays_per_cluster is above the limit of {MAX_RAYS} rays")
        return self


class GeometricLink(Link):
    """Any key of `Scattering` may stand in the link itself, where it applies to both conditions."""

    mechanism = "geometric"

    reference_gain_db: float | None = None
    sub_bands: int = Field(default=1, ge=1, le=64)
    doppler: Literal["absolute", "excess"] = "absolute"
    reference_point_m: Vector | None = None
    reference_radius_m: float = Field(default=25e3, gt=0, le=1000e3)
    wavefront: Literal["spherical", "parabolic", "plane"] = "spherical"
    path_loss: Literal["free_space", _Place] = "free_space"
    los_probability: Literal["always", _Place] = "always"
    los_probability_by_elevation: ByElevation | None = None
    faraday_deg: float = 0.0  # at 1 GHz
    atmosphere: Atmosphere | None = None
    rain: Rain | None = None
    indoor: Indoor | None = None
    blockers: tuple[Blocker, ...] = Field(default=(), max_length=256)
    tube: Tube | None = None
    sea: Sea | None = None
    validity: Validity = Validity()
    los_correlation_m: NonNegative = 50.0
    los: Scattering = Scattering()
    nlos: Scattering = Scattering()

    @property
    def arrives_early(self) -> bool:
        """Whether more delay can be taken off than a ray has."""
        return self.delay == "excess" and self.reference_point_m is not None

    def mistakes(self, nodes: Mapping[str, Node]) -> Iterator[tuple[str, str]]:
        if self.source == self.target:
            yield "to", "a link with geometry needs two different nodes"
        for key, name in (("from", self.source), ("to", self.target)):
            if self.validity.terminal_height_m and nodes[name].position_m[2] < 0:
                yield key, f"{name!r} is below the ground. The third number of position_m is its height"
        if self.reference_point_m is None and "reference_radius_m" in self.model_fields_set:
            yield "reference_radius_m", "there is no point that it lies around. Add reference_point_m"
        if self.reference_point_m is not None and "excess" not in (self.delay, self.doppler):
            yield (
                "reference_point_m",
                'nothing is compensated to it. Write delay = "excess", doppler = "excess" or both',
            )
        if self.sea and self.tube:
            yield "sea", "a link runs over the sea or in a tube. Remove one"
        if not all(0 <= chance <= 1 for chance in self.los_probability_by_elevation or ()):
            yield "los_probability_by_elevation", "probabilities lie between 0 and 1"

    @classmethod
    @cache
    def known_keys(cls) -> frozenset[str]:
        return super().known_keys() | Scattering.known_keys()

    @classmethod
    def with_defaults(cls, defaults: dict[str, Any], table: dict[str, Any]) -> dict[str, Any]:
        shared = _shared_keys(table)
        own = {key: value for key, value in table.items() if key not in shared}
        return overlay(overlay(defaults, {"los": shared, "nlos": shared}), own)

    @classmethod
    def resolve(cls, defaults: dict[str, Any], table: dict[str, Any]) -> Self:
        try:
            return super().resolve(defaults, table)
        except ValidationError as error:
            # A mistake in a shared key is reported once, where the user wrote it, and not for each condition.
            shared = _shared_keys(table)
            if all(len(detail["loc"]) > 1 and detail["loc"][1] in shared for detail in error.errors()):
                Scattering.model_validate(overlay(defaults.get("nlos", {}), shared))
            raise


def _shared_keys(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key in Scattering.known_keys()}


LINK = GeometricLink
