"""Rays as Chebyshev series in time, so that the model is asked only a few times for a long stretch of samples."""

from typing import NamedTuple

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple
from numpy.polynomial import chebyshev

from fadeline.engine.numerics.arrays import Complexes, Floats
from fadeline.engine.numerics.jit import inline_kernel, kernel, lean_kernel
from fadeline.engine.numerics.phasors import turn

TERMS = 13
KNOTS = 16  # in a span
REAL, IMAGINARY, CYCLES, DELAY = range(4)

# Chebyshev points on [-1, 1], ends included: a step anywhere in the stretch then shows in the last terms.
NODES = np.sin(np.pi / 2 * np.linspace(-1, 1, TERMS))
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(NODES, TERMS - 1))

Series = tuple[float, ...]
Track = tuple[Series, Series, Series, Series]


class Tracks(NamedTuple):
    """Rays over a stretch, whose time u runs from -1 to 1. Rates are per unit of u; the worst antenna pair counts."""

    coefficients: Floats  # (pair, quantity, term, ray), with the common rate taken out of the cycles
    error: float  # the estimated error of the series, relative to the gain
    common_cycles: float  # the power-weighted mean rate of the carrier phase
    line_rates: tuple[float, float, float]  # the rays' remaining rates in radians, averaged as the error of a line
    span_rate: float  # of one, two and three terms grows with them, and as a span's does
    earliest: float  # bounds on the delays, in samples
    latest: float


@kernel
def fit_tracks(
    amplitude: Complexes,
    cycles: Floats,
    delay: Floats,
    time_rounding: float,
    negligible: float,
    slow: float,
    kept: float,
) -> Tracks:
    """Fit rays given at `NODES`, shape (node, pair, ray), with delays in samples.

    `time_rounding` is the rounding of the times in units of u. The weakest rays are dropped, and the
    latest, as far as each kind is below `negligible` in all.
    A common rate is left in the cycles if it is below `kept`, or below both `slow` and the rays' spread.
    """
    coefficients, peak, power = _fit_pairs(amplitude, cycles, delay)
    common = _common_rate(coefficients, peak, slow)
    common = common if abs(common) >= kept else 0.0
    pairs, rays = peak.shape
    error, worst = 0.0, np.zeros(4)
    earliest, latest = np.inf, -np.inf
    for pair in range(pairs):
        track, pair_error = coefficients[pair], 0.0
        held = straight = bent = for_spans = 0.0
        last = _last_that_counts(track[DELAY, 0], peak[pair], power[pair] * negligible**2)
        for ray in range(rays):
            share = peak[pair, ray] / power[pair]
            if share * rays <= negligible**2 or track[DELAY, 0, ray] > last:
                track[:, :, ray] = 0
                continue
            # Splitting a stretch cannot remove what float64 rounded off a phase of a billion cycles.
            rounding = 1e-15 * abs(track[CYCLES, 0, ray]) + 2 * time_rounding * abs(track[CYCLES, 1, ray])
            radians = np.pi * (2 * max(_tail(track, CYCLES, ray) - rounding, 0.0) + _tail(track, DELAY, ray))
            pair_error += (_tail(track, REAL, ray) ** 2 + _tail(track, IMAGINARY, ray) ** 2) / power[pair]
            pair_error += share * radians**2
            track[CYCLES, 1, ray] -= common
            rate = drift = swell = 0.0
            for term in range(1, TERMS):  # a term's slope is at most the square of its degree
                rate += term * term * np.pi * (2 * abs(track[CYCLES, term, ray]) + abs(track[DELAY, term, ray]))
                drift += abs(track[DELAY, term, ray])
                swell += term * term * (abs(track[REAL, term, ray]) + abs(track[IMAGINARY, term, ray]))
            held += share * rate**2 + swell**2 / power[pair]
            straight, bent = straight + share * rate**4, bent + share * rate**6
            for_spans += share * rate ** (2 * KNOTS)
            earliest, latest = min(earliest, track[DELAY, 0, ray] - drift), max(latest, track[DELAY, 0, ray] + drift)
        error = max(error, pair_error)
        for kind, moment in enumerate((held, straight, bent, for_spans)):
            worst[kind] = max(worst[kind], moment)
    if earliest > latest:
        earliest = latest = 0.0
    line_rates = worst[0] ** (1 / 2), worst[1] ** (1 / 4), worst[2] ** (1 / 6)
    return Tracks(coefficients, np.sqrt(error), common, line_rates, worst[3] ** (0.5 / KNOTS), earliest, latest)


