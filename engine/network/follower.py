"""One part of a network as it follows its history, without a click or a lost sample."""

import math
from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterator
from operator import attrgetter
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np

from fadeline.engine.numerics.arrays import Samples, Singles
from fadeline.engine.numerics.jit import lean_kernel
from fadeline.engine.numerics.ramps import compiled_ramp
from fadeline.engine.timeline.timeline import History, version_at
from fadeline.engine.timeline.versions import Version, audible

_VERSIONS_AHEAD = 8

_start = attrgetter("start")


class Stage(Protocol):
    """A step in the signal's path, as one recipe describes it."""

    is_idle: bool
    """Whether it leaves every block as it is, and so need not see them."""

    def process(self, block: Samples, first: int) -> Samples:
        """As many samples as were given. The block is not modified."""

    def forget(self) -> None:
        """Drop what is remembered of earlier samples."""

    def follow(self, predecessor: Self, first: int, scale: float) -> None:
        """Take over the memory and the counts of the stage that has reached sample `first`.

        Output that it has held back is to be scaled by this, the ratio of the two stages' gains.
        """


Kind = TypeVar("Kind", bound=Stage)


class Follower(Generic[Kind]):
    """Runs a stage for each recipe that can be heard. Layers that differ only in their gain share one."""

    def __init__(self, history: History, make: Callable[[Any], Kind], first: Kind | None = None) -> None:
        self.history, self.make = history, make
        self._layers = history[0].layers
        self.current = first or make(self._layers[-1].recipe)
        """The stage of the newest layer."""

        self.version = history[0]
        self.stages: dict[Hashable, Kind] = {self._layers[-1].recipe: self.current}
        """Those that can be heard."""

        self._ahead: dict[Hashable, Kind] = {}
        self._next_start: float = -math.inf
        self._is_idle = False

    @property
    def end(self) -> float:
        """The sample at which the part is removed."""
        return math.inf if self.history[-1].layers else self.history[-1].start

    def process(self, block: Samples, first: int) -> Samples:
        """Stages whose layers have a gain must return a new array."""
        end = first + block.shape[1]
        if end <= self._next_start:
            return block if self._is_idle else self._mix(block, first)
        parts, reached = [], first
        while reached < end:
            self.catch_up(reached)
            stop = int(min(self._next_start, end))
            parts.append(self._mix(block[:, reached - first : stop - first], reached))
            reached = stop
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def seek(self, sample_index: int) -> None:
        """Jump to a sample, into the middle of any fade that is under way there."""
        self.current.forget()
        self._switch(sample_index)
        for stage in self.stages.values():
            stage.forget()

    def catch_up(self, sample_index: int) -> None:
        """Take on the version of the next sample now, without waiting for that sample."""
        if sample_index >= self._next_start:
            self._switch(sample_index)

    def steady_at(self, sample_index: int) -> tuple[float | None, float]:
        """The gain of the `current` stage, or None during a cross-fade, and the sample up to which that holds."""
        self.catch_up(sample_index)
        self._end_fades(sample_index)
        if len(self._layers) == 1:
            return self._layers[0].gain, self._next_start
        return None, min(self._next_start, self._layers[-1].end_of_fade)

    def built(self) -> dict[Hashable, Kind]:
        return self.stages | self._ahead

    def look_again(self) -> None:
        """The history has changed, at samples that have yet to come."""
        self._next_start = -math.inf

    def unbuilt(self, position: int, until: int) -> Iterator[Hashable]:
        """The recipes that the next few versions before `until` will need a stage for."""
        if self._next_start < until:
            for version in self._coming(position):
                for layer in version.layers if version.start < until else ():
                    if not self.has(layer.recipe):
                        yield layer.recipe

    def has(self, recipe: Hashable) -> bool:
        return recipe in self.stages or recipe in self._ahead

    def keep(self, recipe: Hashable, stage: Kind, position: int) -> None:
        """Hold on to a stage that was built in advance, if one of the next few versions needs it."""
        needed = {layer.recipe for version in self._coming(position) for layer in version.layers}
        self._ahead = {one: built for one, built in (self._ahead | {recipe: stage}).items() if one in needed}

    def _coming(self, position: int) -> list[Version]:
        place = max(bisect_right(self.history, position, key=_start) - 1, 0)
        return self.history[place : place + _VERSIONS_AHEAD]

    def _switch(self, sample_index: int) -> None:
        later = bisect_right(self.history, sample_index, key=_start)
        self._next_start = self.history[later].start if later < len(self.history) else math.inf
        if not (version := version_at(self.history, sample_index)).layers:
            return
        gain_before, stages = self._layers[-1].gain, {}
        self.version, self._layers = version, audible(version.layers, sample_index)
        for recipe, gain in {layer.recipe: layer.gain for layer in self._layers}.items():
            if (stage := self.stages.get(recipe)) is None:
                stage = self._ahead.pop(recipe, None) or self.make(recipe)
                stage.follow(self.current, sample_index, gain_before / gain)
            stages[recipe] = stage
        self.stages, self.current = stages, stages[self._layers[-1].recipe]
        self._is_idle = len(self._layers) == 1 and self.current.is_idle

    def _end_fades(self, first: int) -> None:
        if len(self._layers) > 1 and len(layers := audible(self._layers, first)) < len(self._layers):
            self._layers, self.stages = layers, {layer.recipe: self.stages[layer.recipe] for layer in layers}

    def _mix(self, block: Samples, first: int) -> Samples:
        self._end_fades(first)
        if len(self._layers) == 1:
            y, gain = self.current.process(block, first), self._layers[0].gain
            if gain != 1:
                np.multiply(y.view(np.float32), np.float32(gain), out=y.view(np.float32))
            return y
        outputs = {recipe: np.array(stage.process(block, first), order="C") for recipe, stage in self.stages.items()}
        lowest, *upper = self._layers
        mixed = outputs[lowest.recipe].view(np.float32) * np.float32(lowest.gain)
        for recipe, gain, start, fade_samples in upper:
            _fade_in(mixed, outputs[recipe].view(np.float32), np.float32(gain), first - start, fade_samples)
        return mixed.view(np.complex64)


@lean_kernel
def _fade_in(mixed: Singles, new: Singles, gain: np.float32, elapsed: int, samples: int) -> None:
    for row in range(len(new)):
        for item in range(new.shape[1] // 2):
            weight = np.float32(compiled_ramp((elapsed + item + 0.5) / samples))
            for part in range(2):
                at = 2 * item + part
                mixed[row, at] = (np.float32(1) - weight) * mixed[row, at] + weight * gain * new[row, at]


def compile_fades() -> None:
    _fade_in(np.zeros((1, 2), np.float32), np.zeros((1, 2), np.float32), np.float32(1), 0, 1)
