"""The transfer function of rays: the sum of gain * exp(-j 2 pi f delay), for many sets of rays at once.

Over a short range of delays, that phasor is a polynomial in the delay. So each ray's gain can be shared out among a few
fixed delays. Those are the same for all antenna pairs and instants, and the sum becomes one product of matrices.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fadeline.engine.numerics.arrays import Complexes, Floats, Integers
from fadeline.engine.numerics.jit import kernel, lean_kernel, summing_kernel
from fadeline.engine.numerics.phasors import phasors, turn
from fadeline.engine.rays.bands import Bands

Response = NDArray[Any]  # of the type that a `Precision` names

_MOST_VALUES = 2**20  # in each of the two matrices
# The cost of sharing out a ray, of a phasor in the matrix, and of a product, against that of a phasor in the plain sum.
_SHARING, _MATRIX, _PRODUCT = 8.0, 0.5, 0.05


class Precision(NamedTuple):
    tolerance: float
    """The most by which a ray's part may be wrong, relative to its gain."""

    places: int
    """Fixed delays in each range."""

    dtype: type[np.complexfloating[Any, Any]]

    @classmethod
    def single(cls, accuracy_db: float) -> "Precision":
        """For a response that is well within a channel's accuracy."""
        return cls(10 ** ((accuracy_db - 30) / 20), 16, np.complex64)

    @property
    def radians(self) -> float:
        """A phasor that turns by x is within x^n / (n! 2^(2n - 1)) of the polynomial through n Chebyshev points."""
        return (self.tolerance * math.factorial(self.places) * 2 ** (2 * self.places - 1)) ** (1 / self.places)


class _Ranges(NamedTuple):
    """Equal ranges of delay, side by side."""

    first_s: float
    width_s: float
    number: Integers
    """Each one's number among those that hold a ray, or -1."""


DOUBLE = Precision(1e-12, 32, np.complex128)


def transfer(
    gain: Complexes,
    delay_s: Floats,
    band: Integers | None,
    bands: Bands | None,
    offsets_hz: Floats,
    precision: Precision,
) -> Response:
    """From gains and delays (..., ray) to the response (..., frequency). `band` is each ray's, if there are `bands`."""
    shape = math.prod(gain.shape[:-1]), gain.shape[-1]
    rows, delays_s = gain.reshape(shape), delay_s.reshape(shape)
    if bands is None:
        response = _sum(rows, delays_s, offsets_hz, precision)
    else:
        response = np.zeros((len(rows), len(offsets_hz)), precision.dtype)
        for number, weight in enumerate(bands.weights(offsets_hz).T):
            response += weight * _sum(rows[:, band == number], delays_s[:, band == number], offsets_hz, precision)
    return response.reshape(*gain.shape[:-1], len(offsets_hz))


@cache
def chebyshev_points(count: int) -> tuple[Floats, Floats]:
    """Their places between -1 and 1, and their weights in the barycentric formula of interpolation."""
    angles = np.pi * (np.arange(count) + 0.5) / count
    return np.cos(angles), np.sin(angles) * (-1) ** np.arange(count)


def _sum(gain: Complexes, delay_s: Floats, offsets_hz: Floats, precision: Precision) -> Response:
    gain, delay_s = np.ascontiguousarray(gain, np.complex128), np.ascontiguousarray(delay_s, np.float64)
    rows, frequencies = len(gain), len(offsets_hz)
    earliest_s, latest_s, delays = _extent(gain, delay_s)
    if delays and frequencies > precision.places and (highest_hz := np.abs(offsets_hz).max()):
        width_s = precision.radians / (2 * np.pi * highest_hz)
        if latest_s - earliest_s < width_s * _MOST_VALUES / precision.places:
            ranges = _ranges(gain, delay_s, earliest_s, latest_s, width_s)
            columns = (ranges.number.max() + 1) * precision.places
            if _SHARING * delays + columns * frequencies * (_MATRIX + _PRODUCT * rows) < delays * frequencies:
                return _by_fixed_delays(gain, delay_s, offsets_hz, ranges, precision)
    response = np.zeros((rows, frequencies), np.complex128)
    _add_each(gain, delay_s, offsets_hz, response.view(np.float64))
    return response.astype(precision.dtype, copy=False)


