"""One link of a network on its own, as `apply` runs it."""

import logging
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fadeline.engine import Scenario
from fadeline.engine.channel import BareChannel
from fadeline.engine.network.horizon import horizon_warnings
from fadeline.engine.network.mesh import Mesh
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.timeline.timeline import version_at
from fadeline.engine.timeline.versions import ChannelRecipe
from fadeline.offline.recordings.formats import AnyReader
from fadeline.offline.recordings.plausibility import LOUDEST

_BLOCK_VALUES = 2**18

_log = logging.getLogger("fadeline")


class LoneLink:
    """With the levels, noise and flaws of its two nodes, and the timeline. Once it is removed, it is silent."""

    def __init__(self, scenario: Scenario, number: int) -> None:
        self.mesh = Mesh(scenario, lambda carried, source: carried == number)
        self._number = number
        self._keys = keys = scenario.links[number]
        self._antennas = scenario.nodes[keys.target].array.antennas
        self._block_samples = max(_BLOCK_VALUES // max(scenario.nodes[keys.source].array.antennas, self._antennas), 1)
        link = self.mesh.links[number]
        self.latency_samples, self._padding_samples = link.latency_samples, link.padding_samples
        self._history = link.follower.history

    def process(self, block: Samples) -> Samples:
        received = self.mesh.advance({self._keys.source: block}, block.shape[1])
        return received[self._keys.target] if received else np.zeros((self._antennas, block.shape[1]), np.complex64)

    def blocks(self, reader: AnyReader, start: int, stop: int) -> Iterator[Samples]:
        """What is sent between two samples: the file, and silence after its end."""
        length, step = reader.layout.length, self._block_samples
        yield from reader.blocks(step, start, min(stop, length))
        for first in range(max(start, length), stop, step):
            yield np.zeros((reader.layout.antennas, min(step, stop - first)), np.complex64)

    def channels(self, start: int, stop: int) -> Iterator[tuple[Scenario, int]]:
        """Each channel that can be heard between two samples, as a scenario of one link, and from which sample on."""
        versions = [version_at(self._history, start), *(one for one in self._history if start <= one.start < stop)]
        since = {layer.recipe: max(one.start, start) for one in versions[::-1] for layer in one.layers}
        for recipe, sample_index in since.items():
            assert isinstance(recipe, ChannelRecipe)
            yield recipe.scenario, sample_index

    def output_length(self, source: Path, reader: AnyReader, with_tail: bool) -> int:
        """The input's length, or that with the tail. Warns of whatever keeps the input from arriving."""
        length, rate_hz = reader.layout.length, self.mesh.sample_rate_hz
        tail = self._tail_samples(length) if length else 0
        end = length + tail * with_tail
        for problem in horizon_warnings(self.mesh, 0, end, self._number):
            _log.warning("%s", problem)
        if with_tail or not any(block.any() for block in self.blocks(reader, max(length - tail, 0), length)):
            return end
        if (delay := self._first_arrival()) >= length:
            problem = (
                f"the link's delay of {duration(delay / rate_hz)} is longer than the file's"
                f" {duration(length / rate_hz)}, so none of it arrives before the output ends"
            )
        else:
            problem = f"its end is cut off, as the link delays it by up to {duration(tail / rate_hz)}"
        _log.warning("%s: %s. Add --tail for the %d samples that follow.", source, problem, tail)
        return end

    def _tail_samples(self, length: int) -> int:
        """How long the last sample takes to pass. The delay may grow, or the channel change, while it does."""
        tail = 0
        for _ in range(2):
            for scenario, since in self.channels(length, length + tail + 1):
                first_tap, taps = BareChannel(scenario).impulse_response_at(max(since, length + tail))
                # A clock can be as late as it can be early, so the radios remember at most twice their latency.
                tail = max(tail, first_tap + taps.shape[-1] - 1 + 2 * self._padding_samples)
        return tail

    def _first_arrival(self) -> int:
        delays_s = (BareChannel(scenario).rays_at(0.0).delay_s for scenario, _ in self.channels(0, 1))
        delay_s = min((one.min() for one in delays_s if one.size), default=0.0)
        return self.latency_samples + math.floor(delay_s * self.mesh.sample_rate_hz)


class Meter:
    """The level of a signal, taken block by block."""

    def __init__(self) -> None:
        self._values = self._not_finite = 0
        self._energy = self._peak = 0.0

    def measure(self, block: Samples) -> Samples:
        with np.errstate(over="ignore", invalid="ignore"):
            magnitudes = np.abs(block).ravel()
        if not np.isfinite(magnitudes.max(initial=0)):
            magnitudes = magnitudes[np.isfinite(magnitudes)]
        self._not_finite += block.size - magnitudes.size
        self._values += magnitudes.size
        self._energy += float(np.einsum("i,i", magnitudes, magnitudes, dtype=np.float64))
        self._peak = max(self._peak, float(magnitudes.max(initial=0)))
        return block

    def warn(self, source: Path) -> None:
        if self._not_finite:
            text = "%s: %d samples are NaN or infinite, and spoil the output around them"
            _log.warning(text, source, self._not_finite)
        if self._peak > LOUDEST:
            _log.warning(
                "%s: has values of up to %.3g. Has it a header, or samples of another type?", source, self._peak
            )

    def __str__(self) -> str:
        if not self._peak:
            return "silent"
        return f"{10 * math.log10(self._energy / self._values):.1f} dBFS, peak {20 * math.log10(self._peak):.1f} dBFS"


def duration(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 or not seconds else (1e3, "ms") if seconds >= 1e-3 else (1e6, "us")
    return f"{seconds * scale:.4g} {unit}"
