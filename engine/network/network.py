"""A whole scenario as one streaming object."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fadeline.engine.arguments import checked_index, checked_samples
from fadeline.engine.network.horizon import horizon_warnings
from fadeline.engine.network.levels import link_levels, reception_at
from fadeline.engine.network.mesh import Mesh
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.numerics.steps import finish
from fadeline.engine.scenario.change import checked_change
from fadeline.engine.scenario.reading.table import suggestion
from fadeline.engine.scenario.schema import Scenario, checked_scenario


class Network:
    """All nodes and links with their levels, noise, flaws and timeline: what `fadeline serve` runs, without sockets.

    Use it from one thread at a time.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._mesh = Mesh(checked_scenario(scenario))
        for text in horizon_warnings(self._mesh, 0):
            warnings.warn(f"{text}.", stacklevel=2)

    @property
    def sample_index(self) -> int:
        """The index of the next sample that `process` takes."""
        return self._mesh.now

    @property
    def latency_samples(self) -> dict[str, int]:
        """For each receiver, the constant delay that is added to the channels' own."""
        receivers = (one for one in self._mesh.receivers.values() if one.end > self._mesh.now)
        return {one.name: one.latency_samples or 0 for one in sorted(receivers, key=lambda one: -one.start)}

    def process(self, sent: Mapping[str, ArrayLike]) -> dict[str, Samples]:
        """Pass the next samples through: (antenna, n) for each node that sends, to (antenna, n) for each receiver.

        A node that is left out is silent. A node with one antenna also takes 1-D input.
        """
        blocks = self._checked(sent)
        return self._mesh.advance(blocks, next(iter(blocks.values())).shape[1])

    def set(self, settings: Mapping[str, Any], *, at_sample: int | None = None, fade_s: float | None = None) -> int:
        """Change scenario keys together, at a sample or from the next one on, and return that sample.

        None removes a key, a node or a link. Raises `ScenarioError`, and then nothing has changed.
        """
        change = checked_change(settings, at_sample, fade_s)
        proposal = self._mesh.propose(change)
        self._mesh.commit(finish(self._mesh.prepare(proposal)), change)
        return proposal.start

    def seek(self, sample_index: int) -> None:
        """Jump to any sample, with the scenario as it stands there. The filters' history restarts from zeros."""
        self._mesh.seek(checked_index(sample_index))

    def timeline(self) -> str:
        """Every change so far as `[[timeline]]` tables. In place of its own, they make the scenario replay the run."""
        return self._mesh.timeline.replay_toml()

    def levels(self) -> dict[str, dict[str, Any]]:
        """For each receiver: `received_dbm`, `noise_dbm`, and its `transmitters`' `received_dbm` and `sinr_db`.

        They hold for the next sample, with every node that has `transmit` sending at its `level_dbfs`.
        """
        mesh = self._mesh
        mesh.catch_up()
        receivers = (one for one in mesh.receivers.values() if one.start <= mesh.now < one.end)
        return {one.name: reception_at(mesh, one, link_levels(mesh, one, {})) for one in receivers}

    def _checked(self, sent: Mapping[str, ArrayLike]) -> dict[str, Samples]:
        if not isinstance(sent, Mapping) or not sent:
            raise ValueError('give the samples of at least one node, as in {"gnb": x}. For silence, give it zeros.')
        blocks = {name: np.atleast_2d(checked_samples(f"the input of {name!r}", block)) for name, block in sent.items()}
        count = next(iter(blocks.values())).shape[-1]
        now, histories = self._mesh.now, self._mesh.timeline.histories
        sending = [one for one in self._mesh.transmitters.values() if one.start < now + max(count, 1) and now < one.end]
        for name in blocks.keys() - {one.name for one in sending}:  # it has no link now, so nobody hears it
            known = {part[1].name for part, history in histories.items() if part[0] == "sending" and history[0].layers}
            if name not in known:
                raise ValueError(f"no node is named {name!r}. {suggestion(str(name), known)}")
        for name, block in blocks.items():
            if block.shape[-1] != count:
                raise ValueError(
                    f"{name!r} sends {block.shape[-1]} samples, but another node {count}. Make them equal."
                )
        for one in sending:
            if one.name in blocks and blocks[one.name].shape != (one.antennas, count):
                raise ValueError(
                    f"the input of {one.name!r} has shape {np.shape(sent[one.name])}, but it takes ({one.antennas}, n)."
                )
        return blocks
