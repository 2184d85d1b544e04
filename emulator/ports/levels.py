"""The level of the samples on a port's wire."""

import math

import numpy as np

from fadeline.emulator.wire.framing import INT16_FULL_SCALE
from fadeline.engine.numerics.arrays import Samples, Singles
from fadeline.engine.numerics.jit import summing_kernel, with_fixed_types

_WINDOW_SAMPLES = 2**18


def energy(block: Samples) -> float:
    """Of a contiguous block. Not finite if any sample is not."""
    return _sum_of_squares(block.view(np.float32))


@with_fixed_types
@summing_kernel
def _sum_of_squares(parts: Singles) -> float:
    total = np.float32(0)
    for part in parts.flat:
        total += part * part
    return float(total)


def limit_to_full_scale(block: Samples) -> tuple[Samples, int, int]:
    """The block with I and Q held within 1, and how many samples clipped, and how many int16 would round to zero."""
    parts = np.ascontiguousarray(block).view(np.float32)
    clipped, lost = _count_out_of_range(parts.reshape(-1))
    return (np.clip(parts, -1, 1).view(np.complex64) if clipped else block), clipped, lost


@with_fixed_types
@summing_kernel
def _count_out_of_range(parts: Singles) -> tuple[int, int]:
    clipped = lost = 0
    for item in range(len(parts) // 2):
        larger = max(abs(parts[2 * item]), abs(parts[2 * item + 1]))
        clipped += larger > 1
        lost += (larger > 0) & (larger < np.float32(0.5 / INT16_FULL_SCALE))
    return clipped, lost


class LevelMeter:
    """Mean power for each antenna, over the last one or two windows. A magnitude of 1 is 0 dBFS."""

    def __init__(self) -> None:
        self._sums = (0.0, 0, 0.0, 0)  # one object, as another thread reads it

    def add(self, block_energy: float, samples: int) -> None:
        old_energy, old_count, new_energy, new_count = self._sums
        if new_count >= _WINDOW_SAMPLES:
            self._sums = (new_energy, new_count, block_energy, samples)
        else:
            self._sums = (old_energy, old_count, new_energy + block_energy, new_count + samples)

    @property
    def level_dbfs(self) -> float | None:
        old_energy, old_count, new_energy, new_count = self._sums
        if not new_count:
            return None
        power = (old_energy + new_energy) / (old_count + new_count)
        return 10 * math.log10(power) if power > 0 else -math.inf


def compile_levels() -> None:
    block = np.zeros((1, 1), np.complex64)
    energy(block)
    limit_to_full_scale(block)
