"""One link as a streaming object."""

import math
import operator

import numpy as np
from numpy.typing import ArrayLike

from fadeline.engine.filtering.stream import Filter, Filtering, PassThrough
from fadeline.engine.models.building import build_model
from fadeline.engine.models.sub_bands import bands_of
from fadeline.engine.nodes.trajectories.fed import FedNode
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.rays import bundles
from fadeline.engine.rays.bundles import Model
from fadeline.engine.rays.link_state import LinkState
from fadeline.engine.rays.snapshot import Rays
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.schema import Scenario

# Beyond this, float64 seconds no longer tell one sample from the next.
MAX_SAMPLE_INDEX = 2**52


class Channel:
    """The channel of one link: a pure function of scenario, seed and sample index.

    `rays_at` and `impulse_response_at` may be called from any thread; the rest from one at a time.
    """

    def __init__(self, scenario: Scenario, link: int = 0) -> None:
        if not 0 <= link < len(scenario.links):
            raise ValueError(f"link = {link}, but the scenario's links are numbered 0 to {len(scenario.links) - 1}.")
        self._sample_rate_hz = scenario.sample_rate_hz
        keys = scenario.links[link]
        self._model, self._filter = build_filter(scenario, keys)
        self._bands = bands_of(scenario, keys)
        self._sample_index = 0

    @property
    def receive_antennas(self) -> int:
        return self._model.antennas[0]

    @property
    def transmit_antennas(self) -> int:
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
        given = np.asarray(x, np.complex64)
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
        if not math.isfinite(t_s):
            raise ValueError(f"t_s must be a finite time in seconds, not {t_s}.")
        return bundles.rays_at(self._model, float(t_s), self._bands)

    def impulse_response_at(self, sample_index: int) -> tuple[int, Samples]:
        """`(first_tap, taps)`: output sample n is the sum of `taps[q, p, k] * x[p, n - first_tap - k]`."""
        t_s = (checked_index(sample_index) - self.latency_samples) / self._sample_rate_hz
        return self._filter.impulse_response(self.rays_at(t_s))


def build_filter(scenario: Scenario, link: Link) -> tuple[Model, Filter | PassThrough]:
    model = build_model(scenario, link)
    if link.mechanism == "identity":
        return model, PassThrough(model, link.gain_offset_db)
    nodes = (scenario.nodes[name] for name in link.node_names())
    corners_s = [t_s for node in nodes if isinstance(node, FedNode) for t_s in node.path.corners_s]
    return model, Filter(model, Filtering.of(scenario), bands_of(scenario, link), link.threads, corners_s)


def link_state(channel: Channel, t_s: float) -> LinkState:
    """What the channel's model knows beyond its rays."""
    return channel._model.state_at(t_s)


def checked_index(sample_index: int) -> int:
    if not 0 <= operator.index(sample_index) <= MAX_SAMPLE_INDEX:
        raise ValueError(f"sample_index must lie between 0 and 2**52, not {sample_index}.")
    return operator.index(sample_index)
