"""The time-varying MIMO filter: overlap-save, with the antennas mixed in the frequency domain.

Each cell is filtered with the responses at its line's two edges, and the two outputs are blended along that line.
A block that ends inside a cell computes that cell with zeros for the future, which no output so far depends on.
"""

import numpy as np

from fadeline.engine.filtering.fft import (
    LEAF,
    Four,
    begin_forward,
    finish_forward,
    inverse_last,
    inverse_middle,
    is_halved,
    load_four,
    store_inverse_leaf,
)
from fadeline.engine.filtering.history import copy, recall, remember
from fadeline.engine.filtering.lanes import WIDTH, counting, load, plus_product, splat, store_samples, weighted
from fadeline.engine.filtering.pulses import Pulses
from fadeline.engine.filtering.responses import follow_line
from fadeline.engine.filtering.stretches import Stretch, around
from fadeline.engine.filtering.workspace import Workspace
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.numerics.jit import inline_kernel, lean_kernel, with_fixed_types
from fadeline.engine.numerics.phasors import turn


@with_fixed_types
@lean_kernel
def convolve(
    x: Samples, history: Samples, y: Samples, first: int, stretch: Stretch, pulses: Pulses, work: Workspace
) -> None:
    """Fill the part of the block `y` that lies in the stretch. `x` and `y` begin at sample `first`.

    `history` is the ring of the samples before `x`. The stretch in which the block ends adds `x` to it.
    """
    begin, end = max(first, stretch.start), min(first + x.shape[1], stretch.end)
    for start in range(around(begin, stretch.cell, stretch)[0], end, stretch.cell):
        early = follow_line(start, x.shape[0], stretch, pulses, work)
        for sender in range(work.senders):
            transform_window(x, history, sender, first, start - stretch.first_tap - (stretch.taps - 1), stretch, work)
        count = min(stretch.cell, stretch.end - start)
        for receiver in range(y.shape[0]):
            mix(receiver, early, stretch, work)
            inverse_middle(work.transforms, 2, stretch.fft_size, stretch.twiddles)
            if start >= first and start - first + (count + WIDTH - 1) // WIDTH * WIDTH <= y.shape[1]:
                blend(y, receiver, start - first, start, count, stretch, work)
            else:
                blend(work.samples, 0, 0, start, count, stretch, work)
                since = max(start, first)
                copy(work.samples[0, since - start :], y[receiver, since - first :], min(start + count, end) - since)
    if end == first + x.shape[1]:
        remember(x, history, first, work.first_sender, work.senders)


@inline_kernel
def transform_window(
    x: Samples, history: Samples, sender: int, first: int, start: int, stretch: Stretch, work: Workspace
) -> None:
    """Put the spectrum of a sender's samples from `start` on among the inputs."""
    size, ring, antenna = stretch.fft_size, history.shape[1], work.first_sender + sender
    if first <= start and start + size <= first + x.shape[1]:
        begin_forward(x, antenna, start - first, size, stretch.twiddles, work.transforms)
    elif start + size <= first and (start & (ring - 1)) + size <= ring:
        begin_forward(history, antenna, start & (ring - 1), size, stretch.twiddles, work.transforms)
    else:
        window = work.samples[0]
        past, present = min(max(first - start, 0), size), min(max(first + x.shape[1] - start, 0), size)
        recall(history, antenna, start, window, past)
        copy(x[antenna, max(start - first, 0) :], window[past:], present - past)
        for at in range(np.uint64(present), np.uint64(size)):
            window[at] = 0
        begin_forward(work.samples, 0, 0, size, stretch.twiddles, work.transforms)
    finish_forward(work.transforms, size, stretch.twiddles, work.inputs, 0, sender * LEAF, work.senders * LEAF)


@lean_kernel
def mix(receiver: int, early: int, stretch: Stretch, work: Workspace) -> None:
    """One receive antenna's spectra for the line's two edges, and the first stages of their inverse transforms."""
    if is_halved(stretch.fft_size):  # decided out here, or the compiler works out the extra stage either way
        _mix(receiver, early, True, stretch, work)
    else:
        _mix(receiver, early, False, stretch, work)


@inline_kernel
def _mix(receiver: int, early: int, halved: bool, stretch: Stretch, work: Workspace) -> None:
    size = stretch.fft_size
    for edge in range(2):
        row = 2 * receiver + (edge ^ early)
        for at in range(0, size, LEAF):
            place = at * work.senders
            low, high = _filtered(row, place, work), _filtered(row, place + LEAF // 2, work)
            for other in range(place + LEAF, place + LEAF * work.senders, LEAF):
                low, high = _plus_filtered(low, row, other, work), _plus_filtered(high, row, other + LEAF // 2, work)
            store_inverse_leaf(work.transforms, edge * size + at, (low, high), halved, stretch.twiddles)


@inline_kernel
def _filtered(row: int, place: int, work: Workspace) -> Four:
    (a, b, c, d), (e, f, g, h) = load_four(work.inputs, 0, place, WIDTH), load_four(work.edges, row, place, WIDTH)
    return a * e, b * f, c * g, d * h


@inline_kernel
def _plus_filtered(total: Four, row: int, place: int, work: Workspace) -> Four:
    (a, b, c, d), (e, f, g, h) = load_four(work.inputs, 0, place, WIDTH), load_four(work.edges, row, place, WIDTH)
    return (
        plus_product(total[0], a, e),
        plus_product(total[1], b, f),
        plus_product(total[2], c, g),
        plus_product(total[3], d, h),
    )


@lean_kernel
def blend(target: Samples, row: int, place: int, start: int, count: int, stretch: Stretch, work: Workspace) -> None:
    """Finish and blend the two outputs of the cell at `start`, and put the common Doppler shift back.

    Writes whole vectors.
    """
    size, skipped, (line_start, line) = stretch.fft_size, stretch.taps - 1, around(start, stretch.line, stretch)
    cosine, sine = turn(stretch.cycles_per_sample * (start - stretch.start - (stretch.end - stretch.start) / 2))
    phasor, step = splat(cosine, sine), np.float32(1 / line)
    along = counting(start - line_start - skipped)
    for column in range(0, size // 4, WIDTH):
        early = inverse_last(work.transforms, 0, column, size, stretch.twiddles)
        late = inverse_last(work.transforms, size, column, size, stretch.twiddles)
        for quarter in range(4):
            at = column + quarter * (size // 4) - skipped
            if 0 <= at < count:
                weights = along * step + splat(quarter * (size // 4) * step, 0.0)
                value = early[quarter] + weighted(late[quarter] - early[quarter], weights)
                if stretch.cycles_per_sample:
                    value = value * (load(stretch.oscillator, 0, at) * phasor)
                store_samples(target, row, place + at, value)
        along = along + splat(WIDTH, 0.0)
