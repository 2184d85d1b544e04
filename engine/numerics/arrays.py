"""Names for the array types that the engine passes around."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Bools = NDArray[np.bool_]
Integers = NDArray[np.int64]
Keys = NDArray[np.uint64]
Floats = NDArray[np.floating[Any]]  # always float64, but NumPy's own annotations often lose the width
Complexes = NDArray[np.complex128]
Singles = NDArray[np.float32]
Samples = NDArray[np.complex64]

Empty = Callable[[int, int], Samples]
"""Makes a block of so many antennas and samples, which has yet to be filled."""


def empty_samples(antennas: int, count: int) -> Samples:
    return np.empty((antennas, count), np.complex64)
