"""From the taps at each link's knots to the frequency responses at the nodes of a bank's line.

Over a line, a link's taps are the polynomial through their values at its nodes. So are they over any part of that line,
through any other nodes: the bank's, whose weights in time are then the same for all of its links.
"""

import math
from typing import Any

import numpy as np

from fadeline.engine.filtering.fft import LEAF, begin_forward, finish_forward
from fadeline.engine.filtering.knots import PLACES
from fadeline.engine.filtering.lanes import (
    WIDTH,
    Lanes,
    Tiles,
    align_stack,
    counting,
    load,
    splat,
    store_samples,
    weighted,
)
from fadeline.engine.filtering.tracks import KNOTS
from fadeline.engine.filtering.workspace import NEVER, Cells, Workspace
from fadeline.engine.numerics.jit import inline_kernel, lean_kernel

Link = Any  # a record of `workspace.LINK`
Parabola = tuple[float, float, float]

# Where a line of one, two or three terms has its nodes. With two at its ends, each serves the next line too.
_NODES = np.array([[0.5, 0, 0], [0, 1, 0], [0.5 - math.sqrt(0.15), 0.5, 0.5 + math.sqrt(0.15)]])

# Each knot's weight as a polynomial, and its second derivative: (term, knot), with the highest power first.
_LAGRANGE = np.linalg.inv(np.vander(PLACES))
_BEND = np.array([np.r_[0, 0, np.polyder(column, 2)] for column in _LAGRANGE.T]).T.copy()


@inline_kernel
def node_weight(terms: int, node: int, line: int, since: float) -> Parabola:
    """A node's weight as a polynomial in the samples after a time, which is `since` the start of its line."""
    constant, slope, bend = 1.0, 0.0, 0.0
    for other in range(terms):
        if other != node:
            step = 1 / ((_NODES[terms - 1, node] - _NODES[terms - 1, other]) * line)
            now = (since - _NODES[terms - 1, other] * line) * step
            constant, slope, bend = constant * now, slope * now + constant * step, bend * now + slope * step
    return constant, slope, bend


@inline_kernel
def output_row(receiver: int, node: int, line_start: int, cells: Cells) -> int:
    """A line's last node is the next one's first, so two nodes take turns at their rows."""
    if cells.ramps_input:
        return receiver
    return receiver * cells.terms + (node ^ ((line_start - cells.grid) // cells.line & 1) if cells.terms == 2 else node)


@lean_kernel
def follow_line(start: int, sample: int, links: np.ndarray, knots: Tiles, cells: Cells, work: Workspace) -> None:
    """Make the responses those of the line at `start`, from a sample in it on."""
    for link in links:
        if link.ready == start or (link.ready != NEVER and not link.taps):
            continue
        is_own = link.terms == cells.terms == 2 and link.line == cells.line and not cells.ramps_input
        goes_on = is_own and link.start <= link.ready == start - cells.line and start + cells.line <= link.end
        own_start = sample - (sample - cells.grid) % link.line
        own_start, own_end = max(own_start, link.start), min(own_start + link.line, link.end)
        _weigh_knots(link, own_start, own_end - own_start, work)
        for node in range(1 if goes_on else 0, cells.terms):
            since = start - own_start + _NODES[cells.terms - 1, node] * cells.line
            # A ramp on the input comes earlier than one on the output, by each tap's delay. The taps make up for it.
            powers = link.terms if cells.ramps_input else 1
            _weigh_nodes(link, own_end - own_start, since, powers, cells, work)
            find_responses(link, node, start, powers, knots, cells, work)
        link.ready = start


@inline_kernel
def _weigh_knots(link: Link, start: int, line: int, work: Workspace) -> None:
    per_sample = 2 / link.span
    # A chord lies wholly to one side of its arc. Moving it by the arc's mean height makes it a least-squares fit.
    height = (line * line - 1) / 12 * per_sample**2 if link.terms == 2 else 0.0
    for node in range(link.terms):
        u = (start - link.origin + _NODES[link.terms - 1, node] * line) * per_sample - 1
        for knot in range(KNOTS):
            weight = 0.0
            for term in range(KNOTS):
                weight = weight * u + (_LAGRANGE[term, knot] - height * _BEND[term, knot])
            work.at_nodes[node, knot] = weight


@inline_kernel
def _weigh_nodes(link: Link, line: int, since: float, powers: int, cells: Cells, work: Workspace) -> None:
    scale = link.gain / cells.fft_size  # the FFTs do not scale
    first = node_weight(link.terms, 0, line, since)
    second = node_weight(link.terms, 1, line, since) if link.terms > 1 else (0.0, 0.0, 0.0)
    third = node_weight(link.terms, 2, line, since) if link.terms > 2 else (0.0, 0.0, 0.0)
    for power in range(powers):
        for knot in range(KNOTS):
            weight = first[power] * work.at_nodes[0, knot] + second[power] * work.at_nodes[1, knot]
            work.weights[power, knot] = scale * (weight + third[power] * work.at_nodes[2, knot])


@lean_kernel
def find_responses(link: Link, node: int, start: int, powers: int, knots: Tiles, cells: Cells, work: Workspace) -> None:
    """The spectra of a link's taps at one node: its knots by `work.weights`, a polynomial in the delay."""
    align_stack()
    size, offset = cells.fft_size, link.first_tap - cells.first_tap
    terms_in, inputs, none_coming = cells.terms_in, work.inputs.shape[1] // size, work.samples[0, :0]
    for receiver in range(link.receiver, link.receiver + link.receivers):
        for sender in range(link.sender, link.sender + link.senders):
            row = KNOTS * (receiver * (inputs // terms_in) + sender)
            for at in range(0, cells.taps, WIDTH):
                taps = splat(0.0, 0.0)
                if 0 <= at - offset < link.taps:
                    taps = _mixed_knots(knots, row, at - offset, powers - 1, work)
                    for power in range(powers - 2, -1, -1):
                        taps = weighted(taps, counting(at)) + _mixed_knots(knots, row, at - offset, power, work)
                store_samples(work.samples, 1, at, taps)
            begin_forward(work.samples, 1, 0, size, work.twiddles, work.transforms)
            output, place = output_row(receiver, node, start, cells), sender * terms_in + node % terms_in
            finish_forward(
                work.transforms, size, work.twiddles, work.responses, output, place * LEAF, inputs * LEAF, none_coming
            )


@inline_kernel
def _mixed_knots(knots: Tiles, first_row: int, at: int, power: int, work: Workspace) -> Lanes:
    taps = splat(0.0, 0.0)
    for knot in range(KNOTS):
        taps = taps + load(knots, first_row + knot, at) * work.weights[power, knot]
    return taps
