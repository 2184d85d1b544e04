"""Blocks in for each transmitting node, blocks out for each receiving node."""

import logging
import operator
import time
from collections.abc import Iterable
from functools import partial

import numpy as np

from fadeline.emulator.changes import Changes
from fadeline.emulator.followers import Follower
from fadeline.engine import Channel, Scenario, ScenarioError
from fadeline.engine.channel import MAX_SAMPLE_INDEX, step_ahead
from fadeline.engine.impairments.front_end import Flaws, FrontEnd, compile_impairments
from fadeline.engine.impairments.quantiser import Quantiser
from fadeline.engine.live.crossfade import compile_fades
from fadeline.engine.live.link import PaddedChannel, link_keys
from fadeline.engine.network.sample_queue import SampleQueue
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.numerics.cores import allowed_cores, share

_WARM_UP_SAMPLES = 4096

_WORTH_A_THREAD_S = 1e-3
"""Below this, waking a thread and passing the GIL back and forth cost more than the second core gives."""

_CORES = len(allowed_cores())
_log = logging.getLogger("fadeline")


class RunningLink:
    """A link's channel, and its output that waits for the receiver's other links."""

    def __init__(
        self, scenario: Scenario, index: int, changes: Changes | None = None, *, streams: bool = False
    ) -> None:
        """A link that does not stream gets no samples: its owner sets its `sample_index`."""
        self.index = index
        self.source = scenario.links[index].source
        self.target = scenario.links[index].target
        self.queue = SampleQueue()
        self.filtering_s = 0.0
        self.s_per_sample = 0.0
        self.front_end_samples = 0
        self._latency = latency = [0]  # shared with the builder, which must not keep this link alive
        self._follower = Follower(
            changes or Changes(scenario),
            partial(link_keys, index=index),
            lambda changed: PaddedChannel(changed, index, latency[0]),
            streams=streams,
        )
        latency[0] = self.channel.latency_samples
        self.channel.process(np.zeros((self.channel.transmit_antennas, _WARM_UP_SAMPLES), np.complex64))
        self.channel.seek(0)

    @property
    def channel(self) -> Channel:
        """The channel that holds now, or is fading in."""
        return self._follower.current.channel

    @property
    def sample_index(self) -> int:
        return self._follower.position

    @sample_index.setter
    def sample_index(self, sample_index: int) -> None:
        self._follower.skip_to(sample_index)

    @property
    def padding_samples(self) -> int:
        """The latency beyond the channel's own."""
        return self._follower.current.padding_samples + self.front_end_samples

    @property
    def latency_samples(self) -> int:
        return self.channel.latency_samples + self.padding_samples

    @property
    def queued_samples(self) -> int:
        return self.queue.length

    def pad_latency_to(self, latency_samples: int) -> None:
        self._latency[0] = latency_samples - self.front_end_samples
        self._follower.current.pad_to(self._latency[0])

    def process(self, block: Samples) -> None:
        started = time.perf_counter()
        self.queue.put(self._follower.process(block))
        elapsed_s = time.perf_counter() - started
        self.filtering_s += elapsed_s
        self.s_per_sample = elapsed_s / max(block.shape[1], _WARM_UP_SAMPLES)

    def step_ahead(self) -> bool:
        started = time.perf_counter()
        stepped = step_ahead(self.channel)
        self.filtering_s += time.perf_counter() - started
        return stepped

    def seek(self, sample_index: int) -> None:
        self.queue = SampleQueue()
        self._follower.seek(sample_index)


def _front_end(changes: Changes, node: str, sending: bool) -> Follower[FrontEnd]:
    return Follower(
        changes, partial(Flaws.of, name=node, sending=sending), partial(FrontEnd, name=node, sending=sending)
    )


def _quantiser(changes: Changes, node: str) -> Follower[Quantiser]:
    return Follower(
        changes,
        lambda scenario: scenario.nodes[node].quantisation,
        lambda scenario: Quantiser(scenario.nodes[node].quantisation),
        fades=False,  # a mix of two grids would lie on neither
    )


