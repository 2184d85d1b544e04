"""From rays to taps: each ray adds a band-limited pulse at its fractional delay."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from fadeline.engine.filtering.lanes import WIDTH, Lanes, Tiles, interpolated, load, splat, store, times_j
from fadeline.engine.numerics.arrays import Complexes, Floats, Integers, Singles
from fadeline.engine.numerics.jit import inline_kernel, lean_kernel
from fadeline.engine.rays.bands import Bands

_USUAL_LENGTH = 2 * WIDTH

Index = np.int32  # which every vector unit can convert to


class Pulses(NamedTuple):
    """Pulses of `length` taps, at `phases` delays from 0 to 1 sample."""

    table: Singles  # a row of values and one of slopes: each band, phase and part, with a vector of zeros between
    parts: int  # a sub-band's pulse has an imaginary part too
    phases: int
    length: int


@cache
def design_pulses(tolerance: float, passband: float, bands: Bands | None = None) -> Pulses:
    """Pulses whose response within the passband is right to `tolerance`."""
    phases = 1 + math.ceil(2 * math.pi * passband / math.sqrt(24 * tolerance))
    parts: Floats
    if bands:
        pulses = _band_pulses(tolerance, passband, phases, bands)
        parts = np.stack([pulses.real, pulses.imag], axis=2)
    else:
        parts = _windowed_sinc(tolerance, passband, phases)[np.newaxis, :, np.newaxis]
    # A chord lies wholly to one side of its arc; moving it by the arc's mean height more than halves its error.
    bend = np.gradient(np.diff(parts, axis=1), axis=1)
    segments = (parts[:, :-1] - bend / 12 + 1j * np.diff(parts, axis=1)).reshape(-1, parts.shape[3])
    table = np.pad(np.pad(segments, [(0, 0), (WIDTH, 0)]).ravel(), (0, WIDTH))
    return Pulses(np.array([table.real, table.imag], np.float32), parts.shape[2], phases, parts.shape[3])


def _offsets(least_length: float, phases: int) -> Floats:
    """Each tap's distance from the pulse's peak, (phase, tap), over a whole number of vectors."""
    length = WIDTH * math.ceil(least_length / WIDTH)
    return np.arange(length) - (length // 2 - 1) - np.linspace(0, 1, phases + 1)[:, np.newaxis]


def _windowed_sinc(tolerance: float, passband: float, phases: int) -> Floats:
    """By Kaiser's formulas. Taps that only fill up the last vector buy more accuracy."""
    decibels_per_tap = 14.36 * (1 - 2 * passband)
    offset = _offsets((-20 * math.log10(tolerance) - 7.95) / decibels_per_tap + 2, phases)
    length = offset.shape[1]
    shape = 0.1102 * (min(decibels_per_tap * length + 7.95, 150) - 8.7)
    return np.sinc(offset) * np.i0(shape * np.sqrt(np.maximum(1 - (2 * offset / length) ** 2, 0))) / np.i0(shape)


def _band_pulses(tolerance: float, passband: float, phases: int, bands: Bands) -> Complexes:
    """The inverse transforms of the bands' weights, which end in equally soft edges at half the sample rate."""
    deviations = math.sqrt(-2 * math.log(tolerance))
    outer = (0.5 - passband) / deviations
    offset = _offsets(deviations / (math.pi * min(outer, bands.softness)), phases)
    offset[offset == 0] = 1e-6
    edges = np.r_[-0.5, bands.edges, 0.5].reshape(-1, 1, 1)
    softness = np.r_[outer, np.full(bands.number - 1, bands.softness), outer].reshape(-1, 1, 1)
    steps = np.exp(2j * np.pi * edges * offset - 2 * (np.pi * softness * offset) ** 2) / (2j * np.pi * offset)
    return np.diff(steps, axis=0)


def tap_range(pulses: Pulses, earliest: float, latest: float) -> tuple[int, int]:
    """The first tap and the number of taps that hold pulses at all delays from `earliest` to `latest` samples."""
    first_tap = max(math.floor(earliest) - (pulses.length // 2 - 1), 0)
    return first_tap, max(math.floor(latest) - first_tap + pulses.length // 2 + 1, pulses.length)


@inline_kernel
def locate(delay: float, band: int, first_tap: int, tap_count: int, pulses: Pulses) -> tuple[Index, Index, float]:
    """For a delay in samples: the first vector of taps that it touches, its pulse, and its way to the next pulse."""
    place = delay - (first_tap + pulses.length // 2 - 1)
    start = min(max(np.floor(place), 0.0), float(tap_count - pulses.length))
    position = min(max(place - start, 0.0), 1.0) * pulses.phases
    phase = min(np.floor(position), pulses.phases - 1.0)
    shift = start - WIDTH * np.floor(start / WIDTH)  # the pulse shifts, so that the taps' vectors stay aligned
    shape = (band * pulses.phases + phase) * (pulses.parts * (pulses.length + WIDTH)) + WIDTH - shift
    return np.int32(start - shift), np.int32(shape), position - phase


@inline_kernel
def add_pulse(taps: Tiles, row: int, gain: Lanes, start: Index, shape: Index, fraction: float, pulses: Pulses) -> None:
    """Add a located ray to a row of taps, which needs room for one vector more."""
    if pulses.parts == 1 and pulses.length == _USUAL_LENGTH:  # a loop of known length is unrolled
        _add_part(taps, row, gain, start, shape, fraction, _USUAL_LENGTH, pulses.table)
        return
    for part in range(pulses.parts):
        _add_part(taps, row, gain, start, shape + part * (pulses.length + WIDTH), fraction, pulses.length, pulses.table)
        gain = times_j(gain)


@inline_kernel
def _add_part(
    taps: Tiles, row: int, gain: Lanes, start: Index, shape: Index, fraction: float, length: int, table: Singles
) -> None:
    for tap in range(0, length + WIDTH, WIDTH):
        pulse = interpolated(table, shape + tap, fraction, gain)
        store(taps, row, start + tap, load(taps, row, start + tap) + pulse)


@lean_kernel
def add_pulses(
    taps: Tiles, first_tap: int, tap_count: int, gain: Complexes, delay: Floats, band: Integers, pulses: Pulses
) -> None:
    """Add rays (row, ray), whose delays are in samples, to rows of taps."""
    for row in range(len(gain)):
        for ray in range(len(band)):
            start, shape, fraction = locate(delay[row, ray], band[ray], first_tap, tap_count, pulses)
            add_pulse(taps, row, splat(gain[row, ray].real, gain[row, ray].imag), start, shape, fraction, pulses)
