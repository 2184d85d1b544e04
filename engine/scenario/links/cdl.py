"""The keys of a clustered delay line (TR 38.901 7.7.1)."""

from typing import Self

from pydantic import model_validator

from fadeline.engine.scenario.links.taps import ProfileLink
from fadeline.engine.scenario.nodes.impairments import Decibels
from fadeline.engine.scenario.reading.table import NonNegative, Table, mistake


class ClusterAngles(Table):
    """The clusters as one end sees them. Zenith angles run from straight up; a direct path has the first cluster's."""

    azimuths_deg: tuple[float, ...]
    zeniths_deg: tuple[float, ...]
    azimuth_spread_deg: NonNegative
    zenith_spread_deg: NonNegative


class ClusteredLink(ProfileLink):
    mechanism = "cdl"

    site: ClusterAngles
    terminal: ClusterAngles
    xpr_db: Decibels
    travel_azimuth_deg: float = 0.0
    travel_elevation_deg: float = 0.0

    @model_validator(mode="after")
    def _check_angles(self) -> Self:
        for end in ("site", "terminal"):
            for key in ("azimuths_deg", "zeniths_deg"):
                if (count := len(getattr(getattr(self, end), key))) != len(self.powers_db):
                    raise mistake(f"{count} angles for {len(self.powers_db)} clusters: give one each", end, key)
        return self


LINK = ClusteredLink
