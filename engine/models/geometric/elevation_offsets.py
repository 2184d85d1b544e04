"""How far above the direct path the clusters leave a site, on average, in radians (TR 38.901 tables 7.5-7 to 7.5-9)."""

from collections.abc import Callable

import numpy as np

from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.numerics.arrays import Floats

ELEVATION_OFFSET: dict[str, Callable[[Layout, float], Floats]] = {
    "none": lambda layout, carrier_hz: np.zeros(len(layout.distance_m)),
}
