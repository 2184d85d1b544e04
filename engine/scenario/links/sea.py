"""The keys of the sea and of the duct above it."""

from pydantic import Field

from fadeline.engine.scenario.links.scattering import ClusterShape
from fadeline.engine.scenario.reading.table import NonNegative, Table


class Sea(Table):
    wind_speed_mps: float = Field(default=5.0, ge=0, le=40)
    """Sets the waves: 0.5 m high at 5 m/s, and 2.1 m at 10 m/s. 0 is a mirror."""

    wind_azimuth_deg: float = 0.0
    """The way that the waves run."""

    duct_height_m: NonNegative = 15.0
    """The height of the evaporation duct. 0 leaves the standard atmosphere."""

    duct_clusters: ClusterShape = ClusterShape(min_distance_m=500, mean_distance_m=1000, size_m=(100, 20, 5))
    """The clusters in the duct, by default 500 m or more away."""
