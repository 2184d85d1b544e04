"""The keys that say how a pattern's file is meant."""

from typing import Literal

from pydantic import Field

from fadeline.engine.scenario.files.layout import TableKeys
from fadeline.engine.scenario.reading.table import Positive


class PatternFormat(TableKeys):
    boresight: Literal["x", "y", "z"] | None = None
    """The file's axis that faces forward: `"x"`, `"y"` or `"z"`. With `"z"`, the file's x points down."""

    clockwise: bool | None = None
    """Whether azimuths run clockwise, seen from above. By default only Planet's do."""

    frequency_hz: Positive | None = None
    """Which of the file's frequencies to take."""

    outside_dbi: float | None = Field(default=None, ge=-300, le=300)
    """The gain where the file has none. By default its lowest, with a warning."""
