"""The four scales at which the sample axis is cut.

    stretch   the rays are polynomials; the model is asked thirteen times
    span      the taps are polynomials; the rays become taps at sixteen knots
    line      the taps are constant, straight or a parabola: one, two or three terms
    cell      one overlap-save FFT

The first three depend on nothing but the link, and they define its output. Cells only compute it. So the output depends
neither on where blocks begin and end, nor on which other links are filtered together with it.
"""

from typing import NamedTuple

from fadeline.engine.filtering.lanes import Tiles
from fadeline.engine.numerics.arrays import Floats, Integers

MOST_TERMS = 3
LONG_LINE = 2**13  # beside its cells, its responses cost little
NEAR_TAPS = 2048
"""Only links whose taps all come before this one are filtered together."""


class Stretch(NamedTuple):
    """A link's rays from sample `start` to `end`. The spans and lines at its ends are cut short."""

    start: int
    end: int
    grid: int  # a sample at which a span and a line begin
    span: int  # a multiple of the line, and no longer than the stretch
    line: int
    terms: int
    first_tap: int
    taps: int  # one more than a multiple of the vector width
    cycles_per_sample: float  # the common Doppler shift, which is zero in phase at the middle of the stretch
    coefficients: Floats
    band: Integers
    is_shareable: bool  # whether its lines and taps are cut to fit those of other links

    def span_around(self, sample: int) -> tuple[int, int]:
        """The start and the end of the span that holds a sample."""
        start = sample - (sample - self.grid) % self.span
        return max(start, self.start), min(start + self.span, self.end)


class Span(NamedTuple):
    """A link's taps from sample `start` to `end`."""

    start: int
    end: int
    origin: int  # the knots lie over a whole span's length from here
    knots: Tiles  # (receiver, sender, knot, tap)
    stretch: Stretch

    def reversed(self) -> "Span":
        """Of the link that goes the other way."""
        return self._replace(knots=self.knots.swapaxes(0, 1))
