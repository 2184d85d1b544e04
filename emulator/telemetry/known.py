"""What the helper process remembers between orders, so that a link's or a node's keys are sent to it only once."""

import os
import signal
import warnings
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from fadeline.emulator.telemetry.clusters import ClusterTracker
from fadeline.engine import Channel, Rays, Scenario, ValidityWarning
from fadeline.engine.channel import BareChannel
from fadeline.engine.models.building import build_model
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.rays.bundles import Model
from fadeline.engine.rays.power import mean_power
from fadeline.engine.scenario.nodes.node import Node

_INSTANTS_AHEAD = 128  # they cost little more than one


class LinkAt(NamedTuple):
    """A link as it stands at some sample."""

    number: int
    source: str
    target: str
    scenario: Scenario | None
    """Of this link alone, without its gain. None if it is that of the last order for this link."""

    offset_db: float
    gain: float
    """From the transmitter's samples to the receiver's: the offset and the levels of both nodes."""

    sent_dbfs: float | None
    latency_samples: int
    padding_samples: int


class NodeAt(NamedTuple):
    name: str
    keys: Node | None
    """None if they are those of the last order."""

    noise_dbfs: float | None


class ForgottenError(Exception):
    """This is a new process, which has not had the earlier orders."""


@dataclass
class KnownLink:
    scenario: Scenario
    clusters: ClusterTracker = field(default_factory=ClusterTracker)
    _rays: tuple[float, Rays] | None = None
    _powers: tuple[int, Floats] | None = None

    @cached_property
    def channel(self) -> Channel:
        return BareChannel(self.scenario)

    @cached_property
    def model(self) -> Model:
        return build_model(self.scenario, self.scenario.links[0])

    def rays_at(self, t_s: float) -> Rays:
        if self._rays is None or self._rays[0] != t_s:
            self._rays = t_s, self.channel.rays_at(t_s)
        return self._rays[1]

    def mean_power_at(self, instant: int, interval_s: float) -> float:
        if self._powers is None or not 0 <= instant - self._powers[0] < _INSTANTS_AHEAD:
            times_s = interval_s * np.arange(instant, instant + _INSTANTS_AHEAD)
            self._powers = instant, np.add(*mean_power(self.model, times_s))
        return float(self._powers[1][instant - self._powers[0]])


_links: dict[int, KnownLink] = {}
_nodes: dict[str, Node] = {}


@cache
def stand_aside() -> None:
    """Give way to the stream, and leave Ctrl-C and warnings to the service. This process ends when its pipe closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore", ValidityWarning)
    with suppress(OSError):
        os.setpgid(0, 0)  # if it is ever stopped, the system then ends it as soon as it is orphaned
        os.nice(max(10 - os.nice(0), 0))


def recall_link(link: LinkAt) -> KnownLink:
    if link.scenario is not None:
        clusters = _links[link.number].clusters if link.number in _links else ClusterTracker()
        _links[link.number] = KnownLink(link.scenario, clusters)
    if link.number not in _links:
        raise ForgottenError
    return _links[link.number]


def learn_links(links: list[LinkAt]) -> None:
    stand_aside()
    for link in links:
        recall_link(link)


def keep_links(numbers: frozenset[int]) -> None:
    for number in _links.keys() - numbers:
        del _links[number]


def recall_nodes(nodes: list[NodeAt]) -> dict[str, Node]:
    """All others are forgotten."""
    if any(node.keys is None and node.name not in _nodes for node in nodes):
        raise ForgottenError
    known = {node.name: node.keys or _nodes[node.name] for node in nodes}
    _nodes.clear()
    _nodes.update(known)
    return known
