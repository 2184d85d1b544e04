"""How far above the direct path the clusters leave a site, on average, in radians.

That is minus the ZOD offset of TR 38.901 tables 7.5-7 to 7.5-9 and 7.5-12: power reaches a hidden terminal over roofs.
"""

import math
from collections.abc import Callable

import numpy as np

from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.numerics.arrays import Floats

_CLUTTER_M = 3.5


def _urban_macro(layout: Layout, carrier_hz: float) -> Floats:
    lg_ghz = math.log10(max(carrier_hz / 1e9, 6))
    lg_deg = (0.208 * lg_ghz - 0.782) * np.log10(np.maximum(layout.ground_distance_m, 25)) + 2.03 - 0.13 * lg_ghz
    return np.radians(10 ** (lg_deg - 0.07 * np.maximum(layout.terminal_height_m - 1.5, -1.5)) + 5.96 - 7.66 * lg_ghz)


def _urban_micro(layout: Layout, carrier_hz: float) -> Floats:
    return np.radians(10**3.3 / np.maximum(layout.ground_distance_m, 10) ** 1.5)


def _over_clutter(site_m: Floats | float, terminal_m: Floats | float, layout: Layout) -> Floats:
    """Towards the top of what stands around the terminal."""
    top_m, distance_m = np.maximum(terminal_m, _CLUTTER_M), layout.ground_distance_m
    return np.arctan2(site_m - terminal_m, distance_m) - np.arctan2(site_m - top_m, distance_m)


ELEVATION_OFFSET: dict[str, Callable[[Layout, float], Floats]] = {
    "none": lambda layout, carrier_hz: np.zeros(len(layout.distance_m)),
    "uma": _urban_macro,
    "umi": _urban_micro,
    "rma": lambda layout, carrier_hz: _over_clutter(35.0, 1.5, layout),  # the table fixes both heights
    "sma": lambda layout, carrier_hz: _over_clutter(layout.site_height_m, layout.terminal_height_m, layout),
}
