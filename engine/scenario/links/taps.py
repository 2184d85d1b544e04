"""The keys of a tapped delay line."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from fadeline.engine.scenario.channel_files.taps_file import read_taps
from fadeline.engine.scenario.files.layout import TableKeys
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.nodes.impairments import Decibels
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.reading.table import (
    FilePath,
    NonNegative,
    ScenarioError,
    Share,
    Table,
    mistake,
    suggestion,
)

DopplerHz = Annotated[float, Field(ge=0, le=1e7)]

_MAX_DELAY_S = 1.0
_MAX_CORRELATED_PAIRS = 64
_MAX_RAYS = 2**21


class Correlation(Table):
    """Between the outermost antennas of each end: alpha and beta of TS 36.101 B.2.3."""

    site: Share = 0.0
    """Between the site's outermost antennas: alpha in TS 36.101 B.2.3."""

    terminal: Share = 0.0
    """Between the terminal's: beta."""


_CORRELATIONS = {
    "low": {},
    "medium": {"site": 0.3, "terminal": 0.9},
    "medium_a": {"site": 0.3, "terminal": 0.3874},
    "medium_uplink": {"site": 0.9, "terminal": 0.3},  # TS 36.141 B.5.2
    "high": {"site": 0.9, "terminal": 0.9},
}


class ProfileLink(Link):
    """A power delay profile, with or without a direct path at its first delay."""

    delays_s: tuple[NonNegative, ...] | None = Field(default=None, min_length=1, max_length=1024)
    """The delay of each tap."""

    normalised_delays: tuple[NonNegative, ...] | None = Field(default=None, min_length=1, max_length=1024)
    """Or the delays as multiples of `delay_spread_s`."""

    delay_spread_s: NonNegative | None = None
    """Scales `normalised_delays`. The TDL and CDL models start with 100 ns."""

    powers_db: tuple[Decibels, ...]
    """The mean power of each tap."""

    direct_power_db: Decibels | None = None
    """Adds a path that does not fade, at the first tap's delay."""

    normalise: bool = True
    """Scale the powers so that they add up to 1."""

    doppler_hz: DopplerHz
    """The largest Doppler shift of the fading."""

    doppler_shift_hz: float = Field(default=0.0, ge=-1e8, le=1e8)
    """Shifts all taps, as a satellite does."""

    @property
    def scaled_delays_s(self) -> tuple[float, ...]:
        return self.delays_s or tuple(delay * (self.delay_spread_s or 0) for delay in self.normalised_delays or ())

    @model_validator(mode="after")
    def _check_profile(self) -> Self:
        if (self.delays_s is None) == (self.normalised_delays is None):
            raise mistake('give delays_s or normalised_delays. For delays of your own write model = "taps"', "delays_s")
        if (self.delay_spread_s is None) != (self.normalised_delays is None):
            raise mistake("goes with normalised_delays, as the TDL and CDL models have them", "delay_spread_s")
        if (longest_s := max(self.scaled_delays_s)) > _MAX_DELAY_S:
            key = "delays_s" if self.delays_s else "delay_spread_s"
            raise mistake(f"gives a delay of {longest_s:g} s. For 100 ns write 100e-9", key)
        self._check_one_each("powers_db")
        return self

    def _check_one_each(self, key: str) -> None:
        values, delays = getattr(self, key), len(self.scaled_delays_s)
        if values is not None and len(values) != delays:
            raise mistake(f"{len(values)} values for {delays} delays: give one each", key)


class TapFile(TableKeys):
    file: FilePath | None = None
    """A table of delays and powers, in place of the lists."""


class TapLink(ProfileLink, TapFile):
    """Taps at fixed delays."""

    mechanism = "taps"

    fading: Literal["rayleigh", "none"] = "rayleigh"
    """`"rayleigh"`, or `"none"` for fixed taps that all antenna pairs share."""

    phases_deg: tuple[float, ...] | None = None
    """The phases of fixed taps."""

    direct_doppler_share: float = Field(default=0.7, ge=-1, le=1)
    """The direct path's Doppler shift, as a share of `doppler_hz`."""

    correlation: Correlation = Correlation()
    """How alike the antennas fade: `"low"` (the default), `"medium"`, `"medium_a"`, `"medium_uplink"`, `"high"`, or a
    table."""

    rays_per_tap: int = Field(default=32, ge=1, le=1024)
    """How many sinusoids make a tap fade."""

    @classmethod
    def with_defaults(cls, defaults: dict[str, Any], table: dict[str, Any]) -> dict[str, Any]:
        if "normalised_delays" in table:
            defaults = {key: value for key, value in defaults.items() if key != "delays_s"}
        return super().with_defaults(defaults, table)

    @classmethod
    def resolve(cls, defaults: dict[str, Any], table: dict[str, Any]) -> Self:
        """A file's taps stand in for the model's."""
        given = {key: table[key] for key in sorted(TapFile.known_keys()) if key in table}
        if not given:
            return super().resolve(defaults, table)
        keys = TapFile.model_validate(given)
        if keys.file is None:
            raise mistake("describes a file of taps. Add file, or remove this", next(iter(given)))
        if table["model"] != "taps":
            raise mistake(f'{table["model"]} has its own taps. For a file of them write model = "taps"', "file")
        for key in ("delays_s", "normalised_delays", "powers_db"):
            if key in table:
                raise mistake("the file gives the taps. Remove this or file", key)
        try:
            taps = read_taps(keys.file, keys.layout)
        except ScenarioError as error:
            raise mistake(str(error), "file") from None
        own: dict[str, Any] = {"delays_s": taps.delays_s, "powers_db": taps.powers_db}
        if taps.phases_deg and table.get("fading", "none") == "none":
            own |= {"phases_deg": taps.phases_deg, "fading": "none"}
        return super().resolve(defaults | own, table)

    @field_validator("correlation", mode="before")
    @classmethod
    def _look_up_level(cls, level: Any) -> Any:
        if isinstance(level, str) and level not in _CORRELATIONS:
            raise mistake(f"unknown level {level!r:.60}. {suggestion(level, _CORRELATIONS)}")
        return _CORRELATIONS[level] if isinstance(level, str) else level

    @model_validator(mode="after")
    def _check_phases(self) -> Self:
        self._check_one_each("phases_deg")
        if self.phases_deg and self.fading != "none":
            raise mistake('a tap that fades has a random phase. Add fading = "none"', "phases_deg")
        return self

    def mistakes(self, nodes: Mapping[str, Node]) -> Iterator[tuple[str, str]]:
        pairs = nodes[self.source].array.antennas * nodes[self.target].array.antennas
        correlated = bool(self.correlation.site or self.correlation.terminal)
        if correlated and pairs > _MAX_CORRELATED_PAIRS:
            yield "correlation", f"covers up to {_MAX_CORRELATED_PAIRS} antenna pairs, not {pairs}. Use a CDL model"
        elif (rays := pairs * (pairs if correlated else 1) * len(self.powers_db) * self.rays_per_tap) > _MAX_RAYS:
            yield "rays_per_tap", f"makes {rays} rays in all, and the limit is {_MAX_RAYS}. Lower it"


LINK = TapLink
