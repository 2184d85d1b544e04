"""Passing from one stage to its successor without a click or a lost sample."""

from typing import Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from fadeline.engine.numerics.arrays import Samples, Singles
from fadeline.engine.numerics.jit import lean_kernel
from fadeline.engine.numerics.ramps import compiled_ramp


class Stage(Protocol):
    """A step in the signal's path, as one scenario describes it."""

    def process(self, block: Samples, first: int) -> Samples:
        """As many samples as were given. The block is not modified."""

    def start(self, first: int) -> None:
        """Get ready for sample `first`, with no history."""

    def follow(self, predecessor: Self, first: int) -> None:
        """Take over the history of the stage that has reached sample `first`."""


Kind = TypeVar("Kind", bound=Stage)


class _Fade(NamedTuple):
    start: int
    samples: int


class Crossfade(Generic[Kind]):
    """Each stage fades in over the mix of all before it, which are dropped once it is fully there."""

    def __init__(self, stage: Kind) -> None:
        self._layers = [(stage, _Fade(0, 0))]
        self.current = stage

    def fade_to(self, stage: Kind, start: int, samples: int) -> None:
        self._layers.append((stage, _Fade(start, samples)))
        self.current = stage

    def process(self, block: Samples, first: int) -> Samples:
        if len(self._layers) == 1:
            return self.current.process(block, first)
        while len(self._layers) > 1 and any(fade.start + fade.samples <= first for _, fade in self._layers[1:]):
            del self._layers[0]
        mixed = self._layers[0][0].process(block, first)
        for stage, fade in self._layers[1:]:
            fading = np.array(stage.process(block, first), order="C")
            _blend(
                fading.view(np.float32), np.array(mixed, order="C").view(np.float32), first - fade.start, fade.samples
            )
            mixed = fading
        return mixed


@lean_kernel
def _blend(new: Singles, old: Singles, elapsed: int, samples: int) -> None:
    for row in range(len(new)):
        for item in range(min(new.shape[1] // 2, samples - elapsed)):
            weight = np.float32(compiled_ramp((elapsed + item + 0.5) / samples))
            for part in range(2):
                at = 2 * item + part
                new[row, at] = old[row, at] + weight * (new[row, at] - old[row, at])


def compile_fades() -> None:
    _blend(np.zeros((1, 2), np.float32), np.zeros((1, 2), np.float32), 0, 1)