@lean_kernel
def mean_power(coefficients: Floats, u: float, is_intensity: bool) -> float:
    """The sum of the ray powers at time u, averaged over antenna pairs. For light, the square of the rays' sum."""
    total = 0.0
    for pair in range(len(coefficients)):
        summed, power = 0j, 0.0
        for ray in range(coefficients.shape[-1]):
            track = track_of(coefficients, pair, ray)
            real, imaginary = _value(track[REAL], u), _value(track[IMAGINARY], u)
            summed, power = summed + complex(real, imaginary), power + real**2 + imaginary**2
        total += summed.real**2 + summed.imag**2 if is_intensity else power
    return total / len(coefficients)


@kernel
def _fit_pairs(amplitude: Complexes, cycles: Floats, delay: Floats) -> tuple[Floats, Floats, Floats]:
    """The coefficients, each ray's peak power (pair, ray), and the power that a pair's errors count against."""
    _, pairs, rays = amplitude.shape
    coefficients, values = np.empty((pairs, 4, TERMS, rays)), np.empty((4, TERMS, rays))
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
        power[pair] = max(weakest, mean / 100)  # the weakest instant, unless that is a silence
        for quantity in range(4):
            _fit(values[quantity], coefficients[pair, quantity])
    # A pair far weaker than the strongest, such as a crossed polarisation, is not chased into its rounding errors.
    return coefficients, peak, np.maximum(power, max(power.max() * 1e-6, 1e-300))


@lean_kernel
def _fit(values: Floats, coefficients: Floats) -> None:
    """The series through each column."""
    for term in range(TERMS):
        for ray in range(values.shape[1]):
            middle, total = values[TERMS // 2, ray], 0.0
            for node in range(TERMS):  # from the middle value, or the carrier phase would swamp its own changes
                total += _TO_SERIES[term, node] * (values[node, ray] - middle)
            coefficients[term, ray] = total if term else total + middle


@lean_kernel
def _last_that_counts(delay: Floats, power: Floats, negligible: float) -> float:
    """A delay after which the rays have a negligible power in all. Faint late echoes would cost many taps."""
    early, late = np.inf, -np.inf
    for one in delay:  # an array's own `min` allocates
        early, late = min(early, one), max(late, one)
    for _ in range(6):
        middle, total = (early + late) / 2, 0.0
        for ray in range(len(delay)):
            total += power[ray] if delay[ray] > middle else 0.0
        early, late = (early, middle) if total <= negligible else (middle, late)
    return late


@lean_kernel
def _common_rate(coefficients: Floats, peak: Floats, slow: float) -> float:
    weight = moment = square = 0.0
    for pair, ray in np.ndindex(peak.shape):
        power, rate = float(peak[pair, ray]), float(coefficients[pair, CYCLES, 1, ray])
        weight, moment, square = weight + power, moment + power * rate, square + power * rate * rate
    common = moment / weight if weight > 0 else 0.0
    return 0.0 if abs(common) < slow and 2 * common * moment < square else common


@inline_kernel
def _tail(track: Floats, quantity: int, ray: int) -> float:
    return abs(track[quantity, TERMS - 2, ray]) + abs(track[quantity, TERMS - 1, ray])


@inline_kernel
def track_of(coefficients: Floats, pair: int, ray: int) -> Track:
    """A ray's series as plain values. A loop over times then vectorises, with no fear of overlapping arrays."""
    track = coefficients[pair, :, :, ray]
    real, imaginary = to_fixed_tuple(track[REAL], TERMS), to_fixed_tuple(track[IMAGINARY], TERMS)
    return real, imaginary, to_fixed_tuple(track[CYCLES], TERMS), to_fixed_tuple(track[DELAY], TERMS)


@inline_kernel
def evaluate(track: Track, u: float) -> tuple[float, float, float]:
    """The gain's real and imaginary parts and the delay at time u."""
    real, imaginary = _value(track[REAL], u), _value(track[IMAGINARY], u)
    cosine, sine = turn(_value(track[CYCLES], u))
    return real * cosine - imaginary * sine, real * sine + imaginary * cosine, _value(track[DELAY], u)


@inline_kernel
def _value(series: Series, u: float) -> float:
    """By Clenshaw's recurrence."""
    last = before = 0.0
    for term in range(TERMS - 1, 0, -1):
        last, before = 2 * u * last + (series[term] - before), last
    return series[0] + (u * last - before)
