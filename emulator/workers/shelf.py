"""Memory that the service shares with the workers on its machine, so that a message need only say where a block lies.

Each process writes to a shelf of its own. It keeps a block that it has lent until the borrower has let go of it. Blocks
that find no room go through the socket, as all do between machines, so nobody ever waits for a shelf.
"""

import mmap
import os
import resource
import weakref
from bisect import bisect
from collections import deque
from contextlib import suppress

import numpy as np

from fadeline.emulator.wire import SAMPLE_TYPE
from fadeline.engine.numerics.arrays import Samples, empty_samples

SHELF_BYTES = 2**27  # only the pages that have been used take memory
_ALIGNMENT = 64


def shared_memory() -> int | None:
    """The descriptor of a file without a name, which goes with its last user. None if the system will not have one."""
    if resource.getrlimit(resource.RLIMIT_AS)[0] != resource.RLIM_INFINITY:
        return None  # the whole of each shelf would count against that
    with suppress(AttributeError, OSError):
        descriptor = os.memfd_create("fadeline")
        try:
            os.ftruncate(descriptor, SHELF_BYTES)
            return descriptor
        except OSError:
            os.close(descriptor)
    return None


class Shelf:
    """A block's room is free again once nothing refers to it. Any thread may let go, but only one may ask for room."""

    def __init__(self, descriptor: int | None = None) -> None:
        self._memory = bytearray() if descriptor is None else mmap.mmap(descriptor, 0)
        self._gaps = [(0, len(self._memory))]
        self._places: dict[int, int] = {}  # by the identity of the array that all views of a block refer to
        self._freed: deque[tuple[int, int]] = deque()

    def empty(self, antennas: int, count: int) -> Samples:
        """On the shelf if there is room."""
        block = self._reserve(antennas, count)
        return empty_samples(antennas, count) if block is None else block

    def holding(self, block: Samples) -> Samples:
        """The block, or a copy on the shelf if it is not there yet and there is room."""
        if self.place_of(block) is not None or (copy := self._reserve(*block.shape)) is None:
            return block
        copy[...] = block
        return copy

    def place_of(self, block: Samples) -> int | None:
        """None for a mere part of a block too."""
        is_whole = isinstance(block.base, np.ndarray) and block.nbytes == block.base.nbytes and block.flags.c_contiguous
        return self._places.get(id(block.base)) if is_whole else None

    def _reserve(self, antennas: int, count: int) -> Samples | None:
        """The first gap that will do, so that few pages are used, and those are still in the cache."""
        while self._freed:
            self._open_gap(*self._freed.popleft())
        size = -(-antennas * count * SAMPLE_TYPE.itemsize // _ALIGNMENT) * _ALIGNMENT
        for at, (start, end) in enumerate(self._gaps):
            if 0 < size <= end - start:
                self._gaps[at : at + 1] = [(start + size, end)] if start + size < end else []
                whole = np.frombuffer(self._memory, np.complex64, antennas * count, start)
                self._places[id(whole)] = start
                weakref.finalize(whole, self._free, id(whole), start + size).atexit = False
                return whole.reshape(antennas, count)
        return None

    def _free(self, identity: int, end: int) -> None:
        self._freed.append((self._places.pop(identity), end))

    def _open_gap(self, start: int, end: int) -> None:
        gaps = self._gaps
        first = last = bisect(gaps, (start, end))
        if last < len(gaps) and gaps[last][0] == end:
            end, last = gaps[last][1], last + 1
        if first and gaps[first - 1][1] == start:
            start, first = gaps[first - 1][0], first - 1
        gaps[first:last] = [(start, end)]


class Hatch:
    """One side of the loans between two processes. Dropping it takes back all that was lent."""

    def __init__(self, own: Shelf | None = None, theirs: int | None = None) -> None:
        """`theirs` is the descriptor of the other's shelf. Without arguments, nothing is ever lent."""
        self.shelf = own or Shelf()
        self._theirs = bytearray() if theirs is None else mmap.mmap(theirs, 0)
        self._lent: dict[int, Samples] = {}
        self._returns: deque[int] = deque()

    def lend(self, block: Samples) -> int | None:
        """Where the other finds a block, if it does."""
        if (place := self.shelf.place_of(block)) is None or place in self._lent:
            return None
        self._lent[place] = block
        return place

    def borrow(self, place: int, antennas: int, count: int) -> Samples:
        whole = np.frombuffer(self._theirs, np.complex64, antennas * count, place)
        weakref.finalize(whole, self._returns.append, place).atexit = False
        return whole.reshape(antennas, count)

    def returns(self) -> list[int]:
        """The places of the borrowed blocks that have been let go of since the last call."""
        return [self._returns.popleft() for _ in range(len(self._returns))]

    def take_back(self, places: tuple[int, ...]) -> None:
        for place in places:
            del self._lent[place]
