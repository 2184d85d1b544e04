"""A node's impairments in the order in which a radio has them.

sending     clock, IQ imbalance, oscillator
receiving   noise, oscillator, IQ imbalance, clock; then the quantiser
"""

from typing import NamedTuple, Self

import numpy as np

from fadeline.engine.filtering.stream import Filtering
from fadeline.engine.impairments.clock import Resampler
from fadeline.engine.impairments.imbalance import Imbalance
from fadeline.engine.impairments.noise import WhiteNoise
from fadeline.engine.impairments.oscillator import Oscillator
from fadeline.engine.impairments.quantiser import Quantiser
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.numerics.keyed_random import key_of
from fadeline.engine.scenario.nodes.impairments import Clock, IqImbalance, Quantisation
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.schema import Settings


class Flaws(NamedTuple):
    """All that a front end depends on."""

    name: str
    sending: bool
    antennas: int
    seed: int
    filtering: Filtering
    noise_dbfs: float | None
    frequency_offset_hz: float
    linewidth_hz: float
    iq_imbalance: IqImbalance | None
    clock: Clock | None

    @classmethod
    def of(cls, settings: Settings, name: str, node: Node, *, sending: bool, noise_dbfs: float | None = None) -> Self:
        radio = name, sending, node.array.antennas, settings.seed, Filtering.of(settings), noise_dbfs
        linewidth_hz = node.phase_noise.linewidth_hz if node.phase_noise else 0.0
        return cls(*radio, node.frequency_offset_hz, linewidth_hz, node.iq_imbalance, node.clock)


class FrontEnd:
    """One direction of one node. Without impairments it hands back the block that it was given."""

    def __init__(self, flaws: Flaws) -> None:
        self._sending = sending = flaws.sending
        self._steps: list[Imbalance | Oscillator] = []
        if flaws.iq_imbalance:
            self._steps.append(Imbalance(flaws.iq_imbalance))
        if flaws.frequency_offset_hz or flaws.linewidth_hz:
            rate_hz, key = flaws.filtering.sample_rate_hz, key_of(flaws.seed, "oscillator", flaws.name)
            offset, linewidth = flaws.frequency_offset_hz / rate_hz, flaws.linewidth_hz / rate_hz
            self._steps.append(Oscillator(key, offset, linewidth, 1 if sending else -1))
        self._noise: WhiteNoise | None = None
        if flaws.noise_dbfs is not None:
            self._noise = WhiteNoise(flaws.seed, flaws.name, flaws.antennas, flaws.noise_dbfs)
        if not sending:
            self._steps.reverse()
        self._clock = Resampler(flaws.filtering, flaws.clock, flaws.antennas, sending) if flaws.clock else None
        self.is_idle = not (self._steps or self._noise or self._clock)
        self.noise_dbfs = flaws.noise_dbfs
        self.latency_samples = self._clock.latency_samples if self._clock else 0
        self.clock_slips = 0

    def process(self, block: Samples, first: int) -> Samples:
        if self._clock and self._sending:
            block = self._resample(self._clock, block, first)
        if self._noise:
            block = self._noise.added_to(block, first)
        elif self._steps:
            block = np.array(block, np.complex64, order="C")
        for step in self._steps:
            step.apply(block, first)
        return self._resample(self._clock, block, first) if self._clock and not self._sending else block

    def forget(self) -> None:
        if self._clock:
            self._clock.forget()

    def follow(self, predecessor: Self, first: int, scale: float) -> None:
        self.clock_slips = predecessor.clock_slips
        if self._clock and predecessor._clock:
            self._clock.follow(predecessor._clock)

    def _resample(self, clock: Resampler, block: Samples, first: int) -> Samples:
        self.clock_slips += clock.slips_between(first, first + block.shape[1])
        return clock.process(block, first)


def compile_impairments() -> None:
    """Any of them may be switched on while samples flow."""
    block, key = np.zeros((1, 1), np.complex64), key_of(0)
    for step in (Imbalance(IqImbalance()), Oscillator(key, 0.0, 0.0, 1)):
        step.apply(block, 0)
    WhiteNoise(0, "", 1, 0.0).added_to(block, 0)
    Quantiser(Quantisation(bits=1)).process(block, 0)
