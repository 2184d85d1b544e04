"""The keys of a visible-light link."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from fadeline.engine.scenario.links.environment import Blocker
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.links.scattering import MAX_RAYS
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.reading.table import NonNegative, Share, Table, mistake

MAX_RAY_PAIRS = 2**20
SETS_FOR_ALL_BOUNCES = 3

Side = Annotated[float, Field(ge=0.01, le=1000)]


class Spectrum(Table):
    """A reflectance, interpolated linearly between wavelengths. Without wavelengths it is grey."""

    wavelengths_nm: tuple[Annotated[float, Field(ge=1)], ...] = ()
    """Where the reflectance is given."""

    values: tuple[Share, ...] = Field(min_length=1)
    """The reflectance at each."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.values) != max(len(self.wavelengths_nm), 1):
            raise mistake(
                f"{len(self.values)} values for {len(self.wavelengths_nm)} wavelengths: give one each", "values"
            )
        if any(longer <= shorter for shorter, longer in pairwise(self.wavelengths_nm)):
            raise mistake("each wavelength must be longer than the one before it", "wavelengths_nm")
        return self


def _a_number_is_grey(reflectance: Any) -> Any:
    if not isinstance(reflectance, int | float) or isinstance(reflectance, bool):
        return reflectance
    if not 0 <= reflectance <= 1:
        raise mistake(f"should lie between 0 and 1; got {reflectance}")
    return {"values": [reflectance]}


def _a_count_or_all(bounces: Any) -> Any:
    if bounces != "all" and (isinstance(bounces, bool) or bounces not in range(21)):
        raise mistake(f'should be "all" or a whole number from 0 to 20; got {bounces!r}')
    return bounces


class Reflectances(Table):
    walls: Annotated[Spectrum, BeforeValidator(_a_number_is_grey)]
    """White paint. Give a number, or a spectrum."""

    floor: Annotated[Spectrum, BeforeValidator(_a_number_is_grey)]
    """Wood."""

    ceiling: Annotated[Spectrum, BeforeValidator(_a_number_is_grey)]
    """White paint."""


class VlcLink(Link):
    """The transmitter's elements are LEDs and the receiver's are photodiodes. The carrier is that of the light."""

    mechanism = "vlc"

    reference_gain_db: float | None = None
    """As on a geometric link."""

    half_power_angle_deg: float = Field(ge=1, le=85)
    """The angle off an LED's axis at which its intensity has halved."""

    linewidth_nm: float = Field(ge=0, le=1000)
    """The full width of its spectrum."""

    field_of_view_deg: float = Field(ge=1, le=90)
    """A photodiode receives nothing further off its axis."""

    field_of_view_edge_deg: float = Field(ge=0.1, le=90)
    """Its response fades out over this angle."""

    detector_area_m2: float = Field(gt=0, le=1)
    """Its area."""

    concentrator_index: float | None = Field(default=None, ge=1, le=5)
    """Adds a concentrator with this refractive index."""

    room_m: tuple[Side, Side, Side]
    """The room's size."""

    reflectance: Reflectances
    """The share of light that surfaces reflect."""

    bounces: Annotated[int | Literal["all"], BeforeValidator(_a_count_or_all)]
    """The most reflections of a ray, up to 20, or `"all"`."""

    mean_clusters: float = Field(ge=0.1, le=2000)
    """How many clusters of reflecting patches there are, on average."""

    rays_per_cluster: int = Field(ge=1, le=1000)
    """Rays in each."""

    cluster_size_m: NonNegative
    """The deviation of a cluster's patches from its centre."""

    array_correlation_m: NonNegative
    """LEDs this far apart share 37% of their clusters. With 0 they share all."""

    blockers: tuple[Blocker, ...] = Field(default=(), max_length=256)
    """People and furniture."""

    penumbra_m: float = Field(default=0.05, ge=0.001, le=10)
    """The width over which a shadow's edge fades."""

    @property
    def ray_sets(self) -> int:
        """One for each number of bounces. With all bounces, the last set stands for the rest."""
        return SETS_FOR_ALL_BOUNCES if self.bounces == "all" else self.bounces

    @property
    def mean_rays(self) -> float:
        return self.mean_clusters * self.rays_per_cluster * self.ray_sets

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.mean_rays > MAX_RAYS:
            raise mistake(f"mean_clusters * rays_per_cluster * bounces is above the limit of {MAX_RAYS} rays")
        return self

    def mistakes(self, nodes: Mapping[str, Node]) -> Iterator[tuple[str, str]]:
        if self.source == self.target:
            yield "to", "a link with geometry needs two different nodes"
        pairs = 1
        for key, name in (("from", self.source), ("to", self.target)):
            array = nodes[name].array
            pairs *= array.elements * array.rows * array.columns
            if array.pattern != "isotropic" or array.polarisation != "vertical":
                yield key, f"LEDs and photodiodes take no pattern or polarisation. Remove it from {name!r}"
            if array.beam and not all(real >= 0 == imaginary for real, imaginary in array.beam.weights or [(-1, 0)]):
                yield key, f"light has no phase: the beam of {name!r} takes only weights [w, 0], with w from 0 upwards"
        if pairs * max(self.mean_rays, 1) > MAX_RAY_PAIRS:
            yield "mean_clusters", f"LEDs * photodiodes * rays is above the limit of {MAX_RAY_PAIRS}"


LINK = VlcLink
