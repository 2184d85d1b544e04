"""Making stretches, spans, lines and cells as long as the accuracy allows."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fadeline.engine.filtering.fft import SMALLEST, twiddle_table
from fadeline.engine.filtering.lanes import WIDTH, as_tiles, tiles
from fadeline.engine.filtering.pulses import Pulses, tap_range
from fadeline.engine.filtering.stretches import Stretch
from fadeline.engine.filtering.tracks import KNOTS, NODES, TERMS, Tracks, fit_tracks
from fadeline.engine.numerics.arrays import Integers
from fadeline.engine.numerics.phasors import phasors
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.rays.bundles import Model, join
from fadeline.engine.scenario.reading.table import ScenarioError

MAX_DELAY_SAMPLES = 2**26
MAX_TAPS = 2**19

_LONGEST_STRETCH_S = 0.3

# A phasor that turns by x radians is within x^2 / 26.8 of a straight line (RMS), and within x^n / (n! 2^(2n - 1))
# of the polynomial through n Chebyshev points.
_LINE_ERROR, _SPAN_ERROR = 12 * math.sqrt(5), math.factorial(KNOTS) * 2 ** (2 * KNOTS - 1)
# By that rule, an amplitude that fits its stretch is no harder than a phasor that turns this far.
_AMPLITUDE_RADIANS = 9.0

_SLOW_CYCLES_PER_SAMPLE = 2e-6  # for one sender, the lines that a slower shift adds cost less than an oscillator
_NO_OSCILLATOR = tiles(1, 1)


class Budget(NamedTuple):
    """The error allowed to each approximation. Together they stay 8 dB below the accuracy, for the sake of fades."""

    pulses: float
    tracks: float
    spans: float
    lines: float

    @classmethod
    def for_accuracy(cls, accuracy_db: float) -> "Budget":
        return cls(*(10 ** ((accuracy_db - margin_db) / 20) for margin_db in (20, 18, 15, 11)))


class Planner:
    """Cuts stretches on a fixed grid, which starts anew at each corner, and halves those that do not fit."""

    def __init__(
        self,
        model: Model,
        sample_rate_hz: float,
        latency_samples: int,
        pulses: Pulses,
        budget: Budget,
        corners: list[int],
    ) -> None:
        """`corners` are rising sample indices at which the model is known not to be smooth."""
        self._model, self._sample_rate_hz, self._latency_samples = model, sample_rate_hz, latency_samples
        self._pulses, self._budget, self._corners = pulses, budget, corners
        self._longest = 2 ** int(math.log2(max(min(model.steady_s, _LONGEST_STRETCH_S) * sample_rate_hz, 1)))

    def stretches_from(self, sample_index: int) -> Iterator[Stretch | None]:
        """The stretch that holds a sample and all after it, with None for each step of the work in between."""
        origin = max((corner for corner in self._corners if corner <= sample_index), default=0)
        start = sample_index - (sample_index - origin) % self._longest
        while True:
            length = min([self._longest, *(corner - start for corner in self._corners if corner > start)])
            yield from self._cut(start, length, sample_index)
            start += length

    def _cut(self, start: int, length: int, since: int) -> Iterator[Stretch | None]:
        if start + length <= since:
            return
        tracks, band = yield from self._fit(start, length)
        if tracks.error <= self._budget.tracks or length == 1:
            yield self._plan(start, length, tracks, band)
        else:
            del tracks  # a large array's take much memory
            yield None
            yield from self._cut(start, length // 2, since)
            yield from self._cut(start + length // 2, length - length // 2, since)

    def _fit(self, start: int, length: int) -> Steps[tuple[Tracks, Integers]]:
        times_s = (start - self._latency_samples + (NODES + 1) * (length / 2)) / self._sample_rate_hz
        bundles = yield from self._model.trace(times_s)
        amplitude, cycles, delay, band = join(bundles, (TERMS, *self._model.antennas))
        delay *= self._sample_rate_hz
        delay += self._latency_samples
        if not np.isfinite(amplitude.sum() + cycles.sum() + delay.sum()):
            raise ScenarioError(f"the channel is not finite at {times_s[0]:.6g} s. Check the sizes of the link's keys.")
        shape = (TERMS, math.prod(self._model.antennas), amplitude.shape[-1])
        rounding = math.ulp(start + length) * 2 / length
        slow = _SLOW_CYCLES_PER_SAMPLE * length / 2 / self._model.antennas[1]
        by_pair = amplitude.reshape(shape), cycles.reshape(shape), delay.reshape(shape)
        return fit_tracks(*by_pair, rounding, self._budget.pulses, slow), band

    def _plan(self, start: int, length: int, tracks: Tracks, band: Integers) -> Stretch:
        first_tap, taps = tap_range(self._pulses, tracks.earliest, tracks.latest)
        if first_tap > MAX_DELAY_SAMPLES or taps > MAX_TAPS:
            raise ScenarioError(
                f"at sample {start} the delays run from {tracks.earliest:.0f} to {tracks.latest:.0f} samples."
                f' The limits are {MAX_DELAY_SAMPLES} in all (write delay = "excess")'
                f" and {MAX_TAPS} apart (lower the sample rate)."
            )
        taps = 1 + WIDTH * math.ceil((taps - 1) / WIDTH)
        span_radians = (_SPAN_ERROR * self._budget.spans) ** (1 / KNOTS)
        longest_span = min(span_radians / (2 * tracks.span_rate + _AMPLITUDE_RADIANS), 1)
        # Amplitudes change too: a series that fits its stretch is a line over 1/128 of it.
        # And the edges of a line above 1/64 of its span would magnify the span's error, whose ends bend sharply.
        line_radians = math.sqrt(_LINE_ERROR * self._budget.lines)
        longest_line = min(line_radians / (2 * tracks.line_rate + 1e-30), 1 / 128, longest_span / 64)
        fft_size, cell = _cheapest_cell(taps, max(int(longest_line * length), 1), len(tracks.coefficients))
        span_cells = max(int(longest_span * length) // cell, 1)
        lines = math.ceil(span_cells / max(int(longest_line * length) // cell, 1))
        line = cell * (span_cells // lines)
        shift = tracks.common_cycles * 2 / length
        return Stretch(
            start=start,
            end=start + length,
            span=line * lines,
            line=line,
            cell=cell,
            fft_size=fft_size,
            first_tap=first_tap,
            taps=taps,
            cycles_per_sample=shift,
            coefficients=tracks.coefficients,
            band=band,
            oscillator=as_tiles(phasors(shift * np.arange(cell))[np.newaxis]) if shift else _NO_OSCILLATOR,
            twiddles=twiddle_table(fft_size),
        )


def _cheapest_cell(taps: int, longest_line: int, pairs: int) -> tuple[int, int]:
    """The FFT size and the cell length that cost least for each sample."""
    longest_cell = longest_line - longest_line % WIDTH if longest_line > 4 * WIDTH else longest_line
    smallest = max(2 ** (taps + WIDTH - 2).bit_length(), SMALLEST)
    choices = [(size, min(size - taps + 1, longest_cell)) for size in (smallest << step for step in range(5))]
    return min(choices, key=lambda choice: _relative_cost(choice[0], choice[1], longest_line, pairs))


def _relative_cost(fft_size: int, cell: int, longest_line: int, pairs: int) -> float:
    """The time of one sample, fitted to measurements.

    Large transforms leave the first-level cache, and many pairs' responses the second. Each line needs a new edge.
    """
    spilled = 0.1 * max(math.log2(fft_size / 1024), 0) + 0.2 * min(max(math.log2(pairs * fft_size / 8192), 0), 3)
    edge = min(0.4 * math.sqrt(pairs), 1) / (longest_line // cell)
    return (fft_size + 64) * math.log2(fft_size) * (1 + spilled) * (1 + edge) / cell
