"""An antenna's gain between the directions of its file."""

import numpy as np
from scipy.interpolate import RectBivariateSpline

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.pattern_files.gains import Pattern

_OVERLAP = 8  # columns repeated beyond each end, so that the spline joins smoothly behind the antenna


class PatternTable:
    """A cubic spline through the amplitudes: a kink at each grid line would cost the filter time at every crossing."""

    def __init__(self, pattern: Pattern, boresight: str | None) -> None:
        """`boresight` is the file's axis that is to lie along the node's x axis."""
        azimuths, elevations, gain_dbi, _ = pattern
        lap, place = np.divmod(np.arange(-_OVERLAP, len(azimuths) + _OVERLAP), len(azimuths))
        self._spline = RectBivariateSpline(azimuths[place] + 360 * lap, elevations, 10 ** (gain_dbi[place] / 20))
        self._boresight = boresight

    def amplitude(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """Towards unit directions in the node's own axes."""
        if self._boresight == "y":
            x, y = -y, x
        elif self._boresight == "z":
            x, z = -z, x
        return self._spline.ev(np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arcsin(np.clip(z, -1, 1))))
