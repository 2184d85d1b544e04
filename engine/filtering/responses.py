"""From a stretch's rays to the frequency responses at the edges of a line, by way of the taps at a span's knots."""

import numpy as np
from numpy.polynomial import chebyshev

from fadeline.engine.filtering.fft import LEAF, begin_forward, finish_forward
from fadeline.engine.filtering.lanes import WIDTH, load, splat, store, store_samples
from fadeline.engine.filtering.pulses import Pulses, add_pulse, locate
from fadeline.engine.filtering.stretches import Stretch, around
from fadeline.engine.filtering.tracks import KNOTS, evaluate, track_of
from fadeline.engine.filtering.workspace import Workspace
from fadeline.engine.numerics.arrays import Singles
from fadeline.engine.numerics.jit import inline_kernel, lean_kernel

_PLACES = chebyshev.chebpts1(KNOTS)  # Chebyshev points spread the error evenly over the span
# Each knot's weight as a polynomial, and its second derivative: (term, knot), with the highest power first.
_LAGRANGE = np.linalg.inv(np.vander(_PLACES))
_BEND = np.array([np.r_[0, 0, np.polyder(column, 2)] for column in _LAGRANGE.T]).T.copy()

_SPAN, _LINE = range(2)


@inline_kernel
def follow_line(sample: int, all_senders: int, stretch: Stretch, pulses: Pulses, work: Workspace) -> int:
    """Put the responses at both edges of a sample's line into `work.edges`. Returns which of two rows has the first."""
    span_start, (line_start, line) = around(sample, stretch.span, stretch)[0], around(sample, stretch.line, stretch)
    early = (line_start - span_start) // stretch.line & 1
    if work.starts[_LINE] != line_start:
        # The knots of a span that is cut short reach back: close together, their rounding errors would be magnified.
        origin, per_sample = min(span_start, stretch.end - stretch.span), 2 / stretch.span
        if work.starts[_SPAN] != span_start:
            find_knots(origin, all_senders, stretch, pulses, work)
        # A chord lies wholly to one side of its arc. Moving it by the arc's mean height makes it a least-squares fit.
        height = (line * line - 1) / 12 * per_sample**2
        if line_start == span_start or work.starts[_LINE] != line_start - line:  # else the last line ended there
            find_edge(early, (line_start - origin) * per_sample - 1, height, stretch, work)
        find_edge(1 - early, (line_start + line - origin) * per_sample - 1, height, stretch, work)
        work.starts[_SPAN], work.starts[_LINE] = span_start, line_start
    return early


@lean_kernel
def find_knots(start: int, all_senders: int, stretch: Stretch, pulses: Pulses, work: Workspace) -> None:
    """The taps at the knots of a span."""
    length = stretch.end - stretch.start
    half = stretch.span / length if stretch.span > 1 else 0.0  # a single sample is right however fast the channel is
    middle = 2 * (start - stretch.start) / length - 1 + half
    for pair in range(len(work.knots) // KNOTS):
        receiver, sender = divmod(pair, work.senders)
        for row in range(KNOTS * pair, KNOTS * (pair + 1)):
            for at in range(0, stretch.taps, WIDTH):
                store(work.knots, row, at, splat(0.0, 0.0))
        track_pair = receiver * all_senders + work.first_sender + sender
        for first in range(0, len(stretch.band), len(work.located)):
            rays = min(len(work.located), len(stretch.band) - first)
            for ray in range(rays):
                _locate_ray(track_pair, first + ray, middle, half, stretch, pulses, work.values[ray], work.located[ray])
            _add_rays(KNOTS * pair, rays, pulses, work)
    for at in range(0, stretch.fft_size, WIDTH):  # an earlier stretch may have had more taps
        store_samples(work.samples, 1, at, splat(0.0, 0.0))


@inline_kernel
def _locate_ray(
    pair: int,
    ray: int,
    middle: float,
    half: float,
    stretch: Stretch,
    pulses: Pulses,
    values: Singles,
    located: np.ndarray,
) -> None:
    """What `add_pulse` needs to know of a ray, for all the knots in one vectorised loop."""
    track, band = track_of(stretch.coefficients, pair, ray), stretch.band[ray]
    for knot in range(KNOTS):
        values[knot], values[KNOTS + knot], delay = evaluate(track, middle + half * _PLACES[knot])
        located[knot], located[KNOTS + knot], values[2 * KNOTS + knot] = locate(
            delay, band, stretch.first_tap, stretch.taps, pulses
        )


@lean_kernel
def _add_rays(first_row: int, count: int, pulses: Pulses, work: Workspace) -> None:
    for ray in range(count):
        values, located = work.values[ray], work.located[ray]
        for knot in range(KNOTS):  # innermost, since neighbouring rays would wait for each other's writes
            gain, fraction = splat(values[knot], values[KNOTS + knot]), values[2 * KNOTS + knot]
            start, shape = located[knot], located[KNOTS + knot]
            add_pulse(work.knots, first_row + knot, gain, start, shape, fraction, pulses)


@lean_kernel
def find_edge(which: int, u: float, height: float, stretch: Stretch, work: Workspace) -> None:
    """The responses at the span's time u, from -1 to 1, less `height` times their second derivatives."""
    size, weights = stretch.fft_size, work.weights
    for knot in range(KNOTS):
        weight = 0.0
        for term in range(KNOTS):
            weight = weight * u + (_LAGRANGE[term, knot] - height * _BEND[term, knot])
        weights[knot] = weight / size  # the FFTs do not scale
    for pair in range(len(work.knots) // KNOTS):
        receiver, sender = divmod(pair, work.senders)
        for at in range(0, stretch.taps, WIDTH):
            taps = splat(0.0, 0.0)
            for knot in range(KNOTS):
                taps = taps + load(work.knots, KNOTS * pair + knot, at) * weights[knot]
            store_samples(work.samples, 1, at, taps)
        begin_forward(work.samples, 1, 0, size, stretch.twiddles, work.transforms)
        row = 2 * receiver + which
        finish_forward(work.transforms, size, stretch.twiddles, work.edges, row, sender * LEAF, work.senders * LEAF)
