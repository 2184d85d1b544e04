"""The channel from each transmitter's samples to one receiver's, from the timeline and a sample index alone.

It needs no running link, so it is the same wherever the links are filtered.
"""

from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterator
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from fadeline.engine.channel import build_filter
from fadeline.engine.filtering.stream import Filtering
from fadeline.engine.impairments.front_end import Flaws, FrontEnd
from fadeline.engine.models.sub_bands import bands_of
from fadeline.engine.numerics.arrays import Floats, Integers, Samples
from fadeline.engine.numerics.phasors import phasors
from fadeline.engine.numerics.ramps import ramp
from fadeline.engine.responses import Responses
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.timeline.state import NodeId
from fadeline.engine.timeline.timeline import History, Timeline
from fadeline.engine.timeline.versions import ChannelRecipe, Layer, LinkPart, Part


class _Built(NamedTuple):
    responses: Responses
    latency_samples: int


class Share(NamedTuple):
    """What one layer of one link adds to the receiver's samples at some instants."""

    built: _Built
    instants: slice
    filter_indices: Integers
    """The samples of the link's own filter that come out at those instants."""

    weights: Floats
    added_samples: int
    """The delay beyond the filter's own latency: padding, and the clocks of both nodes."""

    def before(self, end: int) -> "Share":
        """Without the instants from this one on."""
        instants = slice(self.instants.start, min(self.instants.stop, end))
        count = instants.stop - instants.start
        return Share(self.built, instants, self.filter_indices[:count], self.weights[:count], self.added_samples)

    def on_grid(self, offsets_hz: Floats, sample_rate_hz: float, early_samples: int) -> Samples:
        """(instant, rx, tx, frequency), with all its latency but `early_samples`."""
        delay_s = (self.built.latency_samples + self.added_samples - early_samples) / sample_rate_hz
        factors = np.outer(self.weights, phasors(-delay_s * offsets_hz)).astype(np.complex64)
        response = self.built.responses.on_grid(self.filter_indices, offsets_hz)
        response *= factors[:, np.newaxis, np.newaxis]
        return response

    def taps_at(self, instant: int) -> tuple[int, Samples] | None:
        """The first tap's delay and the taps, (rx, tx, tap), if it has a part in this instant."""
        if not self.instants.start <= instant < self.instants.stop:
            return None
        first_tap, taps = self.built.responses.taps_at(int(self.filter_indices[instant - self.instants.start]))
        return first_tap + self.added_samples, taps * np.float32(self.weights[instant - self.instants.start])


class Heard(NamedTuple):
    keys: Node
    """The transmitter's."""

    shares: list[Share]


class TrueChannel:
    """Gains, link budgets, fades and latencies are in it. Noise and the radios' flaws are not."""

    def __init__(
        self, timeline: Timeline, receiver: NodeId, latency_samples: int, carried: Callable[[int, Node], bool]
    ) -> None:
        """`latency_samples` is the receiver's, and `carried` is as for a `Mesh`."""
        self._histories, self._receiver, self._carried = timeline.histories, receiver, carried
        self._latency_samples = latency_samples
        self._built: dict[Hashable, _Built] = {}
        self._front_ends: dict[Part, int] = {}

    def heard(self, first: int, end: int, indices: Integers) -> dict[str, Heard]:
        """Each transmitter that has a link during the receiver's samples `first` to `end`, at some of those, rising."""
        heard: dict[str, Heard] = {}
        built: dict[Hashable, _Built] = {}
        self._front_ends = {part: samples for part, samples in self._front_ends.items() if part in self._histories}
        late = self._front_end_samples(("receiving", self._receiver))
        for part, history in self._links(first - late, end - late):
            keys = self._histories["sending", part.source][0].keys
            if (name := part.source.name) not in heard or not _are_alike(heard[name].keys, keys):
                heard[name] = Heard(keys, [])  # of two unlike nodes that had this name within the block, the later
            shares = heard[name].shares
            front_ends = late + self._front_end_samples(("sending", part.source))
            for instants, recipe, weights in _weights(history, summed := indices - late):
                one = built[recipe] = built.get(recipe) or self._built.get(recipe) or _build(recipe)
                padding = max(self._latency_samples - front_ends - one.latency_samples, 0)
                own_indices = np.maximum(summed[instants] - padding, 0)
                shares.append(Share(one, instants, own_indices, weights, padding + front_ends))
        self._built = built if len(indices) else self._built
        return heard

    def _links(self, first: int, end: int) -> Iterator[tuple[LinkPart, History]]:
        for part, history in self._histories.items():
            if isinstance(part, LinkPart) and part.target == self._receiver:
                lasts = history[0].start < max(end, 0) and (history[-1].layers or history[-1].start > first)
                if lasts and self._carried(part.number, self._histories["sending", part.source][0].keys):
                    yield part, history

    def _front_end_samples(self, part: Part) -> int:
        if part not in self._front_ends and part in self._histories:
            flaws = self._histories[part][0].layers[-1].recipe
            assert isinstance(flaws, Flaws)
            self._front_ends[part] = FrontEnd(flaws).latency_samples
        return self._front_ends.get(part, 0)


def _are_alike(one: Node, other: Node) -> bool:
    return one is other or (one.array.antennas, one.input) == (other.array.antennas, other.input)


def _build(recipe: Hashable) -> _Built:
    assert isinstance(recipe, ChannelRecipe)
    scenario, link = recipe.scenario, recipe.scenario.links[0]
    model, stream = build_filter(scenario, link)
    return _Built(Responses(model, stream, Filtering.of(scenario), bands_of(scenario, link)), stream.latency_samples)


def _weights(history: History, indices: Integers) -> Iterator[tuple[slice, Hashable, Floats]]:
    """For each run of instants that fall in one version: each recipe that can be heard, and its gain at them."""
    done = int(indices.searchsorted(history[0].start)) if history[0].start >= 0 else 0
    while done < len(indices):
        later = bisect_right(history, indices[done], lo=1, key=attrgetter("start"))
        until = int(indices.searchsorted(history[later].start)) if later < len(history) else len(indices)
        for recipe, weights in _mix(history[later - 1].layers, indices[done:until]).items():
            if weights.any():
                yield slice(done, until), recipe, weights
        done = until


def _mix(layers: tuple[Layer, ...], indices: Integers) -> dict[Hashable, Floats]:
    """Each layer fades in over the mix of those under it."""
    weights: dict[Hashable, Floats] = {}
    for recipe, gain, start, fade_samples in layers:
        share = ramp((indices - start + 0.5) / fade_samples) if weights and fade_samples else np.ones(len(indices))
        weights = {under: (1 - share) * weight for under, weight in weights.items()}
        weights[recipe] = weights.get(recipe, 0.0) + share * gain
    return weights
