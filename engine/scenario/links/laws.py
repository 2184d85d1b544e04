"""Parameters that depend on the carrier and on where the link's ends are, as the standards' tables give them."""

from typing import Annotated, Any

from pydantic import Field, model_validator

from fadeline.engine.scenario.reading.table import NonNegative, Table

ByElevation = Annotated[tuple[float, ...], Field(min_length=9, max_length=9)]
"""Values at 10, 20, ... 90 degrees."""


class Law(Table):
    """A sum of terms, kept within `least` and `most`. A plain number stands for `{ constant = number }`."""

    constant: float = 0.0
    """The fixed term."""

    per_lg_ghz: float = 0.0
    """Times log10 of the carrier in GHz."""

    offset_ghz: NonNegative = 0.0
    """Added to that carrier."""

    floor_ghz: NonNegative = 0.0
    """A lower carrier counts as this, before the offset."""

    per_km: float = 0.0
    """Times the ground distance."""

    per_height_m: float = 0.0
    """Times the terminal's height above 1.5 m."""

    per_lg_height: float = 0.0
    """Times log10 of the terminal's height in metres."""

    per_height_gap_m: float = 0.0
    """Times the difference between the ends' heights."""

    per_height_over_site_m: float = 0.0
    """Times how far the terminal is above the site, if it is."""

    past_breakpoint: float = 0.0
    """Added beyond 2π times both heights over the wavelength."""

    by_elevation: ByElevation | None = None
    """Nine terms, for 10° to 90°, which are interpolated."""

    growth_per_m: float = 0.0
    """The sum is multiplied by exp(this times the terminal's height)."""

    least: float | None = None
    """The sum's lower bound."""

    most: float | None = None
    """Its upper bound."""

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, value: Any) -> Any:
        return {"constant": value} if isinstance(value, int | float | str) else value


class Distribution(Table):
    """A normal variable that changes smoothly from place to place. A plain number fixes it."""

    mean: Law = Law()
    """Its mean."""

    deviation: Law = Law()
    """Its standard deviation."""

    correlation_m: NonNegative = 50.0
    """How far a node moves before the value is largely new."""

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, value: Any) -> Any:
        return {"mean": value} if isinstance(value, int | float | str) else value
