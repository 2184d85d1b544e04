"""The time-varying filter from many senders to many receivers: overlap-save, mixed in the frequency domain.

A cell is filtered with the responses at each node of its line, and each result is weighted by its node's ramp in time.
That costs a transform for every node on one side, so the ramps go on whichever side has fewer antennas.
"""

import numpy as np

from fadeline.engine.filtering.fft import (
    LEAF,
    Four,
    begin_forward,
    finish_forward,
    inverse_middle,
    inverse_stage,
    load_four,
    prefetch_leaf,
    store_inverse_leaf,
)
from fadeline.engine.filtering.history import copy, recall
from fadeline.engine.filtering.lanes import (
    STRIP,
    WIDTH,
    Lanes,
    Tiles,
    align_stack,
    counting,
    load_samples,
    load_strip,
    narrowed,
    plus_product,
    splat,
    store,
    store_samples,
    weighted,
)
from fadeline.engine.filtering.responses import Parabola, follow_line, node_weight, output_row
from fadeline.engine.filtering.workspace import Cells, Shift, Workspace
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.numerics.jit import inline_kernel, lean_kernel, with_fixed_types
from fadeline.engine.numerics.phasors import turn


@with_fixed_types
@lean_kernel
def convolve(
    inputs: tuple[Samples, ...],
    history: Samples,
    outputs: tuple[Samples, ...],
    first: int,
    start: int,
    end: int,
    links: np.ndarray,
    knots: Tiles,
    cells: Cells,
    shift: Shift,
    work: Workspace,
) -> None:
    """Fill the outputs from sample `start` to `end`, and spoil a few after it. All blocks begin at sample `first`.

    Their rows are the senders and the receivers in turn, up to the first block without any. `history` is the ring of
    the senders' earlier samples.
    """
    while start < end:
        since = (start - cells.grid) % cells.line
        count = min(cells.fft_size - (cells.taps - 1), cells.line - since, end - start)
        follow_line(start - since, start, links, knots, cells, work)
        sender = 0
        for block, x in enumerate(inputs):
            if not len(x):
                break
            for antenna in range(len(x)):
                source, row, place = _window(x, antenna, history, sender, first, start, cells, work)
                other, its_row, at = _next_input(inputs, block, antenna, start - first, count)
                transform(source, row, place, sender, since, cells, work, inputs[other][its_row, at : at + count])
                sender += 1
        fits, receiver = start - first + (count + WIDTH - 1) // WIDTH * WIDTH <= outputs[0].shape[1], 0
        for y in outputs:
            if not len(y):
                break
            for antenna in range(len(y)):
                mix(receiver, start - since, cells, work, y[antenna, start - first :][:count])
                inverse_middle(work.transforms, cells.terms_out, cells.fft_size, work.twiddles)
                target, row, place = (y, antenna, start - first) if fits else (work.samples, 0, 0)
                blend(target, row, place, start, count, cells, shift, work)
                if not fits:
                    copy(work.samples[0], y[antenna, start - first :], count)
                receiver += 1
        start += count


@inline_kernel
def _next_input(inputs: tuple[Samples, ...], block: int, antenna: int, at: int, count: int) -> tuple[int, int, int]:
    """The block, row and place of the next sender's new samples, or else of the first one's for the next cell."""
    if antenna + 1 < len(inputs[block]):
        return block, antenna + 1, at
    if block + 1 < len(inputs) and len(inputs[block + 1]):
        return block + 1, 0, at
    return 0, 0, at + count


@inline_kernel
def _window(
    x: Samples, antenna: int, history: Samples, sender: int, first: int, cell: int, cells: Cells, work: Workspace
) -> tuple[Samples, int, int]:
    """The array, row and place of a sender's samples for a cell. Zeros stand for those that have yet to come."""
    size, ring, start = cells.fft_size, history.shape[1], cell - cells.first_tap - (cells.taps - 1)
    if first <= start and start + size <= first + x.shape[1]:
        return x, antenna, start - first
    if start + size <= first and (start & (ring - 1)) + size <= ring:
        return history, sender, start & (ring - 1)
    window = work.samples[0]
    past, present = min(max(first - start, 0), size), min(max(first + x.shape[1] - start, 0), size)
    recall(history, sender, start, window, past)
    copy(x[antenna, max(start - first, 0) :], window[past:], present - past)
    for at in range(np.uint64(present), np.uint64(size)):
        window[at] = 0
    return work.samples, 0, 0


