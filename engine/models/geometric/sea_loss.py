"""The loss over the sea, and its horizon."""

import numpy as np

from fadeline.engine.models.geometric.free_space import free_space_db
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import EARTH_RADIUS_M
from fadeline.engine.numerics.ramps import ramp


def radio_horizon_m(first_height_m: Floats, second_height_m: Floats) -> Floats:
    """With the usual 4/3 of the Earth's radius for refraction."""
    return np.sqrt(8 / 3 * EARTH_RADIUS_M) * (
        np.sqrt(np.maximum(first_height_m, 0.1)) + np.sqrt(np.maximum(second_height_m, 0.1))
    )


def over_sea(layout: Layout, carrier_hz: float) -> tuple[Floats, Floats]:
    """Free space up to the horizon. Beyond it, a perfect duct spreads the power in one dimension only."""
    beyond = np.maximum(layout.distance_m / radio_horizon_m(layout.site_height_m, layout.terminal_height_m), 1)
    loss_db = free_space_db(layout, carrier_hz) - 10 * np.log10(beyond)
    return loss_db, loss_db


def within_horizon(layout: Layout) -> Floats:
    return ramp(11 - 10 * layout.ground_distance_m / radio_horizon_m(layout.site_height_m, layout.terminal_height_m))
