"""The level of the samples on a port's wire."""

import math

import numpy as np

from fadeline.emulator.wire.framing import INT16_FULL_SCALE
from fadeline.engine.network.levels import Sent, decibels
from fadeline.engine.numerics.arrays import Floats, Samples, Singles
from fadeline.engine.numerics.jit import summing_kernel, with_fixed_types

_WINDOW_SAMPLES = 2**18
_PIECE_SAMPLES = 64
_LEAST_BURST_SAMPLES = 4 * _PIECE_SAMPLES  # less may be the edge of a burst, which the window has cut
_OCTAVES = 320  # of power, which span float32
_ACTIVE_OCTAVES = 7  # a piece that is 21 dB below the loudest is a pause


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
        self._sums = (0.0, 0, 0.0, 0)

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
        return decibels((old_energy + new_energy) / (old_count + new_count))


class ActivityMeter:
    """The level of a radio while it transmits, and for what part of the last one or two windows it has."""

    def __init__(self) -> None:
        # For each window and octave of power: the energy of the pieces that had it, and their samples.
        self._old, self._new = np.zeros((2, 2, _OCTAVES))
        self._unfinished = np.zeros(2)
        self._samples = 0
        self._last_dbfs: float | None = None

    def add(self, block: Samples) -> float:
        """Gives the energy of a contiguous block, which is not finite if any sample is not."""
        if self._samples >= _WINDOW_SAMPLES:
            if sent := self.sent:
                self._last_dbfs = sent.active_dbfs
            self._old, self._new, self._samples = self._new, np.zeros_like(self._new), 0
        self._samples += block.shape[1]
        return _sort_pieces(block.view(np.float32), self._unfinished, self._new)

    @property
    def sent(self) -> Sent | None:
        """A radio that has fallen silent keeps its last level. None if it has only ever been silent."""
        active_energy, count, samples = _active_part(self._old, self._new)
        duty_cycle = count / max(samples, 1)
        if self._last_dbfs is not None and count <= _LEAST_BURST_SAMPLES:
            return Sent(self._last_dbfs, duty_cycle)
        return Sent(10 * math.log10(active_energy / count), duty_cycle) if count else None


@with_fixed_types
@summing_kernel
def _active_part(old: Floats, new: Floats) -> tuple[float, float, float]:
    """The energy and the samples of the loudest octaves of two windows, and the samples of all."""
    loudest = _OCTAVES - 1
    while loudest and not old[0, loudest] + new[0, loudest]:
        loudest -= 1
    active_energy = active_samples = samples = 0.0
    for octave in range(_OCTAVES):
        samples += old[1, octave] + new[1, octave]
        if octave >= max(loudest - _ACTIVE_OCTAVES, 1):
            active_energy += old[0, octave] + new[0, octave]
            active_samples += old[1, octave] + new[1, octave]
    return active_energy, active_samples, samples


@with_fixed_types
@summing_kernel
def _sort_pieces(parts: Singles, unfinished: Floats, octaves: Floats) -> float:
    """Pieces start at whole multiples of their length, whatever the blocks. Those that are not finite are left out."""
    antennas, count = len(parts), parts.shape[1] // 2
    total, start = 0.0, 0
    while start < count:
        end = min(start + _PIECE_SAMPLES - int(unfinished[1]), count)
        own = np.float32(0)
        for row in range(antennas):
            piece = parts[row, 2 * start : 2 * end]
            for item in range(len(piece)):
                own += piece[item] * piece[item]
        total += float(own)
        unfinished[0] += own / antennas
        unfinished[1] += end - start
        if unfinished[1] == _PIECE_SAMPLES:
            if math.isfinite(unfinished[0]):
                octave = math.frexp(unfinished[0])[1] + _OCTAVES // 2 if unfinished[0] else 0
                octaves[0, max(octave, 0)] += unfinished[0]
                octaves[1, max(octave, 0)] += _PIECE_SAMPLES
            unfinished[0] = unfinished[1] = 0
        start = end
    return total


def compile_levels() -> None:
    block = np.zeros((1, 1), np.complex64)
    energy(block)
    ActivityMeter().add(block)
    _active_part(*np.zeros((2, 2, _OCTAVES)))
    limit_to_full_scale(block)
