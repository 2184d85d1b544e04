"""A link's channel as a stage whose latency is set from outside."""

from typing import Self

import numpy as np

from fadeline.engine.channel import Channel, history_of, step_ahead, take_over
from fadeline.engine.filtering.history import LEAST_HISTORY, History
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.scenario.schema import Scenario

_NOT_OF_THE_CHANNEL = {"input", "output", "noise", "frequency_offset_hz", "clock", "phase_noise", "iq_imbalance"}
_NOT_OF_THE_CHANNEL |= {"quantisation"}


def link_keys(scenario: Scenario, index: int) -> object:
    """What a link's channel depends on. It is left running through any change that leaves this equal."""
    link = scenario.links[index]
    nodes = {
        name: {key: value for key, value in scenario.nodes[name] if key not in _NOT_OF_THE_CHANNEL}
        for name in link.node_names()
    }
    return link, nodes, {key: value for key, value in scenario if key not in ("nodes", "links", "timeline")}


class PaddedChannel:
    """Delays a channel's output until its latency is at least `latency_samples`."""

    _held: Samples  # output that has yet to leave
    _recent: History  # of a wire, which has no filter to remember its input

    def __init__(self, scenario: Scenario, index: int, latency_samples: int = 0) -> None:
        self._is_wire = scenario.links[index].mechanism == "identity"
        self.channel = Channel(scenario, index)
        self.pad_to(latency_samples)

    def pad_to(self, latency_samples: int) -> None:
        self.padding_samples = max(latency_samples - self.channel.latency_samples, 0)
        self._forget()

    def process(self, block: Samples, first: int) -> Samples:
        if self._is_wire:
            self._recent.write(block, first)
        y = self.channel.process(block)
        if self.padding_samples:
            joined = np.concatenate([self._held, y], axis=1)
            y, self._held = joined[:, : y.shape[1]], joined[:, y.shape[1] :].copy()
        return y

    def start(self, first: int) -> None:
        self._forget()
        self.channel.seek(first)
        while step_ahead(self.channel):
            pass

    def follow(self, predecessor: Self, first: int) -> None:
        if self._is_wire or predecessor._is_wire:  # there is no filter's history to hand over
            history = history_of(predecessor.channel) or predecessor._recent
            count = min(first, LEAST_HISTORY)
            self.channel.seek(first - count)
            self.process(history.before(first, count), first - count)
        else:
            take_over(self.channel, predecessor.channel)
            if count := min(self.padding_samples, predecessor.padding_samples):
                self._held[:, :count] = predecessor._held[:, :count]

    def _forget(self) -> None:
        self._held = np.zeros((self.channel.receive_antennas, self.padding_samples), np.complex64)
        self._recent = History(self.channel.transmit_antennas)
