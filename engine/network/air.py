"""All the links of a mesh at work: from what its transmitters radiate to the sum at each receiver's antennas."""

import math
from collections.abc import Collection, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fadeline.engine.network.link import RunningLink
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.numerics.threads import share
from fadeline.engine.timeline.state import NodeId

_WORTH_THREADS = 2**18
"""Samples times antenna pairs of one link. Below this, passing the GIL back and forth costs more than a core gives."""


class Wanted(NamedTuple):
    """A receiver's next samples."""

    node: NodeId
    antennas: int
    first: int
    end: int


class Air:
    def __init__(self) -> None:
        self._from: dict[NodeId, list[RunningLink]] = {}
        self._into: dict[NodeId, list[RunningLink]] = {}

    def connect(self, links: Collection[RunningLink]) -> None:
        """Links have come or gone, or their ends have moved."""
        self._from, self._into = {}, {}
        for link in links:
            self._from.setdefault(link.source, []).append(link)
            self._into.setdefault(link.target, []).append(link)

    def look_again(self, links: Iterable[RunningLink]) -> None:
        """Their histories have changed, at samples that have yet to come."""

    def put(self, node: NodeId, block: Samples, first: int) -> None:
        """Keep a transmitter's block, which nobody may change until its receivers have passed it."""
        for link in self._from.get(node, ()):
            link.take(block, first)

    def is_full(self, node: NodeId) -> bool:
        """Whether a transmitter is so far ahead of another, or of a receiver, that it has to wait."""
        return any(link.queue.full for link in self._from.get(node, ()))

    def reach(self, node: NodeId) -> float:
        """How far all of a receiver's transmitters have sent. Infinite if it has none to wait for."""
        sent = ((link.sent, link.end) for link in self._into.get(node, ()))
        return min((until for until, end in sent if until < end), default=math.inf)

    def sums(self, wanted: Sequence[Wanted]) -> list[Samples]:
        """The sum of each receiver's links, as a new array. None may ask for more than its `reach`."""
        heavy = [
            partial(link.pass_until, one.end)
            for one in wanted
            if (size := (one.end - one.first) * one.antennas) >= _WORTH_THREADS // 64
            for link in self._into.get(one.node, ())
            if size * link.follower.current.antennas[1] >= _WORTH_THREADS
        ]
        if len(heavy) > 1:
            share(heavy)
        return [self._sum(*one) for one in wanted]

    def seek(self, node: NodeId, sample_index: int) -> None:
        """Make the links into a receiver jump, with no memory of earlier samples."""
        for link in self._into.get(node, ()):
            link.seek(sample_index)

    def warm_up(self, now: int) -> None:
        """Compile, and plan the first stretch of each link that exists."""
        for links in self._into.values():
            for link in (link for link in links if link.start <= now):
                link.warm_up()

    def step_ahead(self, until: int) -> bool:
        """Do a little of what the samples before `until` will need. False if there was nothing to do."""
        return any(link.step_ahead(until) for links in self._into.values() for link in links)

    def _sum(self, node: NodeId, antennas: int, first: int, end: int) -> Samples:
        total: Samples | None = None
        for link in self._into.get(node, ()):
            link.pass_until(end)
            if link.heard:
                (start, part), link.heard = link.heard, None
                if total is None and part.shape[1] == end - first:
                    total = part
                    continue
                total = np.zeros((antennas, end - first), np.complex64) if total is None else total
                total[:, start - first : start - first + part.shape[1]] += part
        return np.zeros((antennas, end - first), np.complex64) if total is None else total
