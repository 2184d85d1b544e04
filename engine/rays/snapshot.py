"""The channel at one instant: what every model ends in, and all that its users need to know."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from fadeline.engine.arguments import checked_offsets
from fadeline.engine.numerics.arrays import Complexes, Floats, Integers
from fadeline.engine.rays.bands import Bands
from fadeline.engine.rays.transfer import DOUBLE, transfer

DIRECT_PATH = -1
SEA_REFLECTION = -3  # exports pad with -2


@dataclass(frozen=True, eq=False)
class Rays:
    """The rays of a link at one instant. Their number and order change as clusters are born and die."""

    gain: Complexes
    """(rx, tx, ray). Holds the level, the antennas' patterns and the carrier phase."""

    delay_s: Floats
    """(rx, tx, ray)."""

    doppler_hz: Floats
    """(rx, tx, ray). The rate of the carrier phase, which `gain` already holds: do not apply it again."""

    cluster_id: Integers
    """(ray,). Stable over a cluster's life; -1 is the direct path, and -3 its reflection in the sea."""

    first_bounce_m: Floats | None = None
    """(ray, 3), or None for a model without geometry. The direct path has its midpoint here."""

    last_bounce_m: Floats | None = None
    """(ray, 3), as `first_bounce_m`."""

    band: Integers | None = None
    """(ray,), on a link with `sub_bands`: the one that the ray belongs to, from the lowest. Otherwise None."""

    _bands: Bands | None = field(default=None, repr=False)
    _is_intensity: bool = field(default=False, repr=False)

    def spectrum(self, offsets_hz: ArrayLike) -> Floats:
        """(frequency, ray): how much of each ray's gain acts at offsets from the carrier. 1 without sub-bands."""
        offsets = checked_offsets(offsets_hz)
        if self._bands is None:
            return np.ones((len(offsets), len(self.cluster_id)))
        return self._bands.weights(offsets)[:, self.band]

    def frequency_response(self, offsets_hz: ArrayLike) -> Complexes:
        """(rx, tx, frequency): the transfer function at offsets from the carrier."""
        return transfer(self.gain, self.delay_s, self.band, self._bands, checked_offsets(offsets_hz), DOUBLE)

    def power(self) -> float:
        """The sum of the ray powers, averaged over antenna pairs and sub-bands. For light, the square of their sum."""
        return float(ray_shares(self).sum(axis=-1).mean()) / (self._bands.number if self._bands else 1)

    def delay_spread_s(self) -> float:
        """RMS delay spread (6GPCM eq. 33), averaged over antenna pairs."""
        return self._spread(self.delay_s)

    def doppler_spread_hz(self) -> float:
        """RMS Doppler spread (6GPCM eq. 32), averaged over antenna pairs."""
        return self._spread(self.doppler_hz)

    def _spread(self, values: Floats) -> float:
        power = ray_shares(self)
        total = power.sum(axis=-1, keepdims=True)
        if not total.any():
            return 0.0
        mean = (power * values).sum(axis=-1, keepdims=True) / np.where(total > 0, total, 1)
        return float(np.sqrt((power * (values - mean) ** 2).sum() / total.sum()))


def ray_shares(rays: Rays) -> Floats:
    """(rx, tx, ray): each ray's part of the power. Rays of light add up, and share the square of their sum."""
    size = np.abs(rays.gain)
    return size * (size.sum(axis=-1, keepdims=True) if rays._is_intensity else size)
