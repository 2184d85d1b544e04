"""Sums and products of arrays (time, rx, tx, ray) whose axes may have length 1, written into part of a larger array.

NumPy takes several times as long over a few thousand values, to set up its loops and to mix real with complex.
"""

import numpy as np

from fadeline.engine.numerics.arrays import Complexes, Floats
from fadeline.engine.numerics.jit import inline_kernel, lean_kernel, with_fixed_types


def add_into(out: Floats, start: int, count: int, first: Floats, second: Floats) -> None:
    """Fills `count` rays of `out`, from `start` on."""
    _add(out, start, count, _plain(first, np.float64, 4), _plain(second, np.float64, 4))


def dot_into(
    out: Complexes, start: int, count: int, first: Complexes | Floats, second: Complexes | Floats, scale: Floats
) -> None:
    """The two have a further, leading axis to sum over. `scale` is the same for all rays."""
    left, right = _plain(first, np.complex128, 5), _plain(second, np.complex128, 5)
    _dot(out, start, count, left, right, _plain(scale, np.float64, 4))


def _plain(values: np.ndarray, kind: type, axes: int) -> np.ndarray:
    return np.array(values, kind, copy=None, order="C", ndmin=axes)


@inline_kernel
def row_of(shape: tuple[int, ...], time: int, rx: int, tx: int) -> tuple[int, int, int]:
    """The index into the first three axes of an array of that shape."""
    return min(time, shape[0] - 1), min(rx, shape[1] - 1), min(tx, shape[2] - 1)


@with_fixed_types
@lean_kernel
def _add(out: Floats, start: int, count: int, first: Floats, second: Floats) -> None:
    for time in range(out.shape[0]):
        for rx in range(out.shape[1]):
            for tx in range(out.shape[2]):
                left, right = first[row_of(first.shape, time, rx, tx)], second[row_of(second.shape, time, rx, tx)]
                row = out[time, rx, tx, start:]
                for ray in range(count):
                    row[ray] = left[ray if len(left) == count else 0] + right[ray if len(right) == count else 0]


@with_fixed_types
@lean_kernel
def _dot(out: Complexes, start: int, count: int, first: Complexes, second: Complexes, scale: Floats) -> None:
    for time in range(out.shape[0]):
        for rx in range(out.shape[1]):
            for tx in range(out.shape[2]):
                row, factor = out[time, rx, tx, start:], scale[row_of(scale.shape, time, rx, tx)][0]
                for part in range(len(first)):
                    left = first[part][row_of(first.shape[1:], time, rx, tx)]
                    right = second[part][row_of(second.shape[1:], time, rx, tx)]
                    for ray in range(count):
                        product = left[ray if len(left) == count else 0] * right[ray if len(right) == count else 0]
                        product = complex(factor * product.real, factor * product.imag)
                        row[ray] = row[ray] + product if part else product
