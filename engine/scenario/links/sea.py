"""The keys of the sea and of the duct above it."""

from pydantic import Field

from fadeline.engine.scenario.links.scattering import ClusterShape
from fadeline.engine.scenario.reading.table import NonNegative, Table


class Sea(Table):
    wind_speed_mps: float = Field(default=5.0, ge=0, le=40)
    wind_azimuth_deg: float = 0.0
    duct_height_m: NonNegative = 15.0
    duct_clusters: ClusterShape = ClusterShape(min_distance_m=500, mean_distance_m=1000, size_m=(100, 20, 5))
