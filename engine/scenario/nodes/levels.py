"""The keys that tie a node's samples to powers at its antennas."""

from pydantic import Field

from fadeline.engine.scenario.nodes.impairments import Decibels
from fadeline.engine.scenario.reading.table import Table


class Transmit(Table):
    """An input with `level_dbfs` on each antenna radiates `power_dbm`, over all antennas."""

    power_dbm: Decibels
    """The power that it radiates, over all antennas."""

    level_dbfs: Decibels
    """The input level on each antenna at which it does so, after the port's `gain_db`. It may be above 0."""


class Receive(Table):
    """`full_scale_dbm` at an antenna comes out as 0 dBFS, with thermal noise raised by the noise figure."""

    noise_figure_db: float = Field(ge=0, le=100)
    """Raises the thermal noise, which is at 290 K over the sample rate."""

    full_scale_dbm: Decibels
    """The power at an antenna that comes out as 0 dBFS."""
