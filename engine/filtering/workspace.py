"""The filter's working memory. It passes from stretch to stretch for as long as it is large enough."""

from typing import NamedTuple

import numpy as np

from fadeline.engine.filtering.lanes import WIDTH, Tiles, tiles
from fadeline.engine.filtering.stretches import Stretch
from fadeline.engine.filtering.tracks import KNOTS
from fadeline.engine.numerics.arrays import Integers, Samples, Singles

_RAYS_AT_ONCE = 32  # located before any is added, so that neither loop waits for the other


class Workspace(NamedTuple):
    """For one thread, which filters some of the transmit antennas. Its antenna pairs run by receiver, then sender.

    A row of spectra holds those of all its senders, leaf by leaf, in the order in which they are mixed.
    """

    first_sender: int
    senders: int
    starts: Integers  # of the span and of the line that `knots` and `edges` hold
    knots: Tiles  # the span's taps: a row for each antenna pair and knot
    edges: Tiles  # the spectra of the line's two responses: two rows for each receiver
    inputs: Tiles  # the spectra of the cell's input
    transforms: Tiles  # two FFTs in the making, end to end
    samples: Samples  # (2, FFT size): a window or cell that lies across the edge of a block, and a response's taps
    values: Singles  # for a few rays, their gains' two parts and their fractions at the knots
    located: np.ndarray  # and, in int32, their taps and pulses
    weights: Singles  # (knot,)

    @classmethod
    def allocate(cls, stretch: Stretch, receivers: int, senders: slice) -> "Workspace":
        count, size = senders.stop - senders.start, stretch.fft_size
        return cls(
            first_sender=senders.start,
            senders=count,
            starts=np.array([-1, -1]),
            knots=tiles(KNOTS * receivers * count, stretch.taps * 5 // 4 + WIDTH),
            edges=tiles(2 * receivers, count * size),
            inputs=tiles(1, count * size),
            transforms=tiles(1, 2 * size),
            samples=np.zeros((2, size), np.complex64),
            values=np.empty((_RAYS_AT_ONCE, 3 * KNOTS), np.float32),
            located=np.empty((_RAYS_AT_ONCE, 2 * KNOTS), np.int32),
            weights=np.empty(KNOTS, np.float32),
        )

    def suits(self, stretch: Stretch) -> bool:
        return self.samples.shape[1] == stretch.fft_size and self.knots.shape[1] >= stretch.taps + WIDTH
