"""Transmitters and receivers, the links between them, and the changes to all of them."""

import logging
import math
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from fadeline.engine.impairments.front_end import compile_impairments
from fadeline.engine.network.air import Air, Wanted
from fadeline.engine.network.follower import Follower, compile_fades
from fadeline.engine.network.link import PaddedFilter, RunningLink
from fadeline.engine.network.radios import Half, Receiver, Transmitter
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.scenario.change import Change
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.reading.table import ScenarioError
from fadeline.engine.scenario.schema import Scenario
from fadeline.engine.timeline.state import NodeId
from fadeline.engine.timeline.timeline import KEPT_CHANGES, CrowdedError, History, Proposal, Timeline, version_at
from fadeline.engine.timeline.versions import ChannelRecipe, LinkPart, Part

_LONGEST_WAIT_S = 0.01  # for room among the fades
_LOOK_AHEAD_S = 0.25

_log = logging.getLogger("fadeline")

Carried = Callable[[int, Node], bool]
"""Whether a link, given by its number and its transmitter, takes part."""


class Prepared(NamedTuple):
    """A checked change, with the channels that it needs."""

    proposal: Proposal
    stages: list[tuple[LinkPart, ChannelRecipe, PaddedFilter]]


class Mesh:
    """What a `Network` is made of. Each receiver advances as far as all its transmitters have sent.

    A mesh that carries only some of the links gives their receivers the sum of those alone.
    """

    def __init__(
        self,
        scenario: Scenario,
        carried: Carried = lambda number, source: True,
        timer: Callable[[], float] = float,
        air: Air | None = None,
    ) -> None:
        """`timer` gives the seconds by which the links' `filtering_s` is counted. Another `air` may work elsewhere."""
        self.timeline = Timeline(scenario)
        self.sample_rate_hz = scenario.sample_rate_hz
        self.now = 0
        """The first sample that no transmitter has reached, and so the first that can still change."""

        self.transmitters: dict[NodeId, Transmitter] = {}
        self.receivers: dict[NodeId, Receiver] = {}
        self.links: dict[int, RunningLink] = {}
        """All three include those that are still to be added. A link is dropped once it has had its last sample."""

        self._carried, self._timer, self._air = carried, timer, air or Air()
        self._followers: dict[Part, Follower[Any]] = {}
        self.latest_now = 0
        """The sample of the last change that had none of its own."""

        self._has_skipped = False
        self._next_end = math.inf
        self._rewire(0, {})

    def warm_up(self) -> None:
        """Compile all that samples and changes may need, and plan each link's first stretch, so that no block waits."""
        compile_fades()
        compile_impairments()
        self._air.warm_up(self.now)

    def advance(self, blocks: Mapping[str, Samples], count: int) -> dict[str, Samples]:
        """Move all nodes on together. One without a block is silent, and one gets zeros while it does not exist."""
        first, end = self.now, self.now + count
        for one in self.transmitters.values():
            if (stop := int(min(end, one.end))) > one.position:
                block = blocks[one.name] if one.name in blocks else np.zeros((one.antennas, count), np.complex64)
                self.send(one, block[:, one.position - first : stop - first])
        self.now = end
        receivers = [one for one in self.receivers.values() if one.start < max(end, first + 1) and first < one.end]
        received: dict[str, Samples] = {}
        for receiver, block in self.collect(receivers):
            if block.shape[1] < count:
                block = np.pad(block, [(0, 0), (receiver.position - first - block.shape[1], end - receiver.position)])
            received[receiver.name] = block + received[receiver.name] if receiver.name in received else block
        return received if count else {one.name: np.empty((one.antennas, 0), np.complex64) for one in receivers}

    def send(self, transmitter: Transmitter, block: Samples) -> None:
        if transmitter.position < self.timeline.horizon and not self._has_skipped:
            self._has_skipped = True
            _log.warning("%s is over %d changes behind another node, and skips some", transmitter.name, KEPT_CHANGES)
        transmitter.send(block)
        self.now = max(self.now, transmitter.position)

    def collect(self, receivers: Iterable[Receiver]) -> list[tuple[Receiver, Samples]]:
        """What these receivers get now, for those that get anything."""
        due = [(one, end) for one in receivers if (end := one.reach(self.now)) > one.position]
        sums = self._air.sums([Wanted(one.id, one.antennas, one.position, end) for one, end in due])
        # Each sum is let go of once its noise is added, or all receivers would have two blocks at a time.
        received = [(one, one.receive(sums.pop(0))) for one, _ in due]
        if self.now >= self._next_end:
            self._drop_ended_links()
        return received

    def step_ahead(self) -> bool:
        """Use a moment of idle time on what later blocks will need. False if there was nothing to do."""
        return self._air.step_ahead(self.now + round(_LOOK_AHEAD_S * self.sample_rate_hz))

    def catch_up(self) -> None:
        """Let every part take on the changes at the sample that it has reached, for a look at its levels."""
        for half in chain(self.transmitters.values(), self.receivers.values()):
            half.front_end.catch_up(half.position)
        for receiver in self.receivers.values():
            for link in receiver.links:
                link.follower.catch_up(link.position)

    def seek(self, sample_index: int, group: Collection[Half] | None = None) -> None:
        """Jump, with no memory of earlier samples. A `group` must hold both ends of each of its links."""
        self.check_reachable(sample_index)
        if group is None:
            self._rewire(sample_index, {})
        for half in chain(self.transmitters.values(), self.receivers.values()) if group is None else group:
            half.seek(sample_index)
        sent = (one.position for one in self.transmitters.values() if one.start < one.position <= one.end)
        self.now, self.latest_now = max([sample_index, *sent]), 0

    def check_reachable(self, sample_index: int) -> None:
        if sample_index < (earliest := self.timeline.horizon):
            raise ScenarioError(
                f"sample {sample_index} is more than {KEPT_CHANGES} changes ago. Seek to {earliest} or later,"
                " or save the timeline and start again with it."
            )

    def propose(self, change: Change, lead_samples: int = 0) -> Proposal:
        """Check a change. One without a sample of its own comes this long after `now`, or after the last such one."""
        self.timeline.make_room(self.now)
        if change.at_sample is not None:
            if change.at_sample < self.now:
                raise ScenarioError(
                    f"change: sample {change.at_sample} has passed; the stream is at {self.now}."
                    " Give a later sample, or none for as soon as possible."
                )
            return self.timeline.propose(change.at_sample, change.fade_s, change.settings)
        start = soonest = max(self.now + lead_samples, self.latest_now)
        while True:
            try:
                return self.timeline.propose(start, change.fade_s, change.settings)
            except CrowdedError as error:
                if not start < error.free_at <= soonest + _LONGEST_WAIT_S * self.sample_rate_hz:
                    raise
                start = error.free_at

    def prepare(self, proposal: Proposal) -> Steps[Prepared]:
        """Build a change's new channels, which may still raise `ScenarioError`. No sample may pass its start."""
        stages = []
        newest = {
            part: one
            for epoch in proposal.epochs
            if epoch.start == proposal.start
            for part, one in epoch.versions.items()
        }
        for part, version in newest.items():
            if not (isinstance(part, LinkPart) and version.layers and version.layers[-1].start == proposal.start):
                continue  # removed, or the same channel along a longer path, which can wait for its samples
            recipe = version.layers[-1].recipe
            if isinstance(recipe, ChannelRecipe) and not self._knows(part, recipe, proposal.start):
                yield
                stage = PaddedFilter(recipe)
                yield from stage.filter.planning(proposal.start)
                stages.append((part, recipe, stage))
        return Prepared(proposal, stages)

    def commit(self, prepared: Prepared, change: Change) -> None:
        touched, rewires = self.timeline.commit(prepared.proposal)
        if change.at_sample is None:
            self.latest_now = prepared.proposal.start
        built: dict[Hashable, PaddedFilter] = {recipe: stage for _, recipe, stage in prepared.stages}
        if rewires:
            self._rewire(self.now, built)
        for part in touched & self._followers.keys():
            self._followers[part].look_again()
        self._air.look_again(self.links[p.number] for p in touched & self._followers.keys() if isinstance(p, LinkPart))
        for part, recipe, stage in prepared.stages:
            if part in self._followers and not self._followers[part].has(recipe):
                self.links[part.number].keep(recipe, stage)

    def _knows(self, part: LinkPart, recipe: Hashable, start: int) -> bool:
        """Whether a link has had this channel before, so that only its gain is new."""
        history = self.timeline.histories.get(part)
        return history is not None and any(layer.recipe is recipe for layer in version_at(history, start).layers)

    def _rewire(self, since: int, built: Mapping[Hashable, PaddedFilter]) -> None:
        """Make the parts that the timeline has from a sample on, and drop those that it has lost."""
        histories = self.timeline.histories
        self._followers = {part: one for part, one in self._followers.items() if histories.get(part) is one.history}
        self.transmitters = {
            node: one for node, one in self.transmitters.items() if ("sending", node) in self._followers
        }
        self.receivers = {node: one for node, one in self.receivers.items() if ("receiving", node) in self._followers}
        self.links = {at: one for at, one in self.links.items() if (at, one.source, one.target) in self._followers}
        new: list[RunningLink] = []
        for part in sorted(part for part in histories.keys() - self._followers.keys() if isinstance(part, LinkPart)):
            history = histories[part]
            lasts = history[-1].layers or history[-1].start > max(since, history[0].start)
            if lasts and self._carried(part.number, histories["sending", part.source][0].keys):
                first = built.get(history[0].layers[-1].recipe)
                new.append(link := self._new_link(part, history, first))
                self.links[part.number], self._followers[part] = link, link.follower
                ends = self._transmitter(part.source, link.start), self._receiver(part.target, link.start)
                link.front_end_samples = sum(end.front_end.current.latency_samples for end in ends)
        self._align(new)
        for one in chain(self.transmitters.values(), self.receivers.values()):
            one.end = one.front_end.end
        for link in self.links.values():
            link.end = link.follower.end
        self._connect()

    def _new_link(self, part: LinkPart, history: History, first: PaddedFilter | None) -> RunningLink:
        return RunningLink(part, history, self._timer, first)

    def _transmitter(self, node: NodeId, start: int) -> Transmitter:
        if node not in self.transmitters:
            self.transmitters[node] = one = Transmitter(
                node, self.timeline.histories["sending", node], start, self._air
            )
            self._followers["sending", node] = one.front_end
        return self.transmitters[node]

    def _receiver(self, node: NodeId, start: int) -> Receiver:
        if node not in self.receivers:
            histories = self.timeline.histories
            one = self.receivers[node] = Receiver(
                node, histories["receiving", node], histories["quantising", node], start, self._air
            )
            self._followers["receiving", node], self._followers["quantising", node] = one.front_end, one.quantiser
        return self.receivers[node]

    def _align(self, new: list[RunningLink]) -> None:
        """A receiver's latency is the longest of the links that it starts with, so that their sum is of one instant."""
        longest: dict[NodeId, int] = {}
        for link in new:
            if self.receivers[link.target].latency_samples is None and link.start == self.receivers[link.target].start:
                longest[link.target] = max(longest.get(link.target, 0), link.latency_samples)
        for node, latency_samples in longest.items():
            self.receivers[node].latency_samples = latency_samples
        for link in new:
            link.pad_to(self.receivers[link.target].latency_samples or 0)

    def _connect(self) -> None:
        for one in chain(self.transmitters.values(), self.receivers.values()):
            one.links = []
        for _, link in sorted(self.links.items()):
            self.transmitters[link.source].links.append(link)
            self.receivers[link.target].links.append(link)
        self._air.connect([link for _, link in sorted(self.links.items())])
        self._next_end = min((link.end for link in self.links.values()), default=math.inf)

    def _drop_ended_links(self) -> None:
        if ended := [link for link in self.links.values() if link.position >= link.end]:
            for link in ended:
                del self.links[link.number], self._followers[LinkPart(link.number, link.source, link.target)]
            self._connect()