@lean_kernel
def transform(
    source: Samples, row: int, place: int, sender: int, since: int, cells: Cells, work: Workspace, coming: Samples
) -> None:
    """Put a window's spectrum among the inputs: one, or one for each node. Its cell is `since` the line's start."""
    size, terms = cells.fft_size, cells.terms_in
    step = work.inputs.shape[1] // size * LEAF
    if _is_silent(source, row, place, size):  # as an idle terminal is, nearly all the time
        for leaf in range(sender * terms * LEAF, step * (size // LEAF), step):
            for at in range(leaf, leaf + terms * LEAF, WIDTH):
                store(work.inputs, 0, at, splat(0.0, 0.0))
        return
    for node in range(terms):
        if cells.ramps_input:
            ramp = node_weight(terms, node, cells.line, since - (cells.taps - 1))
            for at in range(0, size, STRIP):
                ramped = _ramped(load_samples(source, row, place + at), ramp, True, narrowed(counting(at)))
                store_samples(work.samples, 2, at, ramped)
        window, line, start = (work.samples, 2, 0) if cells.ramps_input else (source, row, place)
        begin_forward(window, line, start, size, work.twiddles, work.transforms)
        finish_forward(
            work.transforms, size, work.twiddles, work.inputs, 0, (sender * terms + node) * LEAF, step, coming
        )


@inline_kernel
def _is_silent(source: Samples, row: int, place: int, size: int) -> bool:
    if source[row, place] != 0:
        return False
    sounds = 0
    for at in range(np.uint64(place), np.uint64(place + size)):
        sounds += (source[row, at].real != 0) | (source[row, at].imag != 0)
    return not sounds


@inline_kernel
def _ramped(samples: Lanes, ramp: Parabola, is_bent: bool, times: Lanes) -> Lanes:
    constant, slope = narrowed(splat(ramp[0], 0.0)), narrowed(splat(ramp[1], 0.0))
    return weighted(samples, constant + weighted(slope + times * ramp[2] if is_bent else slope, times))


@lean_kernel
def mix(receiver: int, line_start: int, cells: Cells, work: Workspace, coming: Samples) -> None:
    """One receive antenna's spectrum for each term, and the first stages of their inverse transforms.

    Its `coming` output is fetched meanwhile.
    """
    align_stack()
    size, inputs = cells.fft_size, work.inputs.shape[1] // cells.fft_size
    for node in range(cells.terms_out):
        row = output_row(receiver, node, line_start, cells)
        for at in range(0, size, LEAF):
            place = at * inputs
            prefetch_leaf(coming, at)
            total = _filtered(row, place, work)
            for other in range(place + LEAF, place + LEAF * inputs, LEAF):
                total = _plus_filtered(total, row, other, work)
            store_inverse_leaf(work.transforms, node * size + at, total, work.twiddles)


@inline_kernel
def _filtered(row: int, place: int, work: Workspace) -> Four:
    (a, b, c, d), (e, f, g, h) = load_four(work.inputs, 0, place), load_four(work.responses, row, place)
    return a * e, b * f, c * g, d * h


@inline_kernel
def _plus_filtered(total: Four, row: int, place: int, work: Workspace) -> Four:
    (a, b, c, d), (e, f, g, h) = load_four(work.inputs, 0, place), load_four(work.responses, row, place)
    return (
        plus_product(total[0], a, e),
        plus_product(total[1], b, f),
        plus_product(total[2], c, g),
        plus_product(total[3], d, h),
    )


@lean_kernel
def blend(
    target: Samples, row: int, place: int, start: int, count: int, cells: Cells, shift: Shift, work: Workspace
) -> None:
    """Finish and blend the outputs of the cell at `start`, and put the common Doppler shift back.

    Writes whole vectors.
    """
    align_stack()
    if cells.terms_out == 1:  # decided out here, so that each loop holds no more in its registers than it needs
        _blend(target, row, place, start, count, 1, cells, shift, work)
    elif cells.terms_out == 2:
        _blend(target, row, place, start, count, 2, cells, shift, work)
    else:
        _blend(target, row, place, start, count, 3, cells, shift, work)


@inline_kernel
def _blend(
    target: Samples,
    row: int,
    place: int,
    start: int,
    count: int,
    terms: int,
    cells: Cells,
    shift: Shift,
    work: Workspace,
) -> None:
    size, skipped = cells.fft_size, cells.taps - 1
    since = (start - cells.grid) % cells.line
    cosine, sine = turn(shift.cycles_per_sample * (2 * start - shift.twice_zero) / 2)
    phasor = narrowed(splat(cosine, sine))
    second = node_weight(terms, min(1, terms - 1), cells.line, since)
    third = node_weight(terms, terms - 1, cells.line, since)
    along, length = counting(-skipped), size // 4
    for column in range(0, length, STRIP):
        one = inverse_stage(work.transforms, 0, column, length, work.twiddles)
        two = inverse_stage(work.transforms, size, column, length, work.twiddles) if terms > 1 else one
        three = inverse_stage(work.transforms, 2 * size, column, length, work.twiddles) if terms > 2 else one
        for quarter in range(4):
            at = column + quarter * length - skipped
            if 0 <= at < count:
                value, times = one[quarter], narrowed(along + splat(quarter * length, 0.0))  # the weights add up to 1
                if terms > 1:
                    value = value + _ramped(two[quarter] - one[quarter], second, terms > 2, times)
                if terms > 2:
                    value = value + _ramped(three[quarter] - one[quarter], third, True, times)
                if shift.cycles_per_sample:
                    value = value * (load_strip(shift.oscillator, 0, at, 0) * phasor)
                store_samples(target, row, place + at, value)
        along = along + splat(STRIP, 0.0)
