"""The loss with nothing in the way."""

import numpy as np

from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS


def free_space_db(layout: Layout, carrier_hz: float) -> Floats:
    """The Friis equation. So close that it would promise a gain, the loss is 0 dB."""
    return 20 * np.log10(np.maximum(4 * np.pi * layout.distance_m * carrier_hz / SPEED_OF_LIGHT_MPS, 1))
