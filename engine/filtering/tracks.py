"""Rays as polynomials in time, so that the model is asked only a few times for a long stretch of samples."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from fadeline.engine.arrays import Complexes, Floats
from fadeline.engine.jit import inline_kernel, kernel, lean_kernel
from fadeline.engine.phasors import turn

TERMS = 9
KNOTS = 16  # in a span
REAL, IMAGINARY, CYCLES, DELAY = range(4)

# Chebyshev points on [-1, 1], ends included: a step anywhere in the stretch then shows in the last terms.
NODES = np.sin(np.pi / 2 * np.linspace(-1, 1, TERMS))
_TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True))
_TO_TAIL = np.linalg.inv(chebyshev.chebvander(NODES, TERMS - 1))[-2:].copy()


Polynomial = tuple[float, ...]
Track = tuple[Polynomial, Polynomial, Polynomial, Polynomial]


class Tracks(NamedTuple):
    """Rays over a stretch, whose time u runs from -1 to 1. Rates are per unit of u; the worst antenna pair counts."""

    coefficients: Floats  # (pair, quantity, power of u, ray), with the common rate taken out of the cycles
    error: float  # the estimated error of the polynomials, relative to the gain
    common_cycles: float  # the power-weighted mean rate of the carrier phase
    line_rate: float  # the rays' remaining rates in radians, averaged as a line's error grows with them
    span_rate: float  # and as a span's does
    earliest: float  # bounds on the delays, in samples
    latest: float


@kernel
def fit_tracks(
    amplitude: Complexes, cycles: Floats, delay: Floats, time_rounding: float, negligible: float, slow: float
) -> Tracks:
    """Fit rays given at `NODES`, shape (node, pair, ray), with delays in samples.

    `time_rounding` is the rounding of the times in units of u. Rays below `negligible` in all are dropped.
    A common rate that is below both `slow` and the rays' spread is left in the cycles.
    """
    _, pairs, rays = amplitude.shape
    coefficients = np.zeros((pairs, 4, TERMS, rays))
    tail, values = np.empty((pairs, 4, rays)), np.empty((4, TERMS, rays))
    peak, power = np.zeros((pairs, rays)), np.zeros(pairs)
    for pair in range(pairs):
        weakest, mean = np.inf, 0.0
        for node in range(TERMS):
            total = 0.0
            for ray in range(rays):
                gain = amplitude[node, pair, ray]
                values[REAL, node, ray], values[IMAGINARY, node, ray] = gain.real, gain.imag
                values[CYCLES, node, ray], values[DELAY, node, ray] = cycles[node, pair, ray], delay[node, pair, ray]
                peak[pair, ray] = max(peak[pair, ray], gain.real**2 + gain.imag**2)
                total += gain.real**2 + gain.imag**2
            weakest, mean = min(weakest, total), mean + total / TERMS
        power[pair] = max(weakest, mean / 100)  # errors count against the weakest instant, unless that is a silence
        for quantity in range(4):
            _fit(values[quantity], coefficients[pair, quantity], tail[pair, quantity])

    # A pair far weaker than the strongest, such as a crossed polarisation, is not chased into its rounding errors.
    power = np.maximum(power, max(power.max() * 1e-6, 1e-300))
    moment = square = weight = 0.0
    for pair in range(pairs):
        for ray in range(rays):
            moment += peak[pair, ray] * coefficients[pair, CYCLES, 1, ray]
            square += peak[pair, ray] * coefficients[pair, CYCLES, 1, ray] ** 2
            weight += peak[pair, ray]
    common = moment / weight if weight > 0 else 0.0
    if abs(common) < slow and 2 * common * moment < square:
        common = 0.0

    error = fourth = highest = 0.0
    earliest, latest = np.inf, -np.inf
    for pair in range(pairs):
        track, pair_error, pair_fourth, pair_highest = coefficients[pair], 0.0, 0.0, 0.0
        for ray in range(rays):
            share = peak[pair, ray] / power[pair]
            if share * rays <= negligible**2:
                track[:, :, ray] = 0
                continue
            # Splitting a stretch cannot remove what float64 rounded off a phase of a billion cycles.
            rounding = 1e-15 * abs(track[CYCLES, 0, ray]) + 2 * time_rounding * abs(track[CYCLES, 1, ray])
            radians = 2 * np.pi * max(tail[pair, CYCLES, ray] - rounding, 0.0) + np.pi * tail[pair, DELAY, ray]
            pair_error += (tail[pair, REAL, ray] ** 2 + tail[pair, IMAGINARY, ray] ** 2) / power[pair]
            pair_error += share * radians**2
            track[CYCLES, 1, ray] -= common
            rate = drift = 0.0
            for term in range(1, TERMS):
                rate += term * np.pi * (2 * abs(track[CYCLES, term, ray]) + abs(track[DELAY, term, ray]))
                drift += abs(track[DELAY, term, ray])
            pair_fourth += share * rate**4
            pair_highest += share * rate ** (2 * KNOTS)
            earliest, latest = min(earliest, track[DELAY, 0, ray] - drift), max(latest, track[DELAY, 0, ray] + drift)
        error, fourth, highest = max(error, pair_error), max(fourth, pair_fourth), max(highest, pair_highest)
    if earliest > latest:
        earliest = latest = 0.0
    return Tracks(coefficients, np.sqrt(error), common, fourth ** (1 / 4), highest ** (0.5 / KNOTS), earliest, latest)


@lean_kernel
def _fit(values: Floats, coefficients: Floats, tail: Floats) -> None:
    """The polynomial through each column, and the size of its last two Chebyshev terms."""
    for ray in range(values.shape[1]):
        coefficients[0, ray] = values[TERMS // 2, ray]
        tail[ray] = abs(_weighted(values, ray, _TO_TAIL, 0)) + abs(_weighted(values, ray, _TO_TAIL, 1))
    for term in range(1, TERMS):
        for ray in range(values.shape[1]):
            coefficients[term, ray] = _weighted(values, ray, _TO_POWERS, term)


@inline_kernel
def _weighted(values: Floats, ray: int, weights: Floats, row: int) -> float:
    total = 0.0
    for node in range(TERMS):  # from the middle value, or the carrier phase would swamp its own changes
        total += weights[row, node] * (values[node, ray] - values[TERMS // 2, ray])
    return total


@inline_kernel
def track_of(coefficients: Floats, pair: int, ray: int) -> Track:
    """A ray's polynomials as plain values. A loop over times then vectorises, with no fear of overlapping arrays."""
    real, imaginary = _terms(coefficients, pair, REAL, ray), _terms(coefficients, pair, IMAGINARY, ray)
    return real, imaginary, _terms(coefficients, pair, CYCLES, ray), _terms(coefficients, pair, DELAY, ray)


@inline_kernel
def evaluate(track: Track, u: float) -> tuple[float, float, float]:
    """The gain's real and imaginary parts and the delay at time u."""
    real, imaginary = _value(track[REAL], u), _value(track[IMAGINARY], u)
    cosine, sine = turn(_value(track[CYCLES], u))
    return real * cosine - imaginary * sine, real * sine + imaginary * cosine, _value(track[DELAY], u)


@inline_kernel
def _terms(coefficients: Floats, pair: int, quantity: int, ray: int) -> Polynomial:
    c = coefficients[pair, quantity, :, ray]
    return c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8]


@inline_kernel
def _value(c: Polynomial, u: float) -> float:
    return c[0] + u * (c[1] + u * (c[2] + u * (c[3] + u * (c[4] + u * (c[5] + u * (c[6] + u * (c[7] + u * c[8])))))))
