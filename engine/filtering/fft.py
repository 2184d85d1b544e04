"""An FFT for convolution only, in pieces that merge with the work before and after it.

`begin_forward` and `finish_forward` leave the spectrum in a scrambled order, which the inverse takes as it is: a
product of spectra does not care, so nothing is spent on reordering. The inverse is `store_inverse_leaf` on each leaf,
then `inverse_middle`, then `inverse_last` on each column. Sizes are powers of two from `SMALLEST`. Neither direction is
scaled.
"""

from functools import cache

import numpy as np

from fadeline.engine.filtering.lanes import (
    WIDTH,
    Lanes,
    Tiles,
    as_tiles,
    conjugate,
    load,
    load_samples,
    mirrored,
    plus_product,
    store,
    times_j,
    transpose_quarters,
    transpose_within_quarters,
)
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.numerics.jit import inline_kernel, lean_kernel

LEAF = 8 * WIDTH  # the last stages work on this many points without leaving the registers
SMALLEST = 2 * LEAF

Three = tuple[Lanes, Lanes, Lanes]
Four = tuple[Lanes, Lanes, Lanes, Lanes]
Leaf = tuple[Four, Four]


# Where a table holds the twiddles of a leaf's two stages forwards, of its two backwards, and of the other stages.
_FORWARD, _BACKWARD, _STAGES = 0, 2 * WIDTH, 2 * WIDTH


