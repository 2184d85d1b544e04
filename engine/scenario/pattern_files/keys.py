"""The keys that say how a pattern's file is meant."""

from typing import Literal

from pydantic import Field

from fadeline.engine.scenario.files.layout import TableKeys
from fadeline.engine.scenario.reading.table import Positive


class PatternFormat(TableKeys):
    boresight: Literal["x", "y", "z"] | None = None
    clockwise: bool | None = None
    frequency_hz: Positive | None = None
    outside_dbi: float | None = Field(default=None, ge=-300, le=300)
