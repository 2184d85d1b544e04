"""Parameters that depend on the carrier and on where the link's ends are, as the standards' tables give them."""

from typing import Annotated, Any

from pydantic import Field, model_validator

from fadeline.engine.scenario.reading.table import NonNegative, Table

ByElevation = Annotated[tuple[float, ...], Field(min_length=9, max_length=9)]
"""Values at 10, 20, ... 90 degrees."""


class Law(Table):
    """A sum of terms, kept within `least` and `most`. A plain number stands for `{ constant = number }`."""

    constant: float = 0.0
    per_lg_ghz: float = 0.0  # times log10(offset_ghz + max(carrier in GHz, floor_ghz))
    offset_ghz: NonNegative = 0.0
    floor_ghz: NonNegative = 0.0
    per_km: float = 0.0  # of ground distance
    per_height_m: float = 0.0  # of the terminal, above 1.5 m
    per_lg_height: float = 0.0  # times log10 of the terminal's height in metres
    per_height_gap_m: float = 0.0  # between the two ends
    per_height_over_site_m: float = 0.0  # by which the terminal is the higher end, if it is
    past_breakpoint: float = 0.0  # added beyond 2 pi times both heights over the wavelength
    by_elevation: ByElevation | None = None
    growth_per_m: float = 0.0  # the sum is multiplied by exp(this times the terminal's height)
    least: float | None = None
    most: float | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, value: Any) -> Any:
        return {"constant": value} if isinstance(value, int | float | str) else value


class Distribution(Table):
    """A normal variable that changes smoothly from place to place. A plain number fixes it."""

    mean: Law = Law()
    deviation: Law = Law()
    correlation_m: NonNegative = 50.0

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, value: Any) -> Any:
        return {"mean": value} if isinstance(value, int | float | str) else value
