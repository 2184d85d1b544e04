"""The stages of a stream, which follow the changes to its scenario."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice, takewhile
from typing import Generic

import numpy as np

from fadeline.emulator.changes import KEPT_CHANGES, Changes
from fadeline.emulator.side_work import SideWork
from fadeline.engine import Scenario
from fadeline.engine.live.crossfade import Crossfade, Kind
from fadeline.engine.live.timeline import Epoch
from fadeline.engine.numerics.arrays import Samples

_BUILT_AHEAD = 8

_builder = ThreadPoolExecutor(1, "fadeline-build")
_log = logging.getLogger("fadeline")


class Follower(Generic[Kind]):
    """One stage of a stream, replaced whenever a change touches the keys that it depends on."""

    def __init__(
        self,
        changes: Changes,
        keys_of: Callable[[Scenario], object],
        make: Callable[[Scenario], Kind],
        *,
        fades: bool = True,
        streams: bool = True,
    ) -> None:
        self._changes, self._keys_of, self._make, self._fades = changes, keys_of, make, fades
        self.streams = streams
        self.position = 0
        self._built: dict[Epoch, Kind | None] = {}
        self._building: Future[None] | None = None
        self._side_work = SideWork()
        self._epoch = changes.timeline.epochs[0]
        self._mix = Crossfade(make(self._epoch.scenario))
        changes.add_follower(self)

    @property
    def current(self) -> Kind:
        return self._mix.current

    def process(self, block: Samples) -> Samples:
        first, changes = self.position, self._changes
        with changes.passing:
            self.position = end = first + block.shape[1]
            changes.passed_s = time.monotonic()
            timeline = changes.timeline
        if timeline.epochs[-1].start < first and timeline.epochs[-1] is self._epoch:
            return self._mix.process(block, first)
        if timeline.epochs[0].start > self._epoch.start:
            _log.warning("a stream is over %d changes behind another, and has skipped some", KEPT_CHANGES)
            self._switch(timeline.epochs[0], self._epoch, first)
        parts, reached = [], first
        for epoch, before in takewhile(lambda pair: pair[0].start < end, timeline.starting_from(first)):
            if epoch.start > reached:
                parts.append(self._mix.process(block[:, reached - first : epoch.start - first], reached))
            reached = epoch.start
            self._switch(epoch, before, reached)
        parts.append(self._mix.process(block[:, reached - first :], reached))
        self._build_ahead()
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def seek(self, sample_index: int) -> None:
        """Jump to a sample, into the middle of any fade that is under way there."""
        with self._changes.passing:
            self.position = sample_index
            if self.streams:
                self._changes.latest_now = 0
            self._built.clear()
            before, *fading = self._changes.timeline.audible_before(sample_index)
        last = stage = self.current
        if before is not self._epoch and self._keys_of(before.scenario) != self._keys_of(self._epoch.scenario):
            stage = self._make(before.scenario)
        mix, stages = Crossfade(stage), [stage]
        for epoch in fading:
            if self._keys_of(epoch.scenario) != self._keys_of(before.scenario):
                stages.append(self._make(epoch.scenario))
                mix.fade_to(stages[-1], epoch.start, epoch.fade_samples * self._fades)
            before = epoch
        last.start(sample_index)
        for stage in stages:
            if stage is not last:
                stage.follow(last, sample_index)  # for its counts
                stage.start(sample_index)
        self._mix, self._epoch = mix, before
        self._build_ahead()

    def skip_to(self, sample_index: int) -> None:
        """Keep `current` up to date without any samples."""
        timeline = self._changes.timeline
        epoch = timeline.epochs[timeline.place_of(sample_index)]
        if epoch is not self._epoch and (stage := self.build(epoch, self._epoch)) is not None:
            self._mix = Crossfade(stage)
        self.position, self._epoch = sample_index, epoch

    def build(self, epoch: Epoch, before: Epoch) -> Kind | None:
        """The stage for an epoch, or None if that of the epoch before it will do."""
        if self._keys_of(epoch.scenario) == self._keys_of(before.scenario):
            return None
        stage = self._make(epoch.scenario)
        stage.start(max(epoch.start, 0))
        return stage

    def keep(self, epoch: Epoch, stage: Kind | None) -> None:
        """Hold on to a stage, if its epoch is among the next few."""
        with self._changes.passing:
            coming = [one for one, _ in self._coming()]
            self._built = {one: built for one, built in (self._built | {epoch: stage}).items() if one in coming}

    def _coming(self) -> list[tuple[Epoch, Epoch]]:
        return list(islice(self._changes.timeline.starting_from(self._epoch.start + 1), _BUILT_AHEAD))

    def _switch(self, epoch: Epoch, before: Epoch, first: int) -> None:
        built = self._built
        stage = built[epoch] if epoch in built else self.build(epoch, before)
        if stage is not None:
            stage.follow(self.current, first)
            self._mix.fade_to(stage, first, epoch.fade_samples * self._fades)
        with self._changes.passing:
            self._epoch = epoch
            self._built.pop(epoch, None)

    def _build_ahead(self) -> None:
        idle = self._building is None or self._building.done()
        if idle and any(epoch not in self._built for epoch, _ in self._coming()):
            self._building = _builder.submit(self._side_work.run, self._build_coming)

    def _build_coming(self) -> None:
        for epoch, before in self._coming():
            if epoch not in self._built and epoch.start > self._epoch.start:
                self.keep(epoch, self.build(epoch, before))
