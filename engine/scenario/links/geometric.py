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
    """Which release of TR 38.901 gives a 3GPP model its tables: 16 or 19."""

    reference_gain_db: float | None = None
    """The gain that `"relative"` takes off, by default that at t = 0. Links with one value keep their true ratios."""

    sub_bands: int = Field(default=1, ge=1, le=64)
    """Splits the band into up to 64 parts, each with its own clusters, absorption and cost."""

    doppler: Literal["absolute", "excess"] = "absolute"
    """`"absolute"` is the true Doppler shift. `"excess"` takes out the direct path's, as pre-compensation does."""

    reference_point_m: Vector | None = None
    """`"excess"` then takes out the path to this point instead, such as a beam's centre."""

    reference_radius_m: float = Field(default=25e3, gt=0, le=1000e3)
    """How far the terminal may get from that point, if the delay is compensated."""

    wavefront: Literal["spherical", "parabolic", "plane"] = "spherical"
    """Exact `"spherical"` waves across the arrays, or their `"parabolic"` or `"plane"` approximation."""

    path_loss: Literal["free_space", _Place] = "free_space"
    """The formula for the loss."""

    los_probability: Literal["always", _Place, "sma_sparse_vegetation", "sma_dense_vegetation"] = "always"
    """The formula for the chance of a line of sight."""

    los_probability_by_elevation: ByElevation | None = None
    """Or nine such chances, for 10° to 90°."""

    direct_path: Literal["los", "always", "never"] = "los"
    """When there is a direct path: in `"los"`, `"always"` or `"never"`."""

    blocking_vehicle_m: Positive | None = None
    """Without a line of sight, the loss is that behind a vehicle this high, not behind buildings."""

    faraday_deg: float = 0.0
    """Faraday rotation at 1 GHz. It falls with the square of the frequency."""

    atmosphere: Atmosphere | None = None
    """Absorption by gases, from ITU-R P.676, up to 1 THz."""

    rain: Rain | None = None
    """Loss in rain, from ITU-R P.838."""

    indoor: Indoor | None = None
    """Puts the terminal in a building."""

    blockers: tuple[Blocker, ...] = Field(default=(), max_length=256)
    """A list of upright screens, such as people, that shade the rays."""

    tube: Tube | None = None
    """Puts the clusters on the wall of a tube along the east axis."""

    sea: Sea | None = None
    """Adds the sea's reflection, waves and duct."""

    validity: Validity = Validity()
    """Ranges, as `[least, most]`, outside which the link warns once."""

    los_correlation_m: NonNegative = 50.0
    """How far a node moves before its condition is likely to change."""

    los: Scattering = Scattering()
    """Keys that hold only with a line of sight. Written in the link itself, a key holds for both conditions."""

    nlos: Scattering = Scattering()
    """The same without one."""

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
