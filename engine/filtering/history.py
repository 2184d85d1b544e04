"""The input that delayed rays still need."""

import numpy as np

from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.numerics.jit import inline_kernel, lean_kernel, with_fixed_types

LEAST_HISTORY = 4096  # for a successor, whose delays are not known yet


class History:
    """A ring in which sample n lies at n modulo its length, a power of two. It grows with the delay."""

    def __init__(self, antennas: int) -> None:
        self.ring: Samples = np.zeros((antennas, LEAST_HISTORY), np.complex64)

    @property
    def length(self) -> int:
        return self.ring.shape[1]

    def reserve(self, samples: int, end: int) -> None:
        """From now on keep at least this many samples. `end` is the index after the last one written."""
        antennas, length = self.ring.shape
        if length < samples:
            kept = self.before(end, length)
            self.ring = np.zeros((antennas, 2 ** (samples - 1).bit_length()), np.complex64)
            self.write(kept, end - length)

    def before(self, end: int, count: int) -> Samples:
        return np.roll(self.ring, count - end % self.length, axis=1)[:, :count]

    def latest(self, end: int, count: int) -> Samples:
        """As `before`, with zeros for what is too long ago."""
        kept = min(count, self.ring.shape[1])
        return np.pad(self.before(end, kept), [(0, 0), (count - kept, 0)])

    def of(self, antennas: slice, length: int, end: int) -> "History":
        """A copy of another length, for some of its antennas."""
        some = History(len(self.ring[antennas]))
        some.reserve(length, end)
        some.write(self.latest(end, length)[antennas], end - length)
        return some

    def write(self, x: Samples, first: int, first_antenna: int = 0) -> None:
        _remember(contiguous(x), self.ring, first, first_antenna)


def contiguous(block: Samples) -> Samples:
    """A block as the kernels take it."""
    x = np.ascontiguousarray(block, np.complex64)
    return x if x.flags.aligned else x.copy()


@with_fixed_types
@lean_kernel
def _remember(x: Samples, ring: Samples, first: int, first_antenna: int) -> None:
    """Put as much as fits of the end of a block, which begins at sample `first`, into rows of a ring."""
    length = ring.shape[1]
    count = min(x.shape[1], length)
    skipped = x.shape[1] - count
    at = (first + skipped) & (length - 1)
    unwrapped = min(count, length - at)
    for antenna in range(len(x)):
        copy(x[antenna, skipped:], ring[first_antenna + antenna, at:], unwrapped)
        copy(x[antenna, skipped + unwrapped :], ring[first_antenna + antenna], count - unwrapped)


@inline_kernel
def recall(ring: Samples, antenna: int, start: int, target: Samples, count: int) -> None:
    at = start & (ring.shape[1] - 1)
    unwrapped = min(count, ring.shape[1] - at)
    copy(ring[antenna, at:], target, unwrapped)
    copy(ring[antenna], target[unwrapped:], count - unwrapped)


@inline_kernel
def copy(source: Samples, target: Samples, count: int) -> None:
    for at in range(np.uint64(count)):  # unsigned, or the check for negative indices stops it vectorising
        target[at] = source[at]
