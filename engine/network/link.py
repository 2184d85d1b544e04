"""A link in a network: its channel, as it follows the link's history."""

import math
from collections.abc import Callable, Hashable
from typing import NamedTuple, Self

import numpy as np

from fadeline.engine.channel import build_filter
from fadeline.engine.filtering.history import LEAST_HISTORY, History
from fadeline.engine.filtering.stream import Filter
from fadeline.engine.network.follower import Follower
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.timeline import timeline
from fadeline.engine.timeline.versions import ChannelRecipe, LinkPart


class PaddedFilter:
    """A link's filter, with its output delayed so that all links into a receiver have one latency."""

    is_idle = False
    _held: Samples  # output that has yet to leave

    def __init__(self, recipe: ChannelRecipe) -> None:
        model, self.filter = build_filter(recipe.scenario, recipe.scenario.links[0], recipe.in_company)
        self.antennas = model.antennas
        # A wire has no memory of its own, but a filter that takes over from it needs its last input.
        self._recent = None if isinstance(self.filter, Filter) else History(self.antennas[1])
        self.pad_to(0)

    def pad_to(self, latency_samples: int) -> None:
        self.padding_samples = max(latency_samples - self.filter.latency_samples, 0)
        self._held = np.zeros((self.antennas[0], self.padding_samples), np.complex64)

    def process(self, block: Samples, first: int) -> Samples:
        if self._recent:
            self._recent.write(block, first)
        y = self.filter.process(block, first)
        if self.padding_samples:
            joined = np.concatenate([self._held, y], axis=1)
            y, self._held = joined[:, : y.shape[1]].copy(), joined[:, y.shape[1] :].copy()
        return y

    def forget(self) -> None:
        self.filter.forget()
        self._held[:] = 0
        self._recent = self._recent and History(self.antennas[1])

    def remember(self, history: History, first: int) -> None:
        """Take on the input before sample `first`, which passed while it was not run."""
        if isinstance(self.filter, Filter):
            self.filter.remember(history.ring)
        else:
            self._run_up(history, first)

    def follow(self, predecessor: Self, first: int, scale: float) -> None:
        if isinstance(self.filter, Filter) and isinstance(predecessor.filter, Filter):
            self.filter.remember(predecessor.filter.history.ring)
            if count := min(self.padding_samples, predecessor.padding_samples):
                self._held[:, :count] = predecessor._held[:, :count] * np.float32(scale)
        else:
            history = predecessor.filter.history if isinstance(predecessor.filter, Filter) else predecessor._recent
            assert history is not None
            self._run_up(history, first)

    def _run_up(self, history: History, first: int) -> None:
        if count := min(first, LEAST_HISTORY):
            self.process(history.before(first, count), first - count)


class Steady(NamedTuple):
    """What a link is up to a sample: one filter times a gain, or, without a filter, something more."""

    filter: Filter | None
    gain: float
    until: float


class RunningLink:
    """The air moves it on, and keeps its `position`, `sent` and `filtering_s`."""

    def __init__(
        self, part: LinkPart, history: timeline.History, timer: Callable[[], float], first: PaddedFilter | None
    ) -> None:
        """`first` is the stage of its first version, if that has been built already."""
        self._least_latency = 0
        self.number, self.source, self.target = part
        self._reverse: RunningLink | None = None
        self.follower = Follower(history, self.build, first)
        self.antennas = self.follower.current.antennas
        self.start = self.position = max(history[0].start, 0)
        self.sent = self.position
        """How far its transmitter has sent into it."""

        self.end = self.follower.end
        self.front_end_samples = 0
        self.timer, self.filtering_s = timer, 0.0

    @property
    def may_share(self) -> bool:
        stage = self.follower.current
        return isinstance(stage.filter, Filter) and stage.filter.in_company and not stage.padding_samples

    @property
    def latency_samples(self) -> int:
        return self.follower.current.filter.latency_samples + self.padding_samples

    @property
    def padding_samples(self) -> int:
        """The latency beyond the channel's own."""
        return self.follower.current.padding_samples + self.front_end_samples

    def pad_to(self, latency_samples: int) -> None:
        self._least_latency = latency_samples - self.front_end_samples
        self.follower.current.pad_to(self._least_latency)

    def face(self, reverse: "RunningLink | None") -> None:
        """Tell it of the link between the same nodes in the other direction."""
        if reverse is not self._reverse:
            self._reverse = reverse
            for recipe, stage in self.follower.built().items():
                self._pair(recipe, stage)

    def leave(self) -> None:
        """Break its reference cycles. `serve` freezes the collector, so a removed link would never be freed."""
        self._reverse, self.follower.make = None, PaddedFilter

    def build(self, recipe: ChannelRecipe) -> PaddedFilter:
        return self._fitted(recipe, PaddedFilter(recipe))

    def keep(self, recipe: ChannelRecipe, stage: PaddedFilter) -> None:
        self.follower.keep(recipe, self._fitted(recipe, stage), self.position)

    def steady_at(self, sample_index: int) -> Steady:
        gain, until = self.follower.steady_at(sample_index)
        own = self.follower.current.filter
        if gain is not None and isinstance(own, Filter) and self.may_share:
            return Steady(own, gain, until)
        return Steady(None, 0.0, until)

    def step_ahead(self, until: int) -> bool:
        """Do a little of what the samples before `until` will need. False if there was nothing to do."""
        for recipe in self.follower.unbuilt(self.position, until):
            assert isinstance(recipe, ChannelRecipe)
            self.keep(recipe, self.build(recipe))
            return True
        if self.position >= min(self.end, until):
            return False
        started_s = self.timer()
        stepped = self.follower.current.filter.step_ahead(self.position)
        self.filtering_s += self.timer() - started_s
        return stepped

    def warm_up(self) -> None:
        stage = self.follower.current
        stage.process(np.zeros((stage.antennas[1], 1), np.complex64), self.position)
        stage.forget()
        stage.filter.power_at(self.position)

    def seek(self, sample_index: int) -> None:
        self.sent = self.position = max(sample_index, self.start)
        self.follower.seek(self.position)

    def gain_db(self) -> float:
        """From the level of each transmit antenna to that of each receive antenna, for independent signals.

        That is the power of the rays that the filter has now, without the fading of their sum.
        """
        stage = self.follower.current
        power = stage.filter.power_at(self.position) * stage.antennas[1] * self.follower.version.layers[-1].gain ** 2
        return 10 * math.log10(power) if power > 0 else -math.inf

    def _fitted(self, recipe: ChannelRecipe, stage: PaddedFilter) -> PaddedFilter:
        stage.pad_to(self._least_latency)
        self._pair(recipe, stage)
        return stage

    def _pair(self, recipe: Hashable, stage: PaddedFilter) -> None:
        assert isinstance(recipe, ChannelRecipe)
        for other, twin in self._reverse.follower.built().items() if self._reverse else ():
            if isinstance(stage.filter, Filter) and isinstance(twin.filter, Filter) and recipe.is_reverse_of(other):
                stage.filter.pair_with(twin.filter, self.source < self.target)
