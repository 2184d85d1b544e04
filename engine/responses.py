"""A link's true channel at given samples, beside its stream.

Slot after slot, the model is asked no more often than the filter asks it. Over a stretch the rays are polynomials in
time. Over a span of that, so is the response on a grid, and a slot then costs one small product of matrices.
"""

import math
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from fadeline.engine.filtering.schedule import Schedule
from fadeline.engine.filtering.stream import Filter, Filtering, PassThrough
from fadeline.engine.filtering.stretches import Stretch
from fadeline.engine.filtering.tracks import CYCLES, DELAY, TERMS, evaluate, track_of
from fadeline.engine.numerics.arrays import Complexes, Floats, Integers, Samples, Singles
from fadeline.engine.numerics.jit import kernel
from fadeline.engine.numerics.phasors import phasors
from fadeline.engine.numerics.steps import finish
from fadeline.engine.rays.bands import Bands
from fadeline.engine.rays.bundles import Model, join, rays_at
from fadeline.engine.rays.snapshot import Rays
from fadeline.engine.rays.transfer import Precision, chebyshev_points, transfer

_KNOTS = 16
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(chebyshev_points(_KNOTS)[0], _KNOTS - 1))
_AMPLITUDE_RADIANS = 9.0  # an amplitude that fits its stretch is no harder than a phasor that turns this far
_WORTH_A_SPAN = 3  # instants of one call
_MOST_RAYS, _MOST_SPAN_VALUES = 2**18, 2**21
_KEPT_STRETCHES, _KEPT_SPANS = 2, 4  # a slot may lie across two, and have a grid for pilots and one for data


class _Known(NamedTuple):
    stretch: Stretch
    span: int
    """Over this many samples, the response is a polynomial through its values at the knots."""


