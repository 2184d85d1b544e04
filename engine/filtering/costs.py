"""Choosing between ways to filter, by their time. The constants are fitted to measurements."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache

from fadeline.engine.filtering.fft import SMALLEST
from fadeline.engine.filtering.lanes import WIDTH

# In transforms of the same size: a product of two spectra, and making a response from the knots.
_PRODUCT, _RESPONSE = 0.13, 1.2


def cheapest_line(taps: int, longest_lines: Mapping[int, int], receivers: int, senders: int) -> tuple[int, int]:
    """For a link alone: the number of terms, and a cell of which its line should be a multiple."""

    def choices() -> Iterator[tuple[float, int, int]]:
        for terms, longest in longest_lines.items():
            longest_cell = longest - longest % WIDTH if longest > 4 * WIDTH else longest
            for size in _sizes(taps):
                cell = min(size - taps + 1, longest_cell)
                cells = longest // cell
                yield min(_line_costs(size, cells, cells * cell, terms, receivers, senders))[0], terms, cell

    return min(choices())[1:]


@lru_cache(1024)
def cheapest_cells(taps: int, line: int, terms: int, receivers: int, senders: int) -> tuple[int, bool]:
    """For a bank: the FFT size, and whether to put the ramps on the input."""
    choices = (
        (cost, size, ramps_input)
        for size in _sizes(taps)
        for cost, ramps_input in _line_costs(size, math.ceil(line / (size - taps + 1)), line, terms, receivers, senders)
    )
    return min(choices)[1:]


def _sizes(taps: int) -> list[int]:
    smallest = max(2 ** (taps + WIDTH - 2).bit_length(), SMALLEST)
    return [smallest << step for step in range(5)]


def _line_costs(size: int, cells: int, line: int, terms: int, receivers: int, senders: int) -> list[tuple[float, bool]]:
    """The time of one sample with the ramps on the output, and on the input if that is possible."""
    pairs = receivers * senders
    # Large transforms leave the first-level cache, and many pairs' responses the second.
    spilled = 0.1 * max(math.log2(size / 1024), 0) + 0.2 * min(max(math.log2(pairs * terms * size / 16384), 0), 3)
    transform = (size + 64) * math.log2(size) * (1 + spilled) / line
    products = _PRODUCT * terms * pairs
    new_nodes = 1 if terms == 2 else terms
    costs = [(transform * (cells * (senders + terms * receivers + products) + _RESPONSE * new_nodes * pairs), False)]
    if terms > 1 and size <= 1.25 * line:  # far outside its line, a ramp is so large that rounding errors show
        ramped = (1 + _PRODUCT) * terms * senders
        costs.append((transform * (cells * (ramped + receivers + products) + _RESPONSE * terms * pairs), True))
    return costs
