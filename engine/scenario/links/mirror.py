"""The keys of clusters that are rough mirrors."""

from pydantic import Field

from fadeline.engine.scenario.reading.table import NonNegative, Positive, Table


class Mirror(Table):
    """Clusters as rough mirrors. Spreads are mean deviations of the rays' azimuths and elevations at `reference_hz`."""

    single_bounce_interval_s: Positive | None = None
    """The mean time between clusters that bounce once. Left out, they follow the delay spread."""

    multi_bounce_interval_s: Positive | None = None
    """The same for the others."""

    site_spread_deg: tuple[NonNegative, NonNegative] = (1.7, 1.2)
    """A cluster's mean width at the site, in azimuth and elevation. `match_spreads` may narrow it."""

    terminal_spread_deg: tuple[NonNegative, NonNegative] = (2.8, 1.4)
    """The same at the terminal."""

    mean_ray_delay_s: float = Field(default=0.3e-9, ge=0, le=1e-6)
    """How long scattered rays trail the mirrored one, on average."""

    spread_exponent: float = Field(default=1.2, ge=-10, le=10)
    """Widths grow as frequency to this power, and those delays as the widths squared."""

    reference_hz: Positive = 300e9
    """The frequency at which they are as stated."""

    roughness_m: float = Field(default=0.13e-3, ge=0, le=0.1)
    """The deviation of the walls' surface. 0 leaves only mirrored rays."""

    correlation_m: float = Field(default=2.3e-3, ge=1e-6, le=1)
    """The length of the walls' bumps. Longer ones scatter more narrowly."""
