"""The keys of the single-tap high-speed-train profile (TS 36.101 B.3)."""

from pydantic import Field

from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.links.taps import DopplerHz


class PassingTrainLink(Link):
    mechanism = "passing_train"

    doppler_hz: DopplerHz
    """The largest Doppler shift."""

    speed_mps: float = Field(ge=0.01, le=1e3)
    """The train's speed."""

    site_spacing_m: float = Field(ge=1, le=1e6)
    """The distance between sites."""

    track_distance_m: float = Field(ge=0.1, le=1e6)
    """Their distance from the track."""


LINK = PassingTrainLink
