"""The keys of clusters that are rough mirrors."""

from pydantic import Field

from fadeline.engine.scenario.reading.table import NonNegative, Positive, Table


class Mirror(Table):
    """Clusters as rough mirrors. Spreads are mean deviations of the rays' azimuths and elevations at `reference_hz`."""

    single_bounce_interval_s: Positive | None = None
    multi_bounce_interval_s: Positive | None = None
    site_spread_deg: tuple[NonNegative, NonNegative] = (1.7, 1.2)
    terminal_spread_deg: tuple[NonNegative, NonNegative] = (2.8, 1.4)
    mean_ray_delay_s: float = Field(default=0.3e-9, ge=0, le=1e-6)
    spread_exponent: float = Field(default=1.2, ge=-10, le=10)
    reference_hz: Positive = 300e9
    roughness_m: float = Field(default=0.13e-3, ge=0, le=0.1)
    correlation_m: float = Field(default=2.3e-3, ge=1e-6, le=1)