class Responses:
    """Any thread may call it. The result depends on the arguments alone, not on earlier calls."""

    def __init__(self, model: Model, stream: Filter | PassThrough, filtering: Filtering, bands: Bands | None) -> None:
        self._model, self._filter, self._filtering, self._bands = model, stream, filtering, bands
        self._precision = Precision.single(filtering.accuracy_db)
        self._schedule = Schedule(stream.planner) if isinstance(stream, Filter) else None
        self._stretches: list[_Known] = []
        self._spans: dict[tuple[int, bytes], Singles] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        """A lock cannot be copied or pickled, so a copy starts afresh."""
        return Responses, (self._model, self._filter, self._filtering, self._bands)

    def on_grid(self, indices: Integers, offsets_hz: Floats) -> Samples:
        """The rays' transfer function, (instant, rx, tx, frequency), at the times that these output samples see."""
        rate_hz = self._filtering.sample_rate_hz
        if self._schedule is None or np.abs(offsets_hz).max(initial=0) > rate_hz / 2:  # stretches fit only that far
            times_s = (indices - self._filter.latency_samples) / rate_hz
            return traced_responses(self._model, self._bands, times_s, offsets_hz, self._precision)
        response = np.empty((len(indices), *self._model.antennas, len(offsets_hz)), np.complex64)
        values = math.prod(response.shape[1:])
        with self._lock:
            for stretch, start, end, which in self._by_span(indices):
                if len(which) >= _WORTH_A_SPAN and _KNOTS * values <= _MOST_SPAN_VALUES:
                    weights = _knot_weights(2 * (indices[which] - start) / (end - start) - 1)
                    part = (weights @ self._knots(stretch, start, end, offsets_hz)).view(np.complex64)
                else:
                    part = self._evaluate(stretch, (indices[which] - stretch.start).astype(np.float64), offsets_hz)
                part = part.reshape(len(which), *response.shape[1:])
                if stretch.cycles_per_sample:
                    part *= _common_shift(stretch, indices[which]).astype(np.complex64)
                response[which] = part
        return response

    def taps_at(self, sample_index: int) -> tuple[int, Samples]:
        """As `Channel.impulse_response_at`, but from the stretch, which is quicker for one sample after another."""
        if self._schedule is None:
            return self._filter.impulse_response(rays_at(self._model, 0.0))
        with self._lock:
            stretch = self._stretch_at(sample_index).stretch
        gain, delay_s = self._rays(stretch, np.array([sample_index - stretch.start], np.float64))
        gain *= _common_shift(stretch, np.array([sample_index]))
        if gain.size:  # a ray that is too weak to be kept has no delay either
            delay_s[gain == 0] = delay_s.flat[np.abs(gain).argmax()]
        rays = Rays(gain[0], delay_s[0], np.zeros_like(delay_s[0]), np.zeros_like(stretch.band), band=stretch.band)
        return self._filter.impulse_response(rays)

    def _by_span(self, indices: Integers) -> Iterator[tuple[Stretch, int, int, Integers]]:
        """Each span that holds any of the indices: its stretch, its start and end, and their places in the array."""
        order = np.argsort(indices, kind="stable")
        rising, done = indices[order], 0
        while done < len(order):
            stretch, span = self._stretch_at(first := int(rising[done]))
            start = first - (first - stretch.start) % span
            end = min(start + span, stretch.end)
            until = int(rising.searchsorted(end))
            yield stretch, start, end, order[done:until]
            done = until

    def _stretch_at(self, sample_index: int) -> _Known:
        for known in self._stretches:
            if known.stretch.start <= sample_index < known.stretch.end:
                return known
        assert self._schedule is not None
        if self._stretches and 0 < sample_index - self._schedule.end < _length(self._stretches[-1].stretch):
            self._schedule.stretch_at(self._schedule.end)  # a schedule that jumps has to find its way of cutting anew
        stretch = self._schedule.stretch_at(sample_index)
        slopes = np.abs(stretch.coefficients[:, [CYCLES, DELAY]]).swapaxes(2, 3) @ np.arange(TERMS) ** 2.0
        radians = 2 * np.pi * (2 * slopes[:, 0] + slopes[:, 1]).max(initial=0) + _AMPLITUDE_RADIANS
        known = _Known(stretch, math.ceil(_length(stretch) / math.ceil(radians / self._precision.radians)))
        self._stretches = [*self._stretches, known][-_KEPT_STRETCHES:]
        return known

    def _knots(self, stretch: Stretch, start: int, end: int, offsets_hz: Floats) -> Singles:
        """A row of real and imaginary parts for each knot of a span."""
        key = start, offsets_hz.tobytes()
        if (knots := self._spans.pop(key, None)) is None:
            places = start - stretch.start + (chebyshev_points(_KNOTS)[0] + 1) * ((end - start) / 2)
            knots = self._evaluate(stretch, places, offsets_hz).reshape(_KNOTS, -1).view(np.float32)
        self._spans = dict([*self._spans.items(), (key, knots)][-_KEPT_SPANS:])
        return knots

    def _evaluate(self, stretch: Stretch, places: Floats, offsets_hz: Floats) -> Samples:
        """The response without the common Doppler shift, at places that count samples from the stretch's start."""
        step = max(_MOST_RAYS // max(len(stretch.coefficients) * len(stretch.band), 1), 1)
        rays = (self._rays(stretch, places[first : first + step]) for first in range(0, len(places), step))
        return np.concatenate(
            [transfer(*some, stretch.band, self._bands, offsets_hz, self._precision) for some in rays]
        )

    def _rays(self, stretch: Stretch, places: Floats) -> tuple[Complexes, Floats]:
        """Gains and delays, (instant, rx, tx, ray)."""
        shape = len(places), *self._model.antennas, len(stretch.band)
        gain, delay = _follow(stretch.coefficients, 2 * places / _length(stretch) - 1)
        delay -= self._filter.latency_samples
        delay /= self._filtering.sample_rate_hz
        return gain.reshape(shape), delay.reshape(shape)


def traced_responses(
    model: Model, bands: Bands | None, times_s: Floats, offsets_hz: Floats, precision: Precision
) -> Samples:
    """(instant, rx, tx, frequency), from the model itself. For a few instants, that is cheaper than a stretch."""
    response = np.empty((len(times_s), *model.antennas, len(offsets_hz)), np.complex64)
    order = np.argsort(times_s, kind="stable")
    rising, done = times_s[order], 0
    while done < len(order):
        # Instants that are far apart would each get all the others' rays too, at a gain of 0.
        until = min(int(rising.searchsorted(rising[done] + model.steady_s, "right")), done + _KNOTS)
        gain, cycles, delay_s, band = join(finish(model.trace(rising[done:until])), (until - done, *model.antennas))
        gain *= phasors(cycles)
        response[order[done:until]] = transfer(gain, delay_s, band, bands, offsets_hz, precision)
        done = until
    return response


def compile_responses() -> None:
    """So that no block of a stream waits for it."""
    gain, delay = _follow(np.ones((2, 4, TERMS, 256)), np.zeros(1))
    for frequencies in (1, 64):  # few take the plain sum, and many the fixed delays
        transfer(gain, delay + np.arange(256) * 1e-6, None, None, np.ones(frequencies), Precision.single(-60))


def _length(stretch: Stretch) -> int:
    return stretch.end - stretch.start


@kernel
def _follow(coefficients: Floats, u: Floats) -> tuple[Complexes, Floats]:
    """The rays' gains and their delays in samples, (instant, pair, ray), at a stretch's times u."""
    shape = len(u), len(coefficients), coefficients.shape[3]
    gain, delay, values = np.empty(shape, np.complex128), np.empty(shape), np.empty((3, len(u)))
    for pair in range(shape[1]):
        for ray in range(shape[2]):
            track = track_of(coefficients, pair, ray)
            for at in range(len(u)):  # this loop vectorises as long as it writes to neighbouring places
                values[0, at], values[1, at], values[2, at] = evaluate(track, u[at])
            for at in range(len(u)):
                gain[at, pair, ray], delay[at, pair, ray] = complex(values[0, at], values[1, at]), values[2, at]
    return gain, delay


def _knot_weights(u: Floats) -> Singles:
    """(instant, knot), at a span's times from -1 to 1."""
    return (np.cos(np.arccos(u)[:, np.newaxis] * np.arange(_KNOTS)) @ _TO_SERIES).astype(np.float32)


def _common_shift(stretch: Stretch, indices: Integers) -> Complexes:
    """(instant, 1, 1, 1)."""
    return phasors(stretch.cycles_per_sample * (indices - stretch.start - _length(stretch) / 2)).reshape(-1, 1, 1, 1)
