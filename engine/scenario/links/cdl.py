"""The keys of a clustered delay line (TR 38.901 7.7.1)."""

from typing import Self

from pydantic import model_validator

from fadeline.engine.scenario.links.taps import ProfileLink
from fadeline.engine.scenario.nodes.impairments import Decibels
from fadeline.engine.scenario.reading.table import NonNegative, Table, mistake


class ClusterAngles(Table):
    """The clusters as one end sees them. Zenith angles run from straight up; a direct path has the first cluster's."""

    azimuths_deg: tuple[float, ...]
    """The azimuth of each cluster."""

    zeniths_deg: tuple[float, ...]
    """Its angle from straight up."""

    azimuth_spread_deg: NonNegative
    """The spread within a cluster."""

    zenith_spread_deg: NonNegative
    """The same in zenith angle."""


class ClusteredLink(ProfileLink):
    mechanism = "cdl"

    site: ClusterAngles
    """The clusters as the site sees them."""

    terminal: ClusterAngles
    """As the terminal sees them."""

    xpr_db: Decibels
    """The cross-polarisation ratio."""

    travel_azimuth_deg: float = 0.0
    """Where the terminal is heading. `doppler_hz` is its speed in wavelengths a second."""

    travel_elevation_deg: float = 0.0
    """How steeply it climbs."""

    @model_validator(mode="after")
    def _check_angles(self) -> Self:
        for end in ("site", "terminal"):
            for key in ("azimuths_deg", "zeniths_deg"):
                if (count := len(getattr(getattr(self, end), key))) != len(self.powers_db):
                    raise mistake(f"{count} angles for {len(self.powers_db)} clusters: give one each", end, key)
        return self


LINK = ClusteredLink
