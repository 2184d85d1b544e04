"""The exponential and the logarithm as plain arithmetic that the compiler can vectorise."""

import math

import numpy as np

from fadeline.engine.numerics.jit import inline_kernel

_SERIES = tuple(1 / math.factorial(power) for power in range(11, -1, -1))
_ODD_SERIES = tuple(2 / power for power in range(21, 0, -2))
_BIAS, _MANTISSA_BITS, _ROOT_HALF_BITS = 1023, 52, 0x3FE6A09E667F3BCD


@inline_kernel
def exponential(x: float) -> float:
    """To 1e-13 of its value, and level beyond +-700: a power of two, times the series of what is left."""
    x = min(max(x, -700.0), 700.0)
    twos = np.rint(x * (1 / math.log(2)))
    left, total = x - twos * math.log(2), 0.0
    for coefficient in _SERIES:
        total = total * left + coefficient
    return total * float(np.int64((np.int32(twos) + _BIAS) << _MANTISSA_BITS).view(np.float64))


@inline_kernel
def logarithm(x: float) -> float:
    """Of a positive, normal number: its power of two, and the series of the area tangent for what is left."""
    bits = np.float64(x).view(np.int64)
    twos = (bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    left = float(np.int64(bits - (twos << _MANTISSA_BITS)).view(np.float64))
    z, total = (left - 1) / (left + 1), 0.0
    for coefficient in _ODD_SERIES:
        total = total * (z * z) + coefficient
    return float(np.int32(twos)) * math.log(2) + z * total
