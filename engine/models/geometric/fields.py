"""Standard normal variables that change smoothly with place, by sums of sinusoids (6GPCM section III-B)."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.jit import kernel, summing_kernel
from fadeline.engine.numerics.keyed_random import normals, uniforms
from fadeline.engine.numerics.phasors import turn

_SINUSOIDS = 128
_HIGHEST_WAVENUMBER = 20.0  # per correlation distance


class Fields:
    """Independent fields over the places of one or two ends. Moving an end by d leaves a correlation of exp(-d / D).

    That correlation is the characteristic function of Cauchy-distributed wave vectors. Their rare, very large
    values are cut off, which keeps the fields smooth. D = 0 gives a field that is the same everywhere.
    """

    def __init__(self, key: np.uint64, correlations_m: ArrayLike, ends: int = 2) -> None:
        distances_m = np.array(correlations_m, np.float64, ndmin=1)
        draws = normals(key, "waves", 4 * ends * len(distances_m) * _SINUSOIDS).reshape(4, ends, -1, _SINUSOIDS)
        self._cycles_per_m = _wave_vectors(draws, distances_m)
        self._cycles = uniforms(key, "phases", len(distances_m) * _SINUSOIDS).reshape(-1, _SINUSOIDS)
        self._latest: tuple[bytes, Floats] | None = None

    def at(self, *places_m: Floats) -> Floats:
        """The fields (field, n) for each end's places (n, 3), not to be modified.

        The last answer is kept: a site's sectors and a link's reverse ask the same.
        """
        joined_m, latest = np.array([places_m[0], places_m[-1]], np.float64), self._latest
        if latest is None or latest[0] != joined_m.tobytes():
            latest = self._latest = joined_m.tobytes(), _sum_sinusoids(joined_m, self._cycles_per_m, self._cycles)
        return latest[1]


fields_of = lru_cache(maxsize=128)(Fields)


@kernel
def _wave_vectors(draws: Floats, distances_m: Floats) -> Floats:
    """In cycles per metre, (axis, end, field, wave). Three normal draws over a fourth have a Cauchy distribution."""
    vectors = np.zeros((3, 2, len(distances_m), _SINUSOIDS))
    for end in range(draws.shape[1]):
        for field in range(len(distances_m)):
            per_m = 1 / (2 * np.pi) / distances_m[field] if distances_m[field] > 0 else 0.0
            for wave in range(_SINUSOIDS):
                x, y, z = draws[0, end, field, wave], draws[1, end, field, wave], draws[2, end, field, wave]
                least = np.sqrt(x * x + y * y + z * z) * (1 / _HIGHEST_WAVENUMBER)
                scale = per_m / max(abs(draws[3, end, field, wave]), least)
                for axis in range(3):
                    vectors[axis, end, field, wave] = scale * draws[axis, end, field, wave]
    return vectors


@kernel
def _sum_sinusoids(places_m: Floats, cycles_per_m: Floats, start_cycles: Floats) -> Floats:
    values = np.empty((len(start_cycles), places_m.shape[1]))
    for field in range(len(values)):
        for place in range(places_m.shape[1]):
            values[field, place] = np.sqrt(2 / _SINUSOIDS) * _sum(places_m, place, cycles_per_m, start_cycles, field)
    return values


@summing_kernel
def _sum(places_m: Floats, place: int, cycles_per_m: Floats, start_cycles: Floats, field: int) -> float:
    total = 0.0
    for wave in range(_SINUSOIDS):
        cycles = start_cycles[field, wave]
        for end in range(2):
            for axis in range(3):
                cycles += cycles_per_m[axis, end, field, wave] * places_m[end, place, axis]
        total += turn(cycles)[1]
    return total