def _by_fixed_delays(
    gain: Complexes, delay_s: Floats, offsets_hz: Floats, ranges: _Ranges, precision: Precision
) -> Response:
    places, weights = chebyshev_points(precision.places)
    middles_s = ranges.first_s + ranges.width_s * (np.flatnonzero(ranges.number >= 0) + 0.5)
    columns, dtype = len(middles_s) * len(places), precision.dtype
    response, step = np.empty((len(gain), len(offsets_hz)), dtype), _MOST_VALUES // columns
    for rows in (slice(first, first + step) for first in range(0, len(gain), step)):
        parts = np.zeros((2, len(gain[rows]), columns))
        _share_out(gain[rows], delay_s[rows], ranges, places, weights, np.empty(len(places)), parts)
        shares = np.empty(parts.shape[1:], dtype)
        shares.real, shares.imag = parts
        for some in (slice(first, first + step) for first in range(0, len(offsets_hz), step)):
            of_range = phasors(np.outer(-middles_s, offsets_hz[some])).astype(dtype, copy=False)
            of_place = phasors(np.outer(-ranges.width_s / 2 * places, offsets_hz[some])).astype(dtype, copy=False)
            np.matmul(shares, (of_range[:, np.newaxis] * of_place).reshape(columns, -1), out=response[rows, some])
    return response


@lean_kernel
def _extent(gain: Complexes, delay_s: Floats) -> tuple[float, float, int]:
    """The earliest and the latest delay of the rays that are heard, and how often it changes from one to the next."""
    earliest, latest, delays = np.inf, -np.inf, 0
    for row in range(len(gain)):
        last = np.nan
        for ray in range(gain.shape[1]):
            if delay_s[row, ray] != last and gain[row, ray] != 0:
                last = delay_s[row, ray]
                earliest, latest, delays = min(earliest, last), max(latest, last), delays + 1
    return earliest, latest, delays


@lean_kernel
def _locate(delay_s: float, ranges: _Ranges) -> tuple[int, float]:
    """A delay's range, and its place in it from -1 to 1."""
    along = (delay_s - ranges.first_s) / ranges.width_s
    which = min(max(int(along), 0), len(ranges.number) - 1)
    return which, 2 * (along - which) - 1


@kernel
def _ranges(gain: Complexes, delay_s: Floats, earliest_s: float, latest_s: float, width_s: float) -> _Ranges:
    ranges, count = _Ranges(earliest_s, width_s, np.full(int((latest_s - earliest_s) / width_s) + 1, -1)), 0
    for row in range(len(gain)):
        for ray in range(gain.shape[1]):
            if gain[row, ray] != 0:
                ranges.number[_locate(delay_s[row, ray], ranges)[0]] = 0
    for which in np.flatnonzero(ranges.number == 0):
        ranges.number[which], count = count, count + 1
    return ranges


@lean_kernel
def _add_each(gain: Complexes, delay_s: Floats, offsets_hz: Floats, parts: Floats) -> None:
    """The plain sum. Neighbours of one delay, such as the rays of a tap, are added up first."""
    rays = gain.shape[1]
    for row in range(len(gain)):
        total, own = 0j, parts[row]
        for ray in range(rays):
            total, delay = total + gain[row, ray], delay_s[row, ray]
            if total != 0 and (ray + 1 == rays or delay_s[row, ray + 1] != delay):
                for at in range(len(offsets_hz)):
                    cosine, sine = turn(-delay * offsets_hz[at])
                    own[2 * at] += total.real * cosine - total.imag * sine
                    own[2 * at + 1] += total.real * sine + total.imag * cosine
                total = 0j


@summing_kernel
def _share_out(
    gain: Complexes,
    delay_s: Floats,
    ranges: _Ranges,
    places: Floats,
    weights: Floats,
    shares: Floats,
    parts: Floats,
) -> None:
    """Add each ray to the real and imaginary `parts`, (2, row, range and place), of its range's fixed delays."""
    rays, count = gain.shape[1], len(places)
    for row in range(len(gain)):
        total = 0j
        for ray in range(rays):
            total, delay = total + gain[row, ray], delay_s[row, ray]
            if total != 0 and (ray + 1 == rays or delay_s[row, ray + 1] != delay):
                which, u = _locate(delay, ranges)
                column, whole = max(ranges.number[which], 0) * count, 0.0
                for place in range(count):
                    apart = u - places[place]
                    shares[place] = weights[place] / (apart if apart != 0 else 1e-30)
                    whole += shares[place]
                real, imaginary = parts[0, row, column:], parts[1, row, column:]
                for place in range(count):
                    real[place] += total.real / whole * shares[place]
                for place in range(count):
                    imaginary[place] += total.imag / whole * shares[place]
                total = 0j
