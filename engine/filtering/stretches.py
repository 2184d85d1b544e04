"""The four scales at which the sample axis is cut.

    stretch   the rays are polynomials; the model is asked thirteen times
    span      the taps are polynomials; the rays become taps at sixteen knots
    line      the frequency response is a straight line between two edges
    cell      one overlap-save FFT

The cuts depend on nothing but the channel, so the output does not depend on where blocks begin and end.
"""

from typing import NamedTuple

from fadeline.engine.filtering.lanes import Tiles
from fadeline.engine.numerics.arrays import Floats, Integers
from fadeline.engine.numerics.jit import inline_kernel


class Stretch(NamedTuple):
    """All that the kernel needs to filter samples `start` to `end`."""

    start: int
    end: int
    span: int  # a multiple of the line, and no longer than the stretch
    line: int  # a multiple of the cell
    cell: int
    fft_size: int
    first_tap: int
    taps: int  # one more than a multiple of the vector width
    cycles_per_sample: float  # the common Doppler shift, which is zero in phase at the middle of the stretch
    coefficients: Floats
    band: Integers
    oscillator: Tiles  # that shift over one cell, unless it is zero
    twiddles: Tiles


@inline_kernel
def around(sample: int, length: int, stretch: Stretch) -> tuple[int, int]:
    """The start and the size of the span, line or cell that holds a sample. A stretch's last one is cut short."""
    start = sample - (sample - stretch.start) % length
    return start, min(length, stretch.end - start)
