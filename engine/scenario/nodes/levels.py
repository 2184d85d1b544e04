"""The keys that tie a node's samples to powers at its antennas."""

from pydantic import Field

from fadeline.engine.scenario.nodes.impairments import Decibels
from fadeline.engine.scenario.reading.table import Table


class Transmit(Table):
    """An input with `level_dbfs` on each antenna radiates `power_dbm`, over all antennas."""

    power_dbm: Decibels
    level_dbfs: Decibels


class Receive(Table):
    """`full_scale_dbm` at an antenna comes out as 0 dBFS, with thermal noise raised by the noise figure."""

    noise_figure_db: float = Field(ge=0, le=100)
    full_scale_dbm: Decibels
