"""Level-crossing rate and fade duration along time, frequency or an array (statistics paper, eq. 42-46)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from fadeline.engine.numerics.arrays import Bools, Floats

_LARGEST_K = 1e4
_ANGLES = (np.arange(512) + 0.5) * (np.pi / 2 / 512)


class Crossings(NamedTuple):
    """One value for each level."""

    rate: Floats
    """Upward crossings for each second, hertz or metre."""

    share_below: Floats

    @property
    def fade_duration(self) -> Floats:
        """The mean length of a fade, in seconds, hertz or metres. NaN at a level that is never crossed."""
        return self.share_below / np.where(self.rate > 1e-200, self.rate, np.nan)


def level_crossings(envelope: ArrayLike, step: float, levels_db: ArrayLike) -> Crossings:
    """Count the crossings of amplitudes (..., position) that lie `step` apart. 0 dB is an amplitude of 1."""
    amplitude = np.abs(np.asarray(envelope))
    if amplitude.ndim == 0 or amplitude.shape[-1] < 2 or not step > 0:
        raise ValueError("level_crossings needs at least two samples, and a step above zero.")
    rates, shares = [], []
    for level in _amplitudes(levels_db):
        below = amplitude < level
        # Counting both directions uses the ends of a short record as well.
        rates.append(np.mean(below[..., 1:] != below[..., :-1]) / (2 * step))
        shares.append(below.mean())
    return Crossings(np.array(rates), np.array(shares))


def rice_level_crossings(k_factor: float, spread: float, shift: float, levels_db: ArrayLike) -> Crossings:
    """Eq. 43 and 46, for levels relative to the RMS. `k_factor` is linear, and 0 for Rayleigh fading.

    `spread` is the scattered power's RMS spread and `shift` its mean, counted from the direct path: Doppler shifts
    for crossings in time, delays for those in frequency, cycles a metre for those along an array.
    """
    k, levels = min(k_factor, _LARGEST_K), _amplitudes(levels_db)[:, np.newaxis]
    exponent, swing = -k - (k + 1) * levels**2, 2 * np.sqrt(k * (k + 1)) * levels * np.cos(_ANGLES)
    density = (np.exp(exponent + swing) + np.exp(exponent - swing)) / 2
    drift = np.sqrt(k) * abs(shift) * np.sin(_ANGLES)
    chi = np.minimum(drift, 30 * spread) / spread if spread > 0 else np.inf
    slope = spread * np.exp(-(chi**2)) + np.sqrt(np.pi) * drift * special.erf(chi)
    rate = 2 * np.sqrt(np.pi * (k + 1)) * levels[:, 0] * np.mean(density * slope, axis=1)
    return Crossings(rate, special.chndtr(2 * (k + 1) * levels[:, 0] ** 2, 2, 2 * k))


def crossings_of_rays(rates: Floats, power: Floats, direct: Bools, levels_db: Floats) -> Crossings:
    """The analytical form for rays whose phases turn at `rates`, in cycles for each unit of the axis."""
    scattered, steady = power[~direct].sum(), power[direct].sum()
    if not scattered:
        return Crossings(np.zeros(len(levels_db)), (levels_db > 0).astype(float))
    mean = np.average(rates[~direct], weights=power[~direct])
    spread = np.sqrt(np.average((rates[~direct] - mean) ** 2, weights=power[~direct]))
    shift = mean - np.average(rates[direct], weights=power[direct]) if steady else 0.0
    return rice_level_crossings(steady / scattered, float(spread), float(shift), levels_db)


def _amplitudes(levels_db: ArrayLike) -> Floats:
    return 10 ** (np.atleast_1d(np.asarray(levels_db, float)) / 20)
