"""A receiver's converter."""

from typing import Self

import numpy as np

from fadeline.engine.numerics.arrays import Samples, Singles
from fadeline.engine.numerics.jit import lean_kernel
from fadeline.engine.scenario.nodes.impairments import Quantisation


class Quantiser:
    """Rounds I and Q to the middles of 2**bits equal steps between minus and plus full scale."""

    def __init__(self, keys: Quantisation | None) -> None:
        self._keys, self.is_idle = keys, keys is None
        self.clipped_samples = 0

    def process(self, block: Samples, first: int) -> Samples:
        if self._keys is None:
            return block
        result, steps = np.array(block, np.complex64, order="C"), 2.0 ** (self._keys.bits - 1)
        self.clipped_samples += _quantise(result.view(np.float32).reshape(-1), self._keys.full_scale / steps, steps)
        return result

    def forget(self) -> None:
        """There is no history."""

    def follow(self, predecessor: Self, first: int, scale: float) -> None:
        self.clipped_samples = predecessor.clipped_samples


@lean_kernel
def _quantise(parts: Singles, step: float, steps: float) -> int:
    clipped, scale = 0, 1 / step
    for item in range(len(parts) // 2):
        real, imaginary = parts[2 * item] * scale, parts[2 * item + 1] * scale
        clipped += (abs(real) > steps) | (abs(imaginary) > steps)
        parts[2 * item] = (min(max(np.floor(real), -steps), steps - 1) + 0.5) * step
        parts[2 * item + 1] = (min(max(np.floor(imaginary), -steps), steps - 1) + 0.5) * step
    return clipped
