"""Links that are filtered together, so that each antenna's samples are transformed once. One link is a bank too."""

from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from fadeline.engine.filtering.convolution import convolve
from fadeline.engine.filtering.costs import cheapest_cells
from fadeline.engine.filtering.lanes import WIDTH, as_tiles, tiles
from fadeline.engine.filtering.stretches import Span, Stretch
from fadeline.engine.filtering.tracks import KNOTS
from fadeline.engine.filtering.workspace import LINK, NEVER, NO_SHIFT, Cells, Shift, Workspace
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.numerics.phasors import phasors

MOST_BLOCKS = 16
_NO_BLOCKS = (np.empty((0, 0), np.complex64),) * MOST_BLOCKS  # the kernel is compiled for one number of them
_sizes = attrgetter("fft_size", "terms_in", "terms_out")


class Bank:
    """It remembers no input. Several links must all be shareable, and between them hold each antenna pair once."""

    def __init__(self, receivers: int, senders: int, places: Sequence[tuple[slice, slice]]) -> None:
        """`places` are each link's receive and transmit antennas."""
        self._antennas, self._places = (receivers, senders), places
        self._links = np.zeros(len(places), LINK)
        self._knots = tiles(receivers * senders * KNOTS, 1)
        self._stretches: list[Stretch | None] = [None] * len(places)
        self._is_arranged = False
        self._cells, self._shift = Cells.of(0, 0, 0, 0, 0, 0, False), NO_SHIFT
        self._work: Workspace | None = None
        for slot in range(len(places)):
            self.silence(slot)

    def load(self, slot: int, span: Span, gain: float = 1.0) -> None:
        """Give a link its taps. All must have those of the samples that are filtered next."""
        stretch, width = span.stretch, span.stretch.taps - 1 + WIDTH
        if width > self._knots.shape[1]:
            narrow, self._knots = self._knots, tiles(len(self._knots), width * 5 // 4)
            self._knots[:, : narrow.shape[1]] = narrow
        knots = self._knots.reshape(*self._antennas, KNOTS, -1)
        knots[self._places[slot]][..., :width] = span.knots[..., :width]
        line = stretch.line, stretch.terms, stretch.first_tap, stretch.taps
        self._set(slot, stretch, (span.start, span.end, span.origin, stretch.span, *line, gain))

    def silence(self, slot: int) -> None:
        for_ever = -NEVER
        self._set(slot, None, (0, for_ever, 0, for_ever, for_ever, 1, 0, 0, 0.0))

    def convolve(
        self, x: Sequence[Samples], history: Samples, y: Sequence[Samples], first: int, start: int, end: int
    ) -> None:
        """As `convolution.convolve`. At least one link must have taps."""
        if not self._is_arranged:
            self._arrange()
        assert self._work
        x, y = (*x, *_NO_BLOCKS[len(x) :]), (*y, *_NO_BLOCKS[len(y) :])
        convolve(x, history, y, first, start, end, self._links, self._knots, self._cells, self._shift, self._work)

    def _set(self, slot: int, stretch: Stretch | None, fields: tuple[float, ...]) -> None:
        """`fields` are those of `LINK` from `start` to `gain`."""
        rows, columns = self._places[slot]
        antennas = rows.start, rows.stop - rows.start, columns.start, columns.stop - columns.start
        self._links[slot] = (*antennas, *fields, NEVER)
        if self._stretches[slot] is not stretch:
            self._stretches[slot], self._is_arranged = stretch, False

    def _arrange(self) -> None:
        """Find cells that suit all the links."""
        stretches = [one for one in self._stretches if one]
        line, terms = min([one.line for one in stretches]), max([one.terms for one in stretches])
        first_tap = min([one.first_tap for one in stretches])
        taps = max([one.first_tap + one.taps for one in stretches]) - first_tap
        some, before = stretches[0], self._cells
        grid = 0 if some.is_shareable else some.grid
        cells = Cells.of(grid, line, terms, first_tap, taps, *cheapest_cells(taps, line, terms, *self._antennas))
        if cells != before:
            self._cells, self._links["ready"] = cells, NEVER
            if self._work and _sizes(cells) == _sizes(before):
                self._work.samples.fill(0)  # there may have been more taps
            else:
                self._work = Workspace.allocate(cells, *self._antennas)
        self._shift = NO_SHIFT
        if some.cycles_per_sample:
            oscillator = as_tiles(phasors(some.cycles_per_sample * np.arange(cells.fft_size - taps + 1))[np.newaxis])
            self._shift = Shift(some.cycles_per_sample, some.start + some.end, oscillator)
        self._is_arranged = True
