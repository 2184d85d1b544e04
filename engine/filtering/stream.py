"""The filter as a streaming object: blocks of any size in, as many samples out."""

import math
import weakref
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from fadeline.engine.filtering.bank import Bank
from fadeline.engine.filtering.history import History, contiguous
from fadeline.engine.filtering.knots import span_at
from fadeline.engine.filtering.lanes import WIDTH, from_tiles, tiles
from fadeline.engine.filtering.planning import Budget, Planner
from fadeline.engine.filtering.pulses import add_pulses, design_pulses, tap_range
from fadeline.engine.filtering.schedule import Schedule
from fadeline.engine.filtering.stretches import Span, Stretch
from fadeline.engine.filtering.tracks import mean_power
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.numerics.threads import share
from fadeline.engine.rays.bands import Bands
from fadeline.engine.rays.bundles import Model
from fadeline.engine.rays.snapshot import Rays
from fadeline.engine.scenario.schema import Settings

_BLOCKS_AHEAD = 256  # planning starts this early: a stretch takes ten to two hundred steps, and again if it is halved
_STEPS_IN_HAND = 16  # where stretches are short, blocks take more steps each, to have done this many in time
_MOST_STEPS_IN_A_BLOCK = 4
_RARE_SPAN = 4  # in blocks. The one that has to work out such a span's taps leaves the planning to the others
_FIRST_GUESS_OF_A_BLOCK_S = 1e-4
_AHEAD_OF_A_FEED_S = 0.02  # the next position may make all that is planned useless
_AHEAD_IN_COMPANY_S = 0.1  # a stretch of 400 rays takes 170 kB, and a network has hundreds of links
_LAG_OF_A_TWIN_S = 0.05


class Filtering(NamedTuple):
    """The scenario's keys that a filter depends on."""

    sample_rate_hz: float
    accuracy_db: float
    passband: float

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(settings.sample_rate_hz, settings.accuracy_db, settings.passband)


class _Share:
    """Some of a link's transmit antennas, which one thread filters."""

    def __init__(self, receivers: int, senders: slice) -> None:
        self.senders, count = senders, senders.stop - senders.start
        self.bank = Bank(receivers, count, [(slice(0, receivers), slice(0, count))])
        self.start = self.end = 0  # of the span that the bank has


