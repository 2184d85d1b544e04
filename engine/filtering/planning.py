"""Making stretches, spans and lines as long as the accuracy allows."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fadeline.engine.filtering.costs import cheapest_line
from fadeline.engine.filtering.lanes import WIDTH
from fadeline.engine.filtering.pulses import Pulses, tap_range
from fadeline.engine.filtering.stretches import LONG_LINE, NEAR_TAPS, Stretch
from fadeline.engine.filtering.tracks import KNOTS, NODES, TERMS, Tracks, fit_tracks
from fadeline.engine.numerics.arrays import Integers
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.rays.bundles import Model, carries_intensity, join
from fadeline.engine.rays.steadiness import longest_steady_s, steady_between
from fadeline.engine.scenario.reading.table import ScenarioError

MAX_DELAY_SAMPLES = 2**26
MAX_TAPS = 2**19

_LONGEST_STRETCH_S = 0.3

# A phasor that turns by x radians is within x / 3.5 of a constant (RMS), x^2 / 26.8 of a straight line and x^3 / 317
# of a parabola. It is within x^n / (n! 2^(2n - 1)) of the polynomial through n Chebyshev points.
_LINE_ERRORS = math.sqrt(12), 12 * math.sqrt(5), 120 * math.sqrt(7)
_SPAN_ERROR = math.factorial(KNOTS) * 2 ** (2 * KNOTS - 1)
# By that rule, an amplitude that fits its stretch is no harder than a phasor that turns this far.
_AMPLITUDE_RADIANS = 9.0

_SLOW_CYCLES_PER_SAMPLE = 2e-6  # for one sender, the lines that a slower shift adds cost less than an oscillator
_SHARED_CYCLES_PER_SAMPLE = 2e-4  # links with an oscillator are filtered alone, which pays only for a faster shift
# Shorter lines stay straight: in company as their nodes must lie on samples, and alone to keep 0.1.0's samples.
_LEAST_UNUSUAL_LINE, _LEAST_UNUSUAL_LINE_ALONE = 64, 1280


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
        in_company: bool,
    ) -> None:
        """`corners` are rising sample indices at which the model is known not to be smooth.

        A link `in_company` shares an end with others. Its lines are powers of two, so that they end where theirs do.
        """
        self._model, self._sample_rate_hz, self._latency_samples = model, sample_rate_hz, latency_samples
        self.pulses, self._budget, self._corners, self._in_company = pulses, budget, corners, in_company
        self.antennas, self.is_forward, self.is_intensity = model.antennas, True, carries_intensity(model)
        # In company, a link cuts its stretches as its reverse does, whatever their arrays.
        self._antennas_for_costs = sorted(model.antennas) if in_company else model.antennas
        self._longest = self._stretch_within(longest_steady_s(model))

    def stretches_from(self, sample_index: int) -> Iterator[Stretch | None]:
        """The stretch that holds a sample and all after it, with None for each step of the work in between."""
        origin = max((corner for corner in self._corners if corner <= sample_index), default=0)
        start = sample_index - (sample_index - origin) % self._longest
        while True:
            length = min([self._longest, *(corner - start for corner in self._corners if corner > start)])
            times_s = ((at - self._latency_samples) / self._sample_rate_hz for at in (start, start + length))
            steady = self._stretch_within(steady_between(self._model, *times_s))
            for first in range(start, start + length, steady):
                yield from self._cut(first, min(steady, start + length - first), sample_index)
            start += length

    def _stretch_within(self, steady_s: float) -> int:
        return 2 ** int(math.log2(max(min(steady_s, _LONGEST_STRETCH_S) * self._sample_rate_hz, 1)))

    def _cut(self, start: int, length: int, since: int) -> Iterator[Stretch | None]:
        if start + length <= since:
            return
        tracks, band, is_shareable = yield from self._fit(start, length)
        if tracks.error <= self._budget.tracks or length == 1:
            yield self._plan(start, length, tracks, band, is_shareable)
        else:
            del tracks  # a large array's take much memory
            yield None
            yield from self._cut(start, length // 2, since)
            yield from self._cut(start + length // 2, length - length // 2, since)

    def _fit(self, start: int, length: int) -> Steps[tuple[Tracks, Integers, bool]]:
        times_s = (start - self._latency_samples + (NODES + 1) * (length / 2)) / self._sample_rate_hz
        bundles = yield from self._model.trace(times_s)
        amplitude, cycles, delay, band = join(bundles, (TERMS, *self._model.antennas))
        del bundles
        yield
        delay *= self._sample_rate_hz
        delay += self._latency_samples
        if not np.isfinite(amplitude.sum() + cycles.sum() + delay.sum()):
            raise ScenarioError(f"the channel is not finite at {times_s[0]:.6g} s. Check the sizes of the link's keys.")
        shape = (TERMS, math.prod(self._model.antennas), amplitude.shape[-1])
        rounding = math.ulp(start + length) * 2 / length
        slow = _SLOW_CYCLES_PER_SAMPLE * length / 2 / self._antennas_for_costs[1]
        is_near = self._in_company and bool(delay[0].max(initial=0) < NEAR_TAPS)
        kept = _SHARED_CYCLES_PER_SAMPLE * length / 2 * is_near
        by_pair = amplitude.reshape(shape), cycles.reshape(shape), delay.reshape(shape)
        # The budget is for rays that add in power. Those of light are all positive, and add in amplitude.
        negligible = self._budget.pulses / math.sqrt(max(shape[-1], 1) if self.is_intensity else 1)
        tracks = fit_tracks(*by_pair, rounding, negligible, 0.0 if is_near else slow, kept)
        return tracks, band, is_near and not tracks.common_cycles

    def _plan(self, start: int, length: int, tracks: Tracks, band: Integers, is_shareable: bool) -> Stretch:
        first_tap, taps = tap_range(self.pulses, tracks.earliest, tracks.latest)
        if first_tap > MAX_DELAY_SAMPLES or taps > MAX_TAPS:
            raise ScenarioError(
                f"at sample {start} the delays run from {tracks.earliest:.0f} to {tracks.latest:.0f} samples."
                f' The limits are {MAX_DELAY_SAMPLES} in all (write delay = "excess")'
                f" and {MAX_TAPS} apart (lower the sample rate)."
            )
        early = first_tap % WIDTH if is_shareable else 0
        first_tap, taps = first_tap - early, 1 + WIDTH * math.ceil((taps + early - 1) / WIDTH)
        span_radians = (_SPAN_ERROR * self._budget.spans) ** (1 / KNOTS)
        longest_span = min(span_radians / (2 * tracks.span_rate + _AMPLITUDE_RADIANS), 1)
        least = _LEAST_UNUSUAL_LINE if is_shareable else _LEAST_UNUSUAL_LINE_ALONE
        longest_lines, longest = self._longest_lines(tracks, longest_span, length, least), int(longest_span * length)
        if is_shareable:
            lines = {terms: 2 ** int(math.log2(line)) for terms, line in longest_lines.items()}
            terms = min(lines, key=lambda terms: (-min(lines[terms], LONG_LINE), terms))
            line = lines[terms]
            grid, span = start - start % line, line * max(longest // line, 1)
        else:
            terms, cell = cheapest_line(taps, longest_lines, *self._antennas_for_costs)
            span_cells = max(longest // cell, 1)
            count = math.ceil(span_cells / max(longest_lines[terms] // cell, 1))
            line = cell * (span_cells // count)
            grid, span = start, line * count
        shift = tracks.common_cycles * 2 / length
        rays = tracks.coefficients, band
        return Stretch(start, start + length, grid, span, line, terms, first_tap, taps, shift, *rays, is_shareable)

    def _longest_lines(self, tracks: Tracks, longest_span: float, length: int, least: int) -> dict[int, int]:
        """In samples, for each number of terms that will do."""
        # Amplitudes change too: a series that fits its stretch is straight over 1/128 of it, and a parabola over 1/32.
        # And the ends of a straight line above 1/64 of its span would magnify the span's error, which bends sharply.
        limits = longest_span, min(1 / 128, longest_span / 64), min(1 / 32, longest_span / 16)
        lines = {}
        for terms, (error, rate, limit) in enumerate(zip(_LINE_ERRORS, tracks.line_rates, limits, strict=True), 1):
            radians = (error * self._budget.lines) ** (1 / terms)
            lines[terms] = max(int(min(radians / (2 * rate + 1e-30), limit) * length), 1)
        return {terms: line for terms, line in lines.items() if terms == 2 or line >= least}