@cache
def twiddle_table(size: int) -> Tiles:
    """Row k - 1 holds W^(k j): for the stage whose quarter length is q, at `_STAGES + q + j`."""
    lane = np.arange(WIDTH)
    cycles = [lane // 4 / 16, (lane // 4 + lane % 4 * 4) / 64, -(lane % 4) / 16, -lane / 64]
    cycles += [np.arange(2**power) / 2 ** (power + 2) for power in range(5, size.bit_length() - 2)]
    return as_tiles(np.exp(-2j * np.pi * np.outer([1, 2, 3], np.concatenate(cycles))))


@inline_kernel
def _butterfly(four: Four) -> Four:
    a, b, c, d = four
    return _cross(a + c, a - c, b + d, b - d)


@inline_kernel
def _cross(even_sum: Lanes, even_difference: Lanes, odd_sum: Lanes, odd_difference: Lanes) -> Four:
    turned = times_j(odd_difference)
    return even_sum + odd_sum, even_difference - turned, even_sum - odd_sum, even_difference + turned


@inline_kernel
def _twiddled_butterfly(four: Four, twiddles: Three) -> Four:
    """Twiddles that come first merge with the additions, which takes 24 instructions instead of 28."""
    a, b, c, d = four
    b = b * twiddles[0]
    even_sum, odd_sum = plus_product(a, c, twiddles[1]), plus_product(b, d, twiddles[2])
    return _cross(even_sum, mirrored(even_sum, a), odd_sum, mirrored(odd_sum, b))


@inline_kernel
def _backwards(four: Four) -> Four:
    """A butterfly's outputs in this order are those of its inverse."""
    return four[0], four[3], four[2], four[1]


@inline_kernel
def _twiddles(table: Tiles, at: int) -> Three:
    return load(table, 0, at), load(table, 1, at), load(table, 2, at)


@inline_kernel
def _stage(four: Four, twiddles: Three) -> Four:
    a, b, c, d = _butterfly(four)
    return a, b * twiddles[0], c * twiddles[1], d * twiddles[2]


@inline_kernel
def _inverse_stage(four: Four, twiddles: Three) -> Four:
    undone = conjugate(twiddles[0]), conjugate(twiddles[1]), conjugate(twiddles[2])
    return _backwards(_twiddled_butterfly(four, undone))


@inline_kernel
def load_four(data: Tiles, row: int, at: int, stride: int) -> Four:
    a, b = load(data, row, at), load(data, row, at + stride)
    return a, b, load(data, row, at + 2 * stride), load(data, row, at + 3 * stride)


@inline_kernel
def _store_four(data: Tiles, row: int, at: int, stride: int, four: Four) -> None:
    store(data, row, at, four[0])
    store(data, row, at + stride, four[1])
    store(data, row, at + 2 * stride, four[2])
    store(data, row, at + 3 * stride, four[3])


@inline_kernel
def is_halved(size: int) -> bool:
    """Whether each leaf has a radix-2 stage too, since the size is no power of four."""
    return size & 0x5555555555555555 == 0


@inline_kernel
def _halve(leaf: Leaf, table: Tiles) -> Leaf:
    (a, b, c, d), (e, f, g, h) = leaf
    one, two = load(table, 0, _STAGES + LEAF // 4), load(table, 0, _STAGES + LEAF // 4 + WIDTH)
    return (a + e, b + f, c + g, d + h), ((a - e) * one, (b - f) * two, times_j(g - c) * one, times_j(h - d) * two)


@inline_kernel
def _unhalve(leaf: Leaf, table: Tiles) -> Leaf:
    (a, b, c, d), (e, f, g, h) = leaf
    one, two = conjugate(load(table, 0, _STAGES + LEAF // 4)), conjugate(load(table, 0, _STAGES + LEAF // 4 + WIDTH))
    e, f = plus_product(a, e, one), plus_product(b, f, two)
    g, h = plus_product(c, times_j(g), one), plus_product(d, times_j(h), two)
    return (e, f, g, h), (mirrored(e, a), mirrored(f, b), mirrored(g, c), mirrored(h, d))


@lean_kernel
def begin_forward(samples: Samples, row: int, start: int, size: int, table: Tiles, scratch: Tiles) -> None:
    """The first radix-4 stage of a decimation in frequency, from the samples at `start` on."""
    quarter = size // 4
    for at in range(0, quarter, WIDTH):
        low, high = start + at, start + at + 2 * quarter
        a, b = load_samples(samples, row, low), load_samples(samples, row, low + quarter)
        c, d = load_samples(samples, row, high), load_samples(samples, row, high + quarter)
        _store_four(scratch, 0, at, quarter, _stage((a, b, c, d), _twiddles(table, _STAGES + quarter + at)))


@lean_kernel
def finish_forward(scratch: Tiles, size: int, table: Tiles, spectra: Tiles, row: int, place: int, step: int) -> None:
    """The other stages. The leaves go into a row of `spectra`, `step` apart from `place` on."""
    quarter = size // 16
    while quarter >= LEAF // 2:
        for start in range(0, size, 4 * quarter):
            for at in range(start, start + quarter, WIDTH):
                twiddles = _twiddles(table, _STAGES + quarter + at - start)
                _store_four(scratch, 0, at, quarter, _stage(load_four(scratch, 0, at, quarter), twiddles))
        quarter //= 4
    for at in range(0, size, LEAF):
        low, high = load_four(scratch, 0, at, WIDTH), load_four(scratch, 0, at + LEAF // 2, WIDTH)
        if is_halved(size):
            low, high = _halve((low, high), table)
        # The halves take turns, so that each fills the other's waits.
        first, second = _twiddles(table, _FORWARD), _twiddles(table, _FORWARD + WIDTH)
        low, high = _butterfly(low), _butterfly(high)
        low, high = transpose_quarters(low), transpose_quarters(high)
        low, high = _twiddled_butterfly(low, first), _twiddled_butterfly(high, first)
        low, high = transpose_within_quarters(low), transpose_within_quarters(high)
        _store_four(spectra, row, place, WIDTH, _twiddled_butterfly(low, second))
        _store_four(spectra, row, place + LEAF // 2, WIDTH, _twiddled_butterfly(high, second))
        place += step


@inline_kernel
def store_inverse_leaf(data: Tiles, at: int, leaf: Leaf, halved: bool, table: Tiles) -> None:
    """Begin the inverse on one leaf of a spectrum, while whoever made it still has it in the registers."""
    first, second = _twiddles(table, _BACKWARD), _twiddles(table, _BACKWARD + WIDTH)
    low, high = _backwards(_butterfly(leaf[0])), _backwards(_butterfly(leaf[1]))
    low, high = transpose_within_quarters(low), transpose_within_quarters(high)
    low, high = _backwards(_twiddled_butterfly(low, first)), _backwards(_twiddled_butterfly(high, first))
    low, high = transpose_quarters(low), transpose_quarters(high)
    low, high = _backwards(_twiddled_butterfly(low, second)), _backwards(_twiddled_butterfly(high, second))
    if halved:
        low, high = _unhalve((low, high), table)
    _store_four(data, 0, at, WIDTH, low)
    _store_four(data, 0, at + LEAF // 2, WIDTH, high)


@lean_kernel
def inverse_middle(data: Tiles, count: int, size: int, table: Tiles) -> None:
    """All further stages but the last, for `count` transforms that lie end to end."""
    quarter = LEAF if is_halved(size) else LEAF // 2
    while 16 * quarter <= size:
        for start in range(0, count * size, 4 * quarter):
            for at in range(start, start + quarter, WIDTH):
                twiddles = _twiddles(table, _STAGES + quarter + at - start)
                _store_four(data, 0, at, quarter, _inverse_stage(load_four(data, 0, at, quarter), twiddles))
        quarter *= 4


@inline_kernel
def inverse_last(data: Tiles, start: int, column: int, size: int, table: Tiles) -> Four:
    """The samples at `column` of each quarter of the transform that lies at `start`."""
    return _inverse_stage(load_four(data, 0, start + column, size // 4), _twiddles(table, _STAGES + size // 4 + column))
