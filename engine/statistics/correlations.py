"""The space-time-frequency correlation function, and the coherence intervals that follow from it.

Equation numbers are those of the study of the 6GPCM's statistical properties.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fadeline.engine.arguments import wrong_type
from fadeline.engine.channel import Channel
from fadeline.engine.numerics.arrays import Complexes, Floats, Integers
from fadeline.engine.numerics.phasors import phasors
from fadeline.engine.rays.snapshot import Rays
from fadeline.engine.scenario.schema import Scenario
from fadeline.engine.statistics.ensemble import between, ray_names, ray_powers


class Correlation(NamedTuple):
    """Two estimates of E[H H'*], each divided by the RMS of H and of H'."""

    analytical: Complexes
    """Eq. 12-14: the rays' own products, as the expectation over their random phases leaves nothing else."""

    sampled: Complexes
    """Eq. 11: the product of the transfer functions themselves."""


def correlation(
    channels: Iterable[Channel],
    t_s: float = 0.0,
    lags_s: ArrayLike = 0.0,
    lags_hz: ArrayLike = 0.0,
    *,
    offsets_hz: ArrayLike = 0.0,
    reference: tuple[int, int] = (0, 0),
) -> Correlation:
    """Correlate the `reference` (rx, tx) pair at `t_s` with every pair at every lag: (lag_s, lag_hz, rx, tx).

    The mean is over the channels, each scaled to unit power, and over `offsets_hz` from the carrier.
    """
    if not isinstance(channels, Iterable) or isinstance(channels, str | Scenario):
        raise wrong_type("channels", channels, "several channels, such as drops_of(scenario, 100)")
    later_s, apart_hz, from_hz = (np.atleast_1d(np.asarray(one, float)) for one in (lags_s, lags_hz, offsets_hz))
    sums = []
    for channel in channels:
        first = between(channel.rays_at(t_s), *reference)
        sums.append(np.stack([products(first, channel.rays_at(t_s + lag), from_hz, apart_hz) for lag in later_s], 2))
        sums = [np.sum(sums, axis=0)]
    if not sums:
        raise ValueError("channels is empty. Give at least one, such as drops_of(scenario, 100).")
    return normalised(sums[0])


def products(first: Rays, second: Rays, offsets_hz: Floats, lags_hz: Floats) -> Complexes:
    """One drop's terms, to be summed over drops and `normalised`: (estimate, term, lag_hz, rx, tx).

    `first` has one antenna pair. The terms are the product and the power of each factor.
    """
    terms = np.zeros((2, 3, len(lags_hz), *second.gain.shape[:2]), np.complex128)
    power = ray_powers(first).sum()
    if not power:
        return terms
    ours, theirs = _common_rays(first.cluster_id, second.cluster_id)
    parts, response = _parts(first, offsets_hz), first.frequency_response(offsets_hz)
    terms[0, 1], terms[1, 1] = np.sum(np.abs(parts) ** 2), np.sum(np.abs(response) ** 2)
    for index, lag_hz in enumerate(lags_hz):
        other_parts, other = _parts(second, offsets_hz + lag_hz), second.frequency_response(offsets_hz + lag_hz)
        terms[0, 0, index] = np.sum(parts[..., ours] * other_parts[..., theirs].conj(), axis=(2, 3))
        terms[0, 2, index] = np.sum(np.abs(other_parts) ** 2, axis=(2, 3))
        terms[1, 0, index] = np.sum(response * other.conj(), axis=2)
        terms[1, 2, index] = np.sum(np.abs(other) ** 2, axis=2)
    return terms / power


def normalised(sums: Complexes) -> Correlation:
    scale = np.sqrt(sums[:, 1].real * sums[:, 2].real)
    return Correlation(*(sums[:, 0] / np.where(scale > 0, scale, np.inf)))


def first_fall(positions: Floats, values: Floats, threshold: float) -> float:
    """Where a curve first falls below the threshold (eq. 18, 26, 31); infinite if it never does."""
    below = np.flatnonzero(values < threshold)
    if not len(below):
        return math.inf
    around = [below[0], max(below[0] - 1, 0)]
    return float(np.interp(threshold, values[around], positions[around]))


def _parts(rays: Rays, offsets_hz: Floats) -> Complexes:
    """Each ray's part of the transfer function: (rx, tx, frequency, ray)."""
    cycles = -offsets_hz[:, np.newaxis] * rays.delay_s[:, :, np.newaxis]
    return rays.gain[:, :, np.newaxis] * rays.spectrum(offsets_hz) * phasors(cycles)


def _common_rays(first: Integers, second: Integers) -> tuple[Integers | slice, Integers | slice]:
    """Where the rays that survive stand in each list."""
    if np.array_equal(first, second):
        return slice(None), slice(None)
    places = {name: index for index, name in enumerate(ray_names(second))}
    pairs = [(index, places[name]) for index, name in enumerate(ray_names(first)) if name in places]
    ours, theirs = np.array(pairs, np.int64).reshape(-1, 2).T
    return ours, theirs
