"""Lining up streams that arrive in pieces of different sizes."""

from collections import deque

import numpy as np

from fadeline.engine.numerics.arrays import Empty, Samples, empty_samples

MAX_SAMPLES = 2**21
MAX_PIECES = 2**14


class SampleQueue:
    """First in, first out, for blocks of shape (antenna, sample). Its owner stops feeding it while it is `full`."""

    def __init__(self) -> None:
        self._pieces: deque[Samples] = deque()
        self.length = 0

    @property
    def full(self) -> bool:
        return self.length >= MAX_SAMPLES or len(self._pieces) >= MAX_PIECES

    def copy(self) -> "SampleQueue":
        """It shares the blocks."""
        other = SampleQueue()
        other._pieces, other.length = self._pieces.copy(), self.length
        return other

    def put(self, block: Samples) -> None:
        if block.shape[1]:
            self._pieces.append(block)
            self.length += block.shape[1]

    def take(self, count: int, empty: Empty = empty_samples) -> Samples:
        """The oldest `count` samples, from 1 to `length`. A block taken whole is not copied."""
        self.length -= count
        if self._pieces[0].shape[1] == count:
            return self._pieces.popleft()
        taken, total = [], count
        while count:
            piece = self._pieces.popleft()
            if piece.shape[1] > count:
                self._pieces.appendleft(piece[:, count:])
                piece = piece[:, :count]
            taken.append(piece)
            count -= piece.shape[1]
        return taken[0] if len(taken) == 1 else np.concatenate(taken, axis=1, out=empty(len(piece), total))