class Network:
    """Gives each receiver the sum of its links, sample for sample, as far as all its transmitters have come.

    Links into one receiver are padded to the longest latency among them, so that the sum is of one instant.
    `counters` may be called from any thread; the rest from one at a time.
    """

    def __init__(self, scenario: Scenario, link_indices: Iterable[int], changes: Changes | None = None) -> None:
        self.changes = changes or Changes(scenario)
        self.links = [RunningLink(scenario, index, self.changes, streams=True) for index in link_indices]
        self._outgoing: dict[str, list[RunningLink]] = {}
        self._incoming: dict[str, list[RunningLink]] = {}
        for link in self.links:
            self._outgoing.setdefault(link.source, []).append(link)
            self._incoming.setdefault(link.target, []).append(link)
        self._senders = {node: _front_end(self.changes, node, sending=True) for node in self._outgoing}
        self._receivers = {node: _front_end(self.changes, node, sending=False) for node in self._incoming}
        self._quantisers = {node: _quantiser(self.changes, node) for node in self._incoming}
        self._warned: set[str] = set()
        for link in self.links:
            ends = self._senders[link.source], self._receivers[link.target]
            link.front_end_samples = sum(end.current.latency_samples for end in ends)
        for links in self._incoming.values():
            longest = max(link.latency_samples for link in links)
            for link in links:
                link.pad_latency_to(longest)
        compile_fades()
        compile_impairments()
        self._restart(0)

    def accepts(self, transmitter: str) -> bool:
        """False while this transmitter is so far ahead of another that it has to wait."""
        return not any(link.queue.full for link in self._outgoing[transmitter])

    def process(self, transmitter: str, block: Samples) -> dict[str, Samples]:
        """What each receiver gets now that this block, (antenna, sample), has been sent."""
        self._spread(self._outgoing[transmitter], self._senders[transmitter].process(block))
        received = {}
        for receiver, links in self._incoming.items():
            if count := min([link.queue.length for link in links]):
                first, *others = [link.queue.take(count) for link in links]
                quantiser = self._quantisers[receiver]
                received[receiver] = quantiser.process(self._receivers[receiver].process(sum(others, first)))
                if quantiser.current.clipped_samples and receiver not in self._warned:
                    self._warned.add(receiver)
                    _log.warning("nodes.%s.quantisation clips. Raise its full_scale or lower the gain", receiver)
        return received

    def step_ahead(self) -> bool:
        """Use a moment of idle time on the channel that later blocks will need. False if there was nothing to do."""
        return any(link.step_ahead() for link in self.links)

    def seek(self, sample_index: int) -> None:
        """Put every link at this sample, with no history. Output that waits for another transmitter is discarded.

        Raises `ScenarioError` for a sample that cannot be reached, and then nothing has changed.
        """
        if not 0 <= operator.index(sample_index) <= MAX_SAMPLE_INDEX:
            raise ScenarioError(f"sample_index must lie between 0 and 2**52, not {sample_index}.")
        self.changes.check_reachable(sample_index)
        self._restart(operator.index(sample_index))

    def counters(self) -> dict[str, dict[str, float | int | None]]:
        """For each receiver: its `noise_dbfs` (None without noise), and its `clipped_samples` and `clock_slips`.

        The slips are those of its own clock and of its transmitters'.
        """
        return {
            node: {
                "noise_dbfs": self._receivers[node].current.noise_dbfs,
                "clipped_samples": self._quantisers[node].current.clipped_samples,
                "clock_slips": self._receivers[node].current.clock_slips
                + sum(self._senders[source].current.clock_slips for source in {link.source for link in links}),
            }
            for node, links in self._incoming.items()
        }

    def _restart(self, sample_index: int) -> None:
        for link in self.links:
            link.seek(sample_index)
        for stages in (self._senders, self._receivers, self._quantisers):
            for stage in stages.values():
                stage.seek(sample_index)

    @staticmethod
    def _spread(links: list[RunningLink], block: Samples) -> None:
        if len(links) > 1 and _CORES > 1 and links[0].s_per_sample * block.shape[1] >= _WORTH_A_THREAD_S:
            share([partial(link.process, block) for link in links])
        else:
            for link in links:
                link.process(block)
