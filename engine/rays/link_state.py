"""What a link's model knows at one instant beyond its rays."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class LinkState:
    gain_db: float = 0.0
    """The large-scale gain that the rays hold, after the link's `gain` setting. Antenna gain and fading are extra."""

    large_scale: dict[str, float] = field(default_factory=dict)
    """Path loss, the line-of-sight weight and the drawn large-scale parameters; each key carries its unit."""

    reference_gain_db: float = 0.0
    """What `gain = "relative"` has taken off. The link's key of this name keeps it across a change of scenario."""
