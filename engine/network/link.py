"""A link in a network: its channel, and the samples that wait to pass through it."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np

from fadeline.engine.channel import build_filter
from fadeline.engine.filtering.history import LEAST_HISTORY, History
from fadeline.engine.filtering.stream import Filter
from fadeline.engine.network.follower import Follower
from fadeline.engine.network.sample_queue import SampleQueue
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.timeline import timeline
from fadeline.engine.timeline.versions import ChannelRecipe, LinkPart


class PaddedFilter:
    """A link's filter, with its output delayed so that all links into a receiver have one latency."""

    is_idle = False
    _held: Samples  # output that has yet to leave

    def __init__(self, recipe: ChannelRecipe) -> None:
        model, self.filter = build_filter(recipe.scenario, recipe.scenario.links[0])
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

    def follow(self, predecessor: Self, first: int, scale: float) -> None:
        if isinstance(self.filter, Filter) and isinstance(predecessor.filter, Filter):
            self.filter.follow(predecessor.filter)
            if count := min(self.padding_samples, predecessor.padding_samples):
                self._held[:, :count] = predecessor._held[:, :count] * np.float32(scale)
        else:
            history = predecessor.filter.history if isinstance(predecessor.filter, Filter) else predecessor._recent
            assert history is not None
            if count := min(first, LEAST_HISTORY):
                self.process(history.before(first, count), first - count)


class RunningLink:
    def __init__(
        self, part: LinkPart, history: timeline.History, timer: Callable[[], float], first: PaddedFilter | None
    ) -> None:
        """`first` is the stage of its first version, if that has been built already."""
        self._least_latency = 0
        self.number, self.source, self.target = part
        self.queue = SampleQueue()
        """What the transmitter has sent, and the receiver cannot take before its other transmitters have sent too."""

        self.follower = Follower(history, self.build, first)
        self.start = self.position = max(history[0].start, 0)
        self.end = self.follower.end
        self.front_end_samples = 0
        self.filtering_s = 0.0
        self.heard: tuple[int, Samples] | None = None
        """Its part of the block that its receiver is summing, after the index of that part's first sample."""

        self._timer = timer

    @property
    def sent(self) -> int:
        """How far its transmitter has sent into it."""
        return self.position + self.queue.length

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

    def build(self, recipe: ChannelRecipe) -> PaddedFilter:
        return self._padded(PaddedFilter(recipe))

    def keep(self, recipe: ChannelRecipe, stage: PaddedFilter) -> None:
        self.follower.keep(recipe, self._padded(stage), self.position)

    def take(self, block: Samples, first: int) -> None:
        """Queue the part of a transmitted block during which this link exists."""
        if first < self.start or first + block.shape[1] > self.end:
            block = block[:, max(self.start - first, 0) : int(min(max(self.end - first, 0), block.shape[1]))]
        self.queue.put(block)

    def pass_until(self, end: int) -> None:
        if (count := (end if end < self.end else int(self.end)) - self.position) > 0:
            started_s = self._timer()
            self.heard = self.position, self.follower.process(self.queue.take(count), self.position)
            self.position += count
            self.filtering_s += self._timer() - started_s

    def step_ahead(self, until: int) -> bool:
        """Do a little of what the samples before `until` will need. False if there was nothing to do."""
        for recipe in self.follower.unbuilt(self.position, until):
            assert isinstance(recipe, ChannelRecipe)
            self.keep(recipe, self.build(recipe))
            return True
        if self.position >= min(self.end, until):
            return False
        started_s = self._timer()
        stepped = self.follower.current.filter.step_ahead(self.position)
        self.filtering_s += self._timer() - started_s
        return stepped

    def warm_up(self) -> None:
        stage = self.follower.current
        stage.process(np.zeros((stage.antennas[1], 1), np.complex64), self.position)
        stage.forget()
        stage.filter.step_ahead(self.position)

    def seek(self, sample_index: int) -> None:
        self.queue, self.position = SampleQueue(), max(sample_index, self.start)
        self.follower.seek(self.position)

    def gain_db(self) -> float:
        """From the level of each transmit antenna to that of each receive antenna, for independent signals.

        That is the power of the rays that the filter has now, without the fading of their sum.
        """
        stage = self.follower.current
        power = stage.filter.power_at(self.position) * stage.antennas[1] * self.follower.version.layers[-1].gain ** 2
        return 10 * math.log10(power) if power > 0 else -math.inf

    def _padded(self, stage: PaddedFilter) -> PaddedFilter:
        stage.pad_to(self._least_latency)
        return stage
