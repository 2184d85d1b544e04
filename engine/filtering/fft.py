"""An FFT for convolution only, in pieces that merge with the work before and after it.

`begin_forward` and `finish_forward` leave the spectrum in a scrambled order, which the inverse takes as it is: a
product of spectra does not care, so nothing is spent on reordering. The inverse is `store_inverse_leaf` on each leaf,
then `inverse_middle`, then a last `inverse_stage` on each column. Sizes are powers of two from `SMALLEST`. Neither
direction is scaled.
"""

from functools import cache

import numpy as np

from fadeline.engine.filtering.lanes import (
    STRIP,
    WIDTH,
    Lanes,
    Tiles,
    align_stack,
    as_tiles,
    conjugate,
    load,
    load_samples,
    load_strip,
    mirrored,
    plus_product,
    prefetch,
    store,
    store_strip,
    times_j,
    transpose_quarters,
    transpose_within_quarters,
)
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.numerics.jit import inline_kernel, lean_kernel

LEAF = 4 * WIDTH  # the last three stages work on this many points without leaving the registers
SMALLEST = 4 * LEAF

Three = tuple[Lanes, Lanes, Lanes]
Four = tuple[Lanes, Lanes, Lanes, Lanes]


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
def load_four(data: Tiles, row: int, at: int) -> Four:
    """A leaf."""
    a, b = load(data, row, at), load(data, row, at + WIDTH)
    return a, b, load(data, row, at + 2 * WIDTH), load(data, row, at + 3 * WIDTH)


@inline_kernel
def _store_four(data: Tiles, row: int, at: int, four: Four) -> None:
    store(data, row, at, four[0])
    store(data, row, at + WIDTH, four[1])
    store(data, row, at + 2 * WIDTH, four[2])
    store(data, row, at + 3 * WIDTH, four[3])


@inline_kernel
def _load_strips(data: Tiles, start: int, column: int, quarter: int) -> Four:
    a, b = load_strip(data, 0, column, start), load_strip(data, 0, column, start + quarter)
    return a, b, load_strip(data, 0, column, start + 2 * quarter), load_strip(data, 0, column, start + 3 * quarter)


@inline_kernel
def _store_strips(data: Tiles, start: int, column: int, quarter: int, four: Four) -> None:
    store_strip(data, 0, column, start, four[0])
    store_strip(data, 0, column, start + quarter, four[1])
    store_strip(data, 0, column, start + 2 * quarter, four[2])
    store_strip(data, 0, column, start + 3 * quarter, four[3])


@inline_kernel
def _stage_twiddles(table: Tiles, column: int, quarter: int) -> Three:
    at = _STAGES + quarter
    return load_strip(table, 0, column, at), load_strip(table, 1, column, at), load_strip(table, 2, column, at)


@inline_kernel
def _store_stage(data: Tiles, start: int, column: int, quarter: int, four: Four, table: Tiles) -> None:
    (a, b, c, d), (one, two, three) = _butterfly(four), _stage_twiddles(table, column, quarter)
    _store_strips(data, start, column, quarter, (a, b * one, c * two, d * three))


@inline_kernel
def inverse_stage(data: Tiles, start: int, column: int, quarter: int, table: Tiles) -> Four:
    """A strip at `column` of each quarter of the transform that lies at `start`."""
    one, two, three = _stage_twiddles(table, column, quarter)
    undone = conjugate(one), conjugate(two), conjugate(three)
    return _backwards(_twiddled_butterfly(_load_strips(data, start, column, quarter), undone))


@inline_kernel
def _is_halved(size: int) -> bool:
    """Whether each two leaves have a radix-2 stage too, since the size is no power of four."""
    return size & 0x5555555555555555 == 0


