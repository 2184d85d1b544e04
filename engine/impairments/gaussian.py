"""Gaussian numbers keyed by sample index, in float32 arithmetic that the compiler can vectorise."""

import numpy as np

from fadeline.engine.numerics.arrays import Singles
from fadeline.engine.numerics.jit import inline_kernel, lean_kernel
from fadeline.engine.numerics.keyed_random import mix

_F = np.float32
_ROOT_HALF_BITS = 0x3F3504F3
_MANTISSA_BITS = 23


@inline_kernel
def complex_gaussian(key: np.uint64, index: int) -> tuple[np.float32, np.float32]:
    """The two parts of a circular Gaussian of power 1, by Box and Muller's method. Peaks end 13.5 dB above that."""
    bits = mix(key, index)
    radius = np.sqrt(np.abs(_log((_F(np.int32(bits >> np.uint64(33))) + _F(0.5)) * _F(2.0**-31))))
    x = _F(np.int32(bits)) * _F(np.pi * 2.0**-32)  # half the angle
    s = x * x
    sine = x * (_F(1) + s * (_F(-1 / 6) + s * (_F(1 / 120) + s * (_F(-1 / 5040) + s * _F(1 / 362880)))))
    cosine = _F(1) + s * (_F(-1 / 2) + s * (_F(1 / 24) + s * (_F(-1 / 720) + s * _F(1 / 40320))))
    return radius * (cosine * cosine - sine * sine), radius * _F(2) * sine * cosine


@inline_kernel
def _log(x: np.float32) -> np.float32:
    """The exponent, and the series of the area tangent for a mantissa within a factor of root 2 of 1."""
    bits = _F(x).view(np.int32)
    exponent = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS)
    mantissa = np.int32(bits - (exponent << _MANTISSA_BITS)).view(np.float32)
    z = (mantissa - _F(1)) / (mantissa + _F(1))
    s = z * z
    return _F(exponent) * _F(0.6931471805599453) + z * (_F(2) + s * (_F(2 / 3) + s * (_F(2 / 5) + s * _F(2 / 7))))


@lean_kernel
def add_gaussian(parts: Singles, key: np.uint64, first: int, rms: np.float32) -> None:
    """Add noise to the interleaved parts of the samples that begin at index `first`."""
    for item in range(len(parts) // 2):
        real, imaginary = complex_gaussian(key, first + item)
        parts[2 * item] += rms * real
        parts[2 * item + 1] += rms * imaginary
