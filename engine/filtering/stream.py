"""The filter as a streaming object: blocks of any size in, as many samples out."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from fadeline.engine.filtering.convolution import convolve
from fadeline.engine.filtering.history import History, contiguous
from fadeline.engine.filtering.lanes import WIDTH, from_tiles, tiles
from fadeline.engine.filtering.planning import Budget, Planner
from fadeline.engine.filtering.pulses import add_pulses, design_pulses, tap_range
from fadeline.engine.filtering.schedule import Schedule
from fadeline.engine.filtering.stretches import Stretch
from fadeline.engine.filtering.tracks import mean_power
from fadeline.engine.filtering.workspace import Workspace
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.numerics.threads import share
from fadeline.engine.rays.bands import Bands
from fadeline.engine.rays.bundles import Model, carries_intensity
from fadeline.engine.rays.snapshot import Rays
from fadeline.engine.scenario.schema import Settings

_BLOCKS_AHEAD = 64  # planning starts this early: a stretch takes some ten steps, and again each time it is halved
_STEPS_IN_HAND = 16  # where stretches are short, blocks take more steps each, to have done this many in time
_MOST_STEPS_IN_A_BLOCK = 4
_FIRST_GUESS_OF_A_BLOCK_S = 1e-4


_AHEAD_OF_A_FEED_S = 0.02  # the next position may make all that is planned useless


class Filtering(NamedTuple):
    """The scenario's keys that a filter depends on."""

    sample_rate_hz: float
    accuracy_db: float
    passband: float

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(settings.sample_rate_hz, settings.accuracy_db, settings.passband)


class Filter:
    def __init__(
        self, model: Model, filtering: Filtering, bands: Bands | None, threads: int = 1, corners_s: Sequence[float] = ()
    ) -> None:
        """`corners_s` are the instants at which a fed path changes its polynomial."""
        budget = Budget.for_accuracy(filtering.accuracy_db)
        self._sample_rate_hz = filtering.sample_rate_hz
        self._receive_antennas, self._transmit_antennas = model.antennas
        self._is_intensity = carries_intensity(model)
        self._pulses = design_pulses(budget.pulses, filtering.passband, bands)
        self.latency_samples = self._pulses.length // 2 + math.ceil(model.lead_s * filtering.sample_rate_hz)
        self._echo_samples = math.ceil(model.echo_s * filtering.sample_rate_hz)
        corners = sorted({round(t_s * filtering.sample_rate_hz) for t_s in corners_s})
        self.planner = Planner(model, filtering.sample_rate_hz, self.latency_samples, self._pulses, budget, corners)
        self._schedule = Schedule(self.planner)
        self._farthest_ahead = _AHEAD_OF_A_FEED_S * filtering.sample_rate_hz if corners else math.inf
        self._bands = bands.number if bands else 1
        self.history = History(self._transmit_antennas)
        edges = np.linspace(0, self._transmit_antennas, min(threads, self._transmit_antennas) + 1).round().astype(int)
        self._shares = [slice(*pair) for pair in pairwise(edges.tolist())]  # each thread's transmit antennas
        self._works: list[Workspace] = []
        self._stretch: Stretch | None = None  # the one that the workspaces and the history are ready for
        self._block_samples = math.ceil(filtering.sample_rate_hz * _FIRST_GUESS_OF_A_BLOCK_S)

    def process(self, block: Samples, first: int) -> Samples:
        """Filter a (tx, n) block that begins at sample `first`."""
        x, count = contiguous(block), block.shape[1]
        y = np.empty((self._receive_antennas, count), np.complex64)
        reached, end, planned, stretch = first, first + count, self._schedule.end, self._stretch
        while reached < end:
            if stretch is None or not stretch.start <= reached < stretch.end:
                stretch = self._enter(reached, first)
            if len(self._works) == 1:
                convolve(x, self.history.ring, y, first, stretch, self._pulses, self._works[0])
            else:
                self._convolve_in_threads(x, y, first, stretch)
            reached = stretch.end
        self._block_samples = count
        if 0 < planned - end < min(_BLOCKS_AHEAD * count, self._farthest_ahead) and planned == self._schedule.end:
            for _ in range(min(math.ceil(_STEPS_IN_HAND * count / (planned - end)), _MOST_STEPS_IN_A_BLOCK)):
                self._schedule.step()
        return y

    def _enter(self, sample_index: int, remembered_until: int) -> Stretch:
        self._stretch = None
        stretch = self._schedule.stretch_at(sample_index)
        if not (self._works and self._works[0].suits(stretch)):
            self._works = [Workspace.allocate(stretch, self._receive_antennas, some) for some in self._shares]
        # The spare part keeps what a growing delay or a new, late ray will ask for.
        self.history.reserve(stretch.first_tap * 9 // 8 + 2 * stretch.fft_size + self._echo_samples, remembered_until)
        self._stretch = stretch
        return stretch

    def _convolve_in_threads(self, x: Samples, y: Samples, first: int, stretch: Stretch) -> None:
        parts = [*(np.empty_like(y) for _ in self._works[1:]), y]
        pairs = zip(parts, self._works, strict=True)
        share(
            [partial(convolve, x, self.history.ring, part, first, stretch, self._pulses, work) for part, work in pairs]
        )
        inside = np.s_[:, max(stretch.start - first, 0) : stretch.end - first]
        for part in parts[:-1]:
            y[inside] += part[inside]

    def forget(self) -> None:
        self.history, self._stretch = History(self._transmit_antennas), None

    def follow(self, predecessor: "Filter") -> None:
        """Take a copy of the input that another filter remembers."""
        self.history.ring, self._stretch = predecessor.history.ring.copy(), None

    def prepare(self, sample_index: int) -> None:
        """Plan the stretch that holds a sample, and the next."""
        end = self._enter(sample_index, sample_index).end
        while self._schedule.end == end and self._schedule.step():
            pass

    def step_ahead(self, sample_index: int) -> bool:
        """Take a step of the planning before any block would have to. False if none was due."""
        if self._stretch is None:
            self._enter(sample_index, sample_index)
            return True
        ahead = 2 * min(_BLOCKS_AHEAD * self._block_samples, self._farthest_ahead)
        return self._schedule.end - sample_index < ahead and self._schedule.step()

    def planning(self, sample_index: int) -> Steps[None]:
        """Plan the stretch that holds a sample, a step at a time."""
        yield from self._schedule.reaching(sample_index)

    def power_at(self, sample_index: int) -> float:
        """`Rays.power`, from the stretch that the stream is in or comes to next."""
        stretch = self._schedule.stretch_at(sample_index)
        u = 2 * (sample_index - stretch.start) / (stretch.end - stretch.start) - 1
        return mean_power(stretch.coefficients, u, self._is_intensity) / self._bands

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