@inline_kernel
def _halve(data: Tiles, length: int, table: Tiles) -> None:
    half = LEAF // 2
    for start in range(0, length, 2 * LEAF):
        for column in range(0, half, STRIP):
            (a, b, c, d), twiddle = (
                _load_strips(data, start, column, half),
                load_strip(table, 0, column, _STAGES + half),
            )
            _store_strips(data, start, column, half, (a + c, b + d, (a - c) * twiddle, times_j(d - b) * twiddle))


@inline_kernel
def _unhalve(data: Tiles, length: int, table: Tiles) -> None:
    half = LEAF // 2
    for start in range(0, length, 2 * LEAF):
        for column in range(0, half, STRIP):
            a, b, c, d = _load_strips(data, start, column, half)
            undone = conjugate(load_strip(table, 0, column, _STAGES + half))
            c, d = plus_product(a, c, undone), plus_product(b, times_j(d), undone)
            _store_strips(data, start, column, half, (c, d, mirrored(c, a), mirrored(d, b)))


@inline_kernel
def prefetch_leaf(samples: Samples, at: int) -> None:
    """A network's blocks are far larger than the cache. Leaf by leaf, fetching them hides behind the arithmetic."""
    if at < len(samples):
        for tile in range(at, at + LEAF, WIDTH):
            prefetch(samples, tile)


@lean_kernel
def begin_forward(samples: Samples, row: int, start: int, size: int, table: Tiles, scratch: Tiles) -> None:
    """The first radix-4 stage of a decimation in frequency, from the samples at `start` on."""
    quarter = size // 4
    for column in range(0, quarter, STRIP):
        low, high = start + column, start + column + 2 * quarter
        a, b = load_samples(samples, row, low), load_samples(samples, row, low + quarter)
        c, d = load_samples(samples, row, high), load_samples(samples, row, high + quarter)
        _store_stage(scratch, 0, column, quarter, (a, b, c, d), table)


@lean_kernel
def finish_forward(
    scratch: Tiles, size: int, table: Tiles, spectra: Tiles, row: int, place: int, step: int, coming: Samples
) -> None:
    """The other stages. The leaves go into a row of `spectra`, `step` apart from `place` on.

    The `coming` samples are fetched meanwhile.
    """
    align_stack()
    quarter = size // 16
    while quarter >= LEAF:
        for start in range(0, size, 4 * quarter):
            for column in range(0, quarter, STRIP):
                _store_stage(scratch, start, column, quarter, _load_strips(scratch, start, column, quarter), table)
        quarter //= 4
    if _is_halved(size):
        _halve(scratch, size, table)
    for at in range(0, size, LEAF):
        prefetch_leaf(coming, at)
        leaf = transpose_quarters(_butterfly(load_four(scratch, 0, at)))
        leaf = transpose_within_quarters(_twiddled_butterfly(leaf, _twiddles(table, _FORWARD)))
        _store_four(spectra, row, place, _twiddled_butterfly(leaf, _twiddles(table, _FORWARD + WIDTH)))
        place += step


@inline_kernel
def store_inverse_leaf(data: Tiles, at: int, leaf: Four, table: Tiles) -> None:
    """Begin the inverse on one leaf of a spectrum, while whoever made it still has it in the registers."""
    leaf = transpose_within_quarters(_backwards(_butterfly(leaf)))
    leaf = transpose_quarters(_backwards(_twiddled_butterfly(leaf, _twiddles(table, _BACKWARD))))
    _store_four(data, 0, at, _backwards(_twiddled_butterfly(leaf, _twiddles(table, _BACKWARD + WIDTH))))


@lean_kernel
def inverse_middle(data: Tiles, count: int, size: int, table: Tiles) -> None:
    """All further stages but the last, for `count` transforms that lie end to end."""
    quarter = LEAF
    if _is_halved(size):
        _unhalve(data, count * size, table)
        quarter = 2 * LEAF
    while 16 * quarter <= size:
        for start in range(0, count * size, 4 * quarter):
            for column in range(0, quarter, STRIP):
                _store_strips(data, start, column, quarter, inverse_stage(data, start, column, quarter, table))
        quarter *= 4
