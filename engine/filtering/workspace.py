"""What the convolution's kernels are told, and their working memory."""

from typing import NamedTuple, Self

import numpy as np

from fadeline.engine.filtering.fft import twiddle_table
from fadeline.engine.filtering.lanes import Tiles, tiles
from fadeline.engine.filtering.stretches import MOST_TERMS
from fadeline.engine.filtering.tracks import KNOTS
from fadeline.engine.numerics.arrays import Floats, Samples, Singles

NEVER = -(2**62)

LINK = np.dtype(
    [
        *((name, np.int64) for name in ("receiver", "receivers", "sender", "senders")),  # its antennas in the bank
        *((name, np.int64) for name in ("start", "end", "origin", "span")),  # its span, and where the knots lie
        *((name, np.int64) for name in ("line", "terms", "first_tap", "taps")),  # without taps it is silent
        ("gain", np.float64),
        ("ready", np.int64),  # the start of the bank's line that its responses are for, or NEVER
    ]
)


class Cells(NamedTuple):
    """How a bank computes its links. Its lines divide theirs, and its taps and terms are enough for all of them."""

    grid: int
    line: int
    terms: int
    first_tap: int
    taps: int
    fft_size: int
    ramps_input: bool
    """Whether the terms' weights in time are put on the input, and not on the output."""

    terms_in: int
    terms_out: int
    """One of these is `terms`, and the other 1."""

    @classmethod
    def of(cls, grid: int, line: int, terms: int, first_tap: int, taps: int, fft_size: int, ramps_input: bool) -> Self:
        sides = (terms, 1) if ramps_input else (1, terms)
        return cls(grid, line, terms, first_tap, taps, fft_size, ramps_input, *sides)


class Shift(NamedTuple):
    """A lone link's common Doppler shift, which is put back on its output."""

    cycles_per_sample: float
    twice_zero: int  # twice the sample at which its phase is zero
    oscillator: Tiles  # over one cell


NO_SHIFT = Shift(0.0, 0, tiles(1, 1))


class Workspace(NamedTuple):
    """A row of spectra holds those of all inputs, leaf by leaf, in the order in which they are mixed."""

    responses: Tiles  # the spectra of the line's taps: a row for each output
    inputs: Tiles  # the spectra of the cell's input
    transforms: Tiles  # FFTs in the making, end to end
    twiddles: Tiles
    samples: Samples  # (3, FFT size): a window or cell that lies across the edge of a block, taps, and a ramped window
    at_nodes: Floats  # (node, knot): each knot's part in a link's taps at the nodes of its line
    weights: Singles  # (power of the delay, knot): and in one response

    @classmethod
    def allocate(cls, cells: Cells, receivers: int, senders: int) -> Self:
        size, terms_in, terms_out = cells.fft_size, cells.terms_in, cells.terms_out
        return cls(
            responses=tiles(receivers * terms_out, senders * terms_in * size),
            inputs=tiles(1, senders * terms_in * size),
            transforms=tiles(1, terms_out * size),
            twiddles=twiddle_table(size),
            samples=np.zeros((3, size), np.complex64),
            at_nodes=np.zeros((MOST_TERMS, KNOTS)),
            weights=np.empty((MOST_TERMS, KNOTS), np.float32),
        )
