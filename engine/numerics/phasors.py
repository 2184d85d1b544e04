"""Sines and cosines of phases in cycles, as plain arithmetic that the compiler can vectorise."""

import numpy as np

from fadeline.engine.numerics.arrays import Complexes, Floats
from fadeline.engine.numerics.jit import inline_kernel, kernel


@inline_kernel
def turn(cycles: float) -> tuple[float, float]:
    """Cosine and sine of 2 pi cycles, to 1e-11: the series of a quarter of the angle, doubled twice."""
    x = (cycles - np.rint(cycles)) * (np.pi / 2)
    s = x * x
    sine = x * (
        1
        + s * (-1 / 6 + s * (1 / 120 + s * (-1 / 5040 + s * (1 / 362880 + s * (-1 / 39916800 + s * (1 / 6227020800))))))
    )
    cosine = 1 + s * (
        -1 / 2 + s * (1 / 24 + s * (-1 / 720 + s * (1 / 40320 + s * (-1 / 3628800 + s * (1 / 479001600)))))
    )
    cosine, sine = 1 - 2 * sine * sine, 2 * sine * cosine
    return 1 - 2 * sine * sine, 2 * sine * cosine


def phasors(cycles: Floats) -> Complexes:
    """exp(j 2 pi cycles), of any shape."""
    return _phasors(np.array(cycles, dtype=np.float64).ravel()).view(np.complex128).reshape(np.shape(cycles))


@kernel
def _phasors(cycles: Floats) -> Floats:
    parts = np.empty(2 * len(cycles))
    for item in range(len(cycles)):
        parts[2 * item], parts[2 * item + 1] = turn(cycles[item])
    return parts
