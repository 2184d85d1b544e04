"""One link as a streaming object."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from fadeline.engine.arguments import checked_index, checked_indices, checked_offsets, checked_samples, checked_time
from fadeline.engine.filtering.company import has_company
from fadeline.engine.filtering.stream import Filter, Filtering, PassThrough
from fadeline.engine.models.building import build_model
from fadeline.engine.models.sights import hidden_text, sights_of
from fadeline.engine.models.sub_bands import bands_of
from fadeline.engine.nodes.trajectories.fed import FedNode
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.rays import bundles
from fadeline.engine.rays.bundles import Model
from fadeline.engine.rays.link_state import LinkState
from fadeline.engine.rays.snapshot import Rays
from fadeline.engine.responses import Responses
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.schema import Scenario, checked_link

_OF_BOTH_ENDS = ("frequency_offset_hz", "clock", "phase_noise", "iq_imbalance")
_OF_THE_RECEIVER = ("noise", "receive", "quantisation")


class Channel:
    """The channel of one link: a pure function of scenario, seed and sample index.

    It has no noise, radio flaws, link budget or timeline, and warns if the scenario asks for them. `Network` has.
    The methods whose names end in `_at` may be called from any thread; the rest from one at a time.
    """

    def __init__(self, scenario: Scenario, link: int = 0) -> None:
        keys = checked_link(scenario, link)
        self._sample_rate_hz = scenario.sample_rate_hz
        in_company = has_company(keys, scenario.links, scenario.nodes.__getitem__)
        self._model, self._filter = build_filter(scenario, keys, in_company)
        self._bands = bands_of(scenario, keys)
        self._responses = Responses(self._model, self._filter, Filtering.of(scenario), self._bands)
        self._sample_index = 0
        if isinstance(self, BareChannel):
            return
        if ignored := _left_to_a_network(scenario, keys):
            fix = "Use Network(scenario), which applies all of the scenario"
            warnings.warn(f"a Channel is the link alone, and ignores {', '.join(ignored)}. {fix}.", stacklevel=2)
        for sight in sights_of(keys, scenario.nodes):
            if sight.is_hidden(0.0):
                warnings.warn(f"{hidden_text(sight, sight.observer, 0.0)}.", stacklevel=2)

    @property
    def receive_antennas(self) -> int:
        """The rows of the output."""
        return self._model.antennas[0]

    @property
    def transmit_antennas(self) -> int:
        """The rows of the input."""
        return self._model.antennas[1]

    @property
    def latency_samples(self) -> int:
        """The constant delay added to every ray: output sample n sees time (n - latency_samples) / sample rate."""
        return self._filter.latency_samples

    @property
    def sample_index(self) -> int:
        """The index of the next sample that `process` takes."""
        return self._sample_index

    def process(self, x: ArrayLike) -> Samples:
        """Pass the next samples through: (tx, n) in, a new complex64 (rx, n) out, for any n.

        One transmit antenna also takes 1-D input; the output is then 1-D if one antenna receives.
        """
        given = checked_samples("x", x)
        block = given[np.newaxis] if given.ndim == 1 else given
        if block.ndim != 2 or len(block) != self.transmit_antennas:
            raise ValueError(f"the input has shape {given.shape}, but this link takes ({self.transmit_antennas}, n).")
        y = self._filter.process(block, self._sample_index)
        self._sample_index += block.shape[1]
        return y[0] if given.ndim == 1 and len(y) == 1 else y

    def seek(self, sample_index: int) -> None:
        """Jump to any sample, in constant time. The filter's history restarts from zeros."""
        self._sample_index = checked_index(sample_index)
        self._filter.forget()

    def prepare(self) -> None:
        """Work out the coming stretch of the channel now, so that no later block waits for it. Optional."""
        self._filter.prepare(self._sample_index)

    def rays_at(self, t_s: float) -> Rays:
        """The rays at any time, in any order. The stream is not disturbed."""
        return bundles.rays_at(self._model, checked_time(t_s), self._bands)

    def frequency_response_at(self, sample_indices: ArrayLike, offsets_hz: ArrayLike) -> Samples:
        """The true channel, complex64 (instant, rx, tx, frequency), at output samples and offsets from the carrier.

        It is the rays' transfer function at t = (n - latency_samples) / sample rate. The output has that latency
        on top: a factor of exp(-j 2 pi offset latency_samples / sample rate). The stream is not disturbed.
        """
        return self._responses.on_grid(checked_indices(sample_indices), checked_offsets(offsets_hz))

    def impulse_response_at(self, sample_index: int) -> tuple[int, Samples]:
        """`(first_tap, taps)`: output sample n is the sum of `taps[q, p, k] * x[p, n - first_tap - k]`."""
        t_s = (checked_index(sample_index) - self.latency_samples) / self._sample_rate_hz
        return self._filter.impulse_response(self.rays_at(t_s))


class BareChannel(Channel):
    """For our own tools, which look at a link without its nodes' noise and flaws on purpose. It does not warn."""


def build_filter(scenario: Scenario, link: Link, in_company: bool = False) -> tuple[Model, Filter | PassThrough]:
    model = build_model(scenario, link)
    if link.mechanism == "identity":
        return model, PassThrough(model, link.gain_offset_db)
    nodes = (scenario.nodes[name] for name in link.node_names())
    corners_s = [t_s for node in nodes if isinstance(node, FedNode) for t_s in node.path.corners_s]
    return model, Filter(model, Filtering.of(scenario), bands_of(scenario, link), link.threads, corners_s, in_company)


def link_state(channel: Channel, t_s: float) -> LinkState:
    """What the channel's model knows beyond its rays."""
    return channel._model.state_at(t_s)


def _left_to_a_network(scenario: Scenario, link: Link) -> list[str]:
    ends = (link.source, _OF_BOTH_ENDS), (link.target, _OF_THE_RECEIVER + _OF_BOTH_ENDS)
    asked = [f"nodes.{name}.{key}" for name, keys in ends for key in keys if getattr(scenario.nodes[name], key)]
    return [*asked, "the timeline"] if scenario.timeline else asked
