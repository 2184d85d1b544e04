"""A mixer whose I and Q branches differ."""

import math

import numpy as np

from fadeline.engine.numerics.arrays import Samples, Singles
from fadeline.engine.numerics.jit import lean_kernel
from fadeline.engine.scenario.nodes.impairments import IqImbalance


class Imbalance:
    """I is left alone, and Q becomes g (Q cos(phase) - I sin(phase))."""

    def __init__(self, keys: IqImbalance) -> None:
        gain, phase = 10 ** (keys.gain_db / 20), math.radians(keys.phase_deg)
        self._from_i, self._from_q = np.float32(-gain * math.sin(phase)), np.float32(gain * math.cos(phase))

    def apply(self, block: Samples, first: int) -> None:
        _skew(block.view(np.float32).reshape(-1), self._from_i, self._from_q)


@lean_kernel
def _skew(parts: Singles, from_i: np.float32, from_q: np.float32) -> None:
    for item in range(len(parts) // 2):
        parts[2 * item + 1] = from_i * parts[2 * item] + from_q * parts[2 * item + 1]