class Filter:
    def __init__(
        self,
        model: Model,
        filtering: Filtering,
        bands: Bands | None,
        threads: int = 1,
        corners_s: Sequence[float] = (),
        in_company: bool = False,
    ) -> None:
        """`corners_s` are the instants at which a fed path changes its polynomial. `in_company` is as for `Planner`."""
        budget, rate_hz = Budget.for_accuracy(filtering.accuracy_db), filtering.sample_rate_hz
        self._sample_rate_hz, self.in_company = rate_hz, in_company
        self._receive_antennas, self._transmit_antennas = model.antennas
        self._pulses = design_pulses(budget.pulses, filtering.passband, bands)
        self.latency_samples = self._pulses.length // 2 + math.ceil(model.lead_s * rate_hz)
        self._echo_samples = math.ceil(model.echo_s * rate_hz)
        corners = sorted({round(t_s * rate_hz) for t_s in corners_s})
        self.planner = Planner(model, rate_hz, self.latency_samples, self._pulses, budget, corners, in_company)
        self._schedule = Schedule(self.planner)
        self._twin: weakref.ref[Filter] | None = None
        ahead_s = _AHEAD_OF_A_FEED_S if corners else _AHEAD_IN_COMPANY_S if in_company else math.inf
        self._farthest_ahead = ahead_s * rate_hz
        self._bands = bands.number if bands else 1
        self.history = History(self._transmit_antennas)
        self._threads = min(threads, self._transmit_antennas)
        self._shares: list[_Share] = []
        self._stretch: Stretch | None = None  # the one that the history is ready for
        self._block_samples = math.ceil(rate_hz * _FIRST_GUESS_OF_A_BLOCK_S)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_twin": None}

    def process(self, block: Samples, first: int) -> Samples:
        """Filter a (tx, n) block that begins at sample `first`."""
        x, count = contiguous(block), block.shape[1]
        y = np.empty((self._receive_antennas, count), np.complex64)
        reached, end, planned, stretch = first, first + count, self._schedule.end, self._stretch
        while reached < end:
            if stretch is None or not stretch.start <= reached < stretch.end:
                stretch = self._enter(reached, first)
            stop = min(stretch.end, end)
            if self._threads == 1:
                self._convolve(self._shares[0], x, self.history.ring, y, first, reached, stop)
            else:
                self._convolve_in_threads(x, y, first, reached, stop)
            reached = stop
        self.history.write(x, first)
        has_rare_span = stretch is not None and self._shares[0].start >= first and stretch.span >= _RARE_SPAN * count
        if planned == self._schedule.end and not has_rare_span:
            self.plan_ahead(end, count)
        return y

    def _enter(self, sample_index: int, remembered_until: int) -> Stretch:
        self._stretch = None
        stretch = self.move_to(sample_index)
        if not self._shares:
            edges = np.linspace(0, self._transmit_antennas, self._threads + 1).round().astype(int)
            self._shares = [_Share(self._receive_antennas, slice(*pair)) for pair in pairwise(edges.tolist())]
        self.reserve_history(stretch, remembered_until)
        self._stretch = stretch
        return stretch

    def _convolve(self, own: _Share, x: Samples, ring: Samples, y: Samples, first: int, start: int, stop: int) -> None:
        while start < stop:
            if not own.start <= start < own.end:
                span = self._span_of(own.senders, start)
                own.bank.load(0, span)
                own.start, own.end = span.start, span.end
            own.bank.convolve((x,), ring, (y,), first, start, min(stop, own.end))
            start = own.end

    def _span_of(self, senders: slice, sample_index: int) -> Span:
        assert self._stretch
        if self._threads == 1:
            return self.span_at(sample_index, self._stretch)
        pairs = np.arange(self._receive_antennas * self._transmit_antennas).reshape(self._receive_antennas, -1)
        return span_at(sample_index, self._stretch, pairs[:, senders], self._pulses)

    def _convolve_in_threads(self, x: Samples, y: Samples, first: int, start: int, stop: int) -> None:
        parts, ring = [*(np.empty_like(y) for _ in self._shares[1:]), y], self.history.ring
        share(
            [
                partial(self._convolve, own, x[own.senders], ring[own.senders], part, first, start, stop)
                for part, own in zip(parts, self._shares, strict=True)
            ]
        )
        inside = np.s_[:, start - first : stop - first]
        for part in parts[:-1]:
            y[inside] += part[inside]

    def pair_with(self, reverse: "Filter", is_forward: bool) -> None:
        """Share stretches and spans with the filter of the same rays the other way, if it cuts them alike.

        `is_forward` tells the two directions apart, in the same way for all filters between these nodes.
        """
        alike = self.in_company or self._receive_antennas == self._transmit_antennas
        if alike and self.in_company == reverse.in_company and self._threads == reverse._threads == 1:
            self._twin, reverse._twin = weakref.ref(reverse), weakref.ref(self)
            self.planner.is_forward, reverse.planner.is_forward = is_forward, not is_forward

    def move_to(self, sample_index: int) -> Stretch:
        """The stretch of the stream's next sample. It joins its twin's schedule if that is near, and else leaves it."""
        if twin := self._twin and self._twin():
            if twin._schedule is not self._schedule:
                if twin._schedule.leads_to(sample_index):
                    self._schedule = twin._schedule
                    self._schedule.lag_samples = math.ceil(_LAG_OF_A_TWIN_S * self._sample_rate_hz)
            elif not self._schedule.leads_to(sample_index):
                self._schedule.lag_samples, self._schedule = 0, Schedule(self.planner)
        else:
            self._schedule.lag_samples = 0
        return self._schedule.stretch_at(sample_index)

    def span_at(self, sample_index: int, stretch: Stretch) -> Span:
        """Of the stretch that it has moved to."""
        span = self._schedule.span_at(sample_index, stretch)
        return span if self._schedule.planner.is_forward == self.planner.is_forward else span.reversed()

    def reserve_history(self, stretch: Stretch, end: int) -> int:
        """Keep as much input from now on as a stretch needs, and say how much is kept. `end` is as for `History`."""
        spare = stretch.first_tap // 8 + stretch.taps + self._echo_samples  # for a growing delay or a new, late ray
        self.history.reserve(stretch.first_tap + stretch.taps + spare, end)
        return self.history.length

    def plan_ahead(self, end: int, count: int) -> None:
        """Take the steps of planning that fall to a block of `count` samples."""
        self._block_samples = count
        if 0 < (left := self._schedule.end - end) < _BLOCKS_AHEAD * count and left < self._farthest_ahead:
            for _ in range(min(math.ceil(_STEPS_IN_HAND * count / left), _MOST_STEPS_IN_A_BLOCK)):
                self._schedule.step()

    def forget(self) -> None:
        self.history, self._stretch = History(self._transmit_antennas), None

    def remember(self, ring: Samples) -> None:
        """Take a copy of the input that another has kept."""
        self.history.ring, self._stretch = ring.copy(), None

    def rest(self) -> None:
        """Let go of the working memory, while a bank of several links does its work."""
        self._shares, self._stretch = [], None

    def prepare(self, sample_index: int) -> None:
        """Plan the stretch that holds a sample, and the next."""
        end = self._enter(sample_index, sample_index).end
        while self._schedule.end == end and self._schedule.step():
            pass

    def step_ahead(self, sample_index: int) -> bool:
        """Take a step of the planning before any block would have to. False if none was due."""
        if not self._schedule.leads_to(sample_index):
            self._stretch = None
            self.move_to(sample_index)
            return True
        ahead = min(_BLOCKS_AHEAD * self._block_samples, self._farthest_ahead) * 5 / 4
        return self._schedule.end - sample_index < ahead and self._schedule.step()

    def planning(self, sample_index: int) -> Steps[None]:
        """Plan the stretch that holds a sample, a step at a time."""
        yield from self._schedule.reaching(sample_index)

    def power_at(self, sample_index: int) -> float:
        """`Rays.power`, from the stretch that the stream is in or comes to next."""
        if (stretch := self._stretch) is None or not stretch.start <= sample_index < stretch.end:
            self._stretch, stretch = None, self.move_to(sample_index)
        u = 2 * (sample_index - stretch.start) / (stretch.end - stretch.start) - 1
        return mean_power(stretch.coefficients, u, self.planner.is_intensity) / self._bands

    def impulse_response(self, rays: Rays) -> tuple[int, Samples]:
        delay = rays.delay_s * self._sample_rate_hz + self.latency_samples
        first_tap, count = tap_range(self._pulses, *((delay.min(), delay.max()) if delay.size else (0, 0)))
        pairs = self._receive_antennas * self._transmit_antennas
        taps = tiles(pairs, count + WIDTH)
        band = np.zeros(delay.shape[-1], np.int64) if rays.band is None else rays.band
        gain = rays.gain.reshape(pairs, len(band))
        add_pulses(taps, first_tap, count, gain, delay.reshape(gain.shape), band, self._pulses)
        return first_tap, from_tiles(taps, count).reshape(self._receive_antennas, self._transmit_antennas, count)


class PassThrough:
    """Stands in for the filter where there is nothing to filter, so that `identity` is bit-exact."""

    latency_samples = 0

    def __init__(self, model: Model, gain_db: float) -> None:
        self._antennas, self._gain = model.antennas[0], np.float32(10 ** (gain_db / 20))

    def process(self, block: Samples, first: int) -> Samples:
        return block.copy() if self._gain == 1 else block * self._gain

    def forget(self) -> None:
        """There is no history."""

    def prepare(self, sample_index: int) -> None:
        """There is nothing to work out."""

    def step_ahead(self, sample_index: int) -> bool:
        return False

    def planning(self, sample_index: int) -> Steps[None]:
        yield from ()

    def power_at(self, sample_index: int) -> float:
        return float(self._gain) ** 2 / self._antennas

    def impulse_response(self, rays: Rays) -> tuple[int, Samples]:
        return 0, self._gain * np.eye(self._antennas, dtype=np.complex64)[..., np.newaxis]
