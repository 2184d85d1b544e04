"""The loss behind a vehicle: TR 37.885's state NLOSv (section 6.2.1)."""

import numpy as np

from fadeline.engine.models.geometric.fields import fields_of
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.keyed_random import key_of
from fadeline.engine.numerics.ramps import ramp

_CORRELATION_M = 13.0  # assumed: that of the state's shadowing
_BLEND_M = 0.1


def behind_vehicle_db(key: np.uint64, roof_m: float, layout: Layout) -> Floats:
    """Normal in decibels, and never a gain. It depends on how many of the two antennas are below the roof.

    The TR's three cases are blended over the 10 cm on either side of the roof, or the level would jump.
    """
    lower_m, upper_m = np.sort([layout.site_height_m, layout.terminal_height_m], axis=0)
    both_below, both_above = ramp((roof_m - upper_m) / _BLEND_M), ramp((lower_m - roof_m) / _BLEND_M)
    mean_db = 5 + 4 * both_below + np.maximum(15 * np.log10(np.maximum(layout.distance_m, 1)) - 41, 0)
    field = fields_of(key_of(key, "vehicle"), _CORRELATION_M).at(layout.site_m, layout.terminal_m)[0]
    return (1 - both_above) * np.maximum(mean_db + (4 + 0.5 * both_below) * field, 0)
