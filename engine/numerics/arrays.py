"""Names for the array types that the engine passes around."""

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
