"""The keys of a 6GPCM link."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, Literal, Self

from pydantic import Field, ValidationError

from fadeline.engine.scenario.links.environment import (
    Atmosphere,
    Blocker,
    Indoor,
    Rain,
    Tube,
    Validity,
)
from fadeline.engine.scenario.links.laws import ByElevation
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.links.overlays import WHEN, choose
from fadeline.engine.scenario.links.scattering import Scattering
from fadeline.engine.scenario.links.sea import Sea
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.reading.overrides import overlay
from fadeline.engine.scenario.reading.table import NonNegative, Positive, Vector

_Place = Literal[
    "uma", "umi", "rma", "sma", "indoor_office", "factory_sparse", "factory_dense", "v2v", "uav", "maritime"
]


class GeometricLink(Link):
    """Any key of `Scattering` may stand in the link itself, where it applies to both conditions."""

    mechanism = "geometric"

    release: int | None = Field(default=None, strict=True)
    reference_gain_db: float | None = None
    sub_bands: int = Field(default=1, ge=1, le=64)
    doppler: Literal["absolute", "excess"] = "absolute"
    reference_point_m: Vector | None = None
    reference_radius_m: float = Field(default=25e3, gt=0, le=1000e3)
    wavefront: Literal["spherical", "parabolic", "plane"] = "spherical"
    path_loss: Literal["free_space", _Place] = "free_space"
    los_probability: Literal["always", _Place, "sma_sparse_vegetation", "sma_dense_vegetation"] = "always"
    los_probability_by_elevation: ByElevation | None = None
    direct_path: Literal["los", "always", "never"] = "los"
    blocking_vehicle_m: Positive | None = None  # its height. It takes the place of the buildings in `path_loss`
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

    def has_direct(self, condition: str) -> bool:
        """Whether "los" or "nlos" has a direct path. One gets past a vehicle, and none gets into a building."""
        return self.direct_path in (condition, "always")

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
        has_nlosv = "nlosv" in defaults.get(WHEN, {})
        defaults = choose(defaults, table, cls.with_defaults)
        if has_nlosv and table.get("condition") == "nlosv":  # its overlay has become the parameters of `nlos`
            table = table | {"condition": "nlos"}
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
