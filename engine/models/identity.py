"""The model that changes nothing."""

import numpy as np

from fadeline.engine.models.placeless import Unvarying
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.rays.bundles import NO_LEG, Bundle
from fadeline.engine.rays.snapshot import DIRECT_PATH


class Identity(Unvarying):
    """Antenna p reaches antenna p, unchanged."""

    def trace(self, times_s: Floats) -> Steps[list[Bundle]]:
        wires = np.eye(self.antennas[0])[np.newaxis, :, :, np.newaxis]
        yield
        return [Bundle((NO_LEG, NO_LEG), wires, np.array([DIRECT_PATH]))]


MODEL = Identity
