"""The exponential as plain arithmetic that the compiler can vectorise."""

import math

import numpy as np

from fadeline.engine.numerics.jit import inline_kernel

_SERIES = tuple(1 / math.factorial(power) for power in range(11, -1, -1))
_BIAS, _MANTISSA_BITS = 1023, 52


@inline_kernel
def exponential(x: float) -> float:
    """To 1e-13 of its value, and level beyond +-700: a power of two, times the series of what is left."""
    x = min(max(x, -700.0), 700.0)
    twos = np.rint(x * (1 / math.log(2)))
    left, total = x - twos * math.log(2), 0.0
    for coefficient in _SERIES:
        total = total * left + coefficient
    return total * float(np.int64((np.int32(twos) + _BIAS) << _MANTISSA_BITS).view(np.float64))
