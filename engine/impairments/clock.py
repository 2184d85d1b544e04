"""A sample clock that is off. To the filter it is one ray whose delay drifts."""

import math
from typing import Self

import numpy as np

from fadeline.engine.filtering.stream import Filter, Filtering
from fadeline.engine.numerics.arrays import Floats, Samples
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.rays.bundles import NO_LEG, Bundle, Leg
from fadeline.engine.rays.link_state import LinkState
from fadeline.engine.rays.snapshot import DIRECT_PATH
from fadeline.engine.scenario.nodes.impairments import Clock


class _Drift:
    """As many samples must leave as enter, so the delay cannot grow for ever: it returns to zero at its range."""

    antennas = (1, 1)

    def __init__(self, rate: float, range_s: float) -> None:
        self.rate = rate
        self.period_s = range_s / abs(rate) if rate else math.inf
        self.steady_s = self.period_s / 4
        self.lead_s = self.echo_s = range_s

    def trace(self, times_s: Floats) -> Steps[list[Bundle]]:
        delay_s = self.rate * np.where(times_s > 0, times_s % self.period_s, 0).reshape(-1, 1, 1, 1)
        leg = Leg(NO_LEG.field, NO_LEG.cycles, delay_s)
        yield
        return [Bundle((leg, NO_LEG), np.ones((1, 1, 1, 1)), np.array([DIRECT_PATH]))]

    def state_at(self, t_s: float) -> LinkState:
        return LinkState()


class Resampler:
    """A fast clock sends its samples early, and finds what it receives stretched."""

    def __init__(self, filtering: Filtering, clock: Clock, antennas: int, sending: bool) -> None:
        error = clock.offset_ppm * 1e-6
        self._sample_rate_hz = filtering.sample_rate_hz
        self._drift = _Drift(-error if sending else error / (1 + error), clock.range_samples / self._sample_rate_hz)
        self._filters = [Filter(self._drift, filtering, None) for _ in range(antennas)]
        self.latency_samples = self._filters[0].latency_samples

    def process(self, block: Samples, first: int) -> Samples:
        return np.concatenate([one.process(block[row : row + 1], first) for row, one in enumerate(self._filters)])

    def slips_between(self, first: int, end: int) -> int:
        def slips_before(index: int) -> int:
            return max(int((index - 1 - self.latency_samples) / self._sample_rate_hz / self._drift.period_s), 0)

        return slips_before(end) - slips_before(first)

    def forget(self) -> None:
        for one in self._filters:
            one.forget()

    def follow(self, predecessor: Self) -> None:
        for one, earlier in zip(self._filters, predecessor._filters, strict=True):
            one.remember(earlier.history.ring)
