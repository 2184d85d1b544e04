"""The loss on the way into a building."""

import numpy as np

from fadeline.engine.scenario.links.geometric import GeometricLink


def building_entry_db(link: GeometricLink, carrier_hz: float) -> tuple[float, float] | None:
    """Mean and deviation of the outdoor-to-indoor loss (TR 38.901 v16.1, tables 7.4.3-1 and 7.4.3-2)."""
    if not (indoor := link.indoor):
        return None
    ghz = carrier_hz / 1e9
    glass_share, glass_db, deviation_db = (
        (0.3, 2 + 0.2 * ghz, 4.4) if indoor.building == "low_loss" else (0.7, 23 + 0.3 * ghz, 6.5)
    )
    wall_db = 5 - 10 * np.log10(glass_share * 10 ** (-glass_db / 10) + (1 - glass_share) * 10 ** (-(5 + 4 * ghz) / 10))
    return wall_db + 0.5 * indoor.depth_m, deviation_db
