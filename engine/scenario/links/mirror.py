"""The keys of clusters that are rough mirrors."""

from pydantic import Field

from fadeline.engine.scenario.reading.table import NonNegative, Positive, Table


class Mirror(Table):
    """Clusters as rough mirrors. Spreads are mean deviations of the rays' azimuths and elevations at `reference_hz`."""

    single_bounce_interval_s: Positive = 2.73e-9
    multi_bounce_interval_s: Positive = 2.33e-9
    site_spread_deg: tuple[NonNegative, NonNegative] = (1.7, 1.2)
    terminal_spread_deg: tuple[NonNegative, NonNegative] = (2.8, 1.4)
    spread_exponent: float = Field(default=1.2, ge=-10, le=10)
    reference_hz: Positive = 300e9
