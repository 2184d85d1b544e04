"""From a stretch's rays to the taps at the knots of one of its spans."""

import numpy as np
from numpy.polynomial import chebyshev

from fadeline.engine.filtering.lanes import WIDTH, Tiles, align_stack, splat, tiles
from fadeline.engine.filtering.pulses import Pulses, add_pulse, locate
from fadeline.engine.filtering.stretches import Span, Stretch
from fadeline.engine.filtering.tracks import KNOTS, evaluate, track_of
from fadeline.engine.numerics.arrays import Integers, Singles
from fadeline.engine.numerics.jit import inline_kernel, lean_kernel, with_fixed_types

PLACES = chebyshev.chebpts1(KNOTS)  # Chebyshev points spread the error evenly over the span

_RAYS_AT_ONCE = 32  # located before any is added, so that neither loop waits for the other


def span_at(sample: int, stretch: Stretch, pairs: Integers, pulses: Pulses) -> Span:
    """`pairs` are the numbers of the antenna pairs that are wanted, (receiver, sender)."""
    start, end = stretch.span_around(sample)
    # The knots of a span that is cut short reach beyond it: close together, their rounding errors would be magnified.
    origin = min(start, stretch.end - stretch.span)
    knots = tiles(pairs.size * KNOTS, stretch.taps + WIDTH)
    values, located = np.empty((_RAYS_AT_ONCE, 3 * KNOTS), np.float32), np.empty((_RAYS_AT_ONCE, 2 * KNOTS), np.int32)
    _find_knots(knots, origin, stretch, pairs.ravel(), pulses, values, located)
    return Span(start, end, origin, knots.reshape(*pairs.shape, KNOTS, -1), stretch)


@with_fixed_types
@lean_kernel
def _find_knots(
    knots: Tiles, origin: int, stretch: Stretch, pairs: Integers, pulses: Pulses, values: Singles, located: np.ndarray
) -> None:
    """For a few rays, `values` takes their gains and fractions at the knots, and `located` their taps and pulses."""
    align_stack()
    length = stretch.end - stretch.start
    half = stretch.span / length if stretch.span > 1 else 0.0  # a single sample is right however fast the channel is
    middle = 2 * (origin - stretch.start) / length - 1 + half
    for place in range(len(pairs)):
        for first in range(0, len(stretch.band), _RAYS_AT_ONCE):
            rays = min(_RAYS_AT_ONCE, len(stretch.band) - first)
            for ray in range(rays):
                _locate_ray(pairs[place], first + ray, middle, half, stretch, pulses, values[ray], located[ray])
            _add_rays(knots, KNOTS * place, rays, pulses, values, located)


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
        values[knot], values[KNOTS + knot], delay = evaluate(track, middle + half * PLACES[knot])
        located[knot], located[KNOTS + knot], values[2 * KNOTS + knot] = locate(
            delay, band, stretch.first_tap, stretch.taps, pulses
        )


@lean_kernel
def _add_rays(knots: Tiles, first_row: int, count: int, pulses: Pulses, values: Singles, located: np.ndarray) -> None:
    for ray in range(count):
        own, place = values[ray], located[ray]
        for knot in range(KNOTS):  # innermost, since neighbouring rays would wait for each other's writes
            gain, fraction = splat(own[knot], own[KNOTS + knot]), own[2 * KNOTS + knot]
            add_pulse(knots, first_row + knot, gain, place[knot], place[KNOTS + knot], fraction, pulses)
