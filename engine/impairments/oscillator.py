"""A node's local oscillator, which all its antennas share: frequency offset and phase noise."""

import math
from fractions import Fraction

import numpy as np

from fadeline.engine.impairments.gaussian import complex_gaussian
from fadeline.engine.numerics.arrays import Floats, Samples, Singles
from fadeline.engine.numerics.jit import kernel, lean_kernel
from fadeline.engine.numerics.keyed_random import key_of, mix
from fadeline.engine.numerics.phasors import turn

_PIECE = 1024
_PIECES = 2**43  # more than there are in 2**52 samples


class Oscillator:
    """Turns samples by the oscillator's phase error: forwards when sending (`sign` 1), backwards when receiving."""

    def __init__(self, key: np.uint64, offset: float, linewidth: float, sign: int) -> None:
        """`offset` and `linewidth` are in cycles a sample."""
        self._keys = key_of(key, "pieces"), key_of(key, "samples")
        self._offset = Fraction(sign * offset)
        # A Lorentzian of width B is a random walk whose variance grows by 2 pi B radians squared a second.
        self._step_cycles = sign * math.sqrt(linewidth / (2 * math.pi))

    def apply(self, block: Samples, first: int) -> None:
        start_cycles = float(self._offset * first % 1)  # exact, however long the run
        _rotate(block.view(np.float32), first, start_cycles, float(self._offset), self._step_cycles, *self._keys)


@kernel
def _rotate(
    parts: Singles, first: int, start: float, offset: float, step: float, coarse: np.uint64, fine: np.uint64
) -> None:
    walk, rotation = np.zeros(_PIECE + 1), np.empty((2, _PIECE), np.float32)
    end = first + parts.shape[1] // 2
    for piece in range(first // _PIECE, (end + _PIECE - 1) // _PIECE):
        if step != 0:
            _fill_walk(walk, piece, coarse, fine)
        low, high = max(piece * _PIECE, first), min((piece + 1) * _PIECE, end)
        wander = walk[low - piece * _PIECE :]
        for item in range(high - low):
            rotation[0, item], rotation[1, item] = turn(start + offset * (low - first + item) + step * wander[item])
        for antenna in range(len(parts)):
            row = parts[antenna, 2 * (low - first) :]
            for item in range(high - low):
                real, imaginary, cosine, sine = row[2 * item], row[2 * item + 1], rotation[0, item], rotation[1, item]
                row[2 * item], row[2 * item + 1] = real * cosine - imaginary * sine, real * sine + imaginary * cosine


@lean_kernel
def _fill_walk(walk: Floats, piece: int, coarse: np.uint64, fine: np.uint64) -> None:
    """One piece of a random walk with unit steps: a Brownian bridge between its two ends."""
    steps = walk[1:]
    for pair in range(_PIECE // 2):
        steps[2 * pair], steps[2 * pair + 1] = complex_gaussian(fine, piece * (_PIECE // 2) + pair)
    total = 0.0
    for item in range(_PIECE):
        total += steps[item]
        steps[item] = total
    walk[0] = 0
    before, after = _ends(piece, coarse)
    slope = (after - before - math.sqrt(2) * total) / _PIECE
    for item in range(_PIECE):
        walk[item] = before + math.sqrt(2) * walk[item] + slope * item


@lean_kernel
def _ends(piece: int, key: np.uint64) -> tuple[float, float]:
    """The walk at both ends of a piece, by halving all of time (Levy's construction), so that seeking is free."""
    low, length = 0, _PIECES
    before, after = 0.0, math.sqrt(2.0 * _PIECE * _PIECES) * float(complex_gaussian(mix(key, 0), 0)[0])
    while length > 1:
        length //= 2
        middle = (before + after) / 2 + math.sqrt(_PIECE * length) * float(complex_gaussian(key, low + length)[0])
        if piece < low + length:
            after = middle
        else:
            low, before = low + length, middle
    return before, after
