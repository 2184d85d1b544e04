"""Gaussian numbers keyed by sample index, in float32 arithmetic that the compiler can vectorise."""

import numpy as np

from fadeline.engine.numerics.arrays import Singles
from fadeline.engine.numerics.jit import inline_kernel, kernel, with_fixed_types
from fadeline.engine.numerics.keyed_random import mix

_F = np.float32
_ROOT_HALF_BITS = 0x3F3504F3
_MANTISSA_BITS = 23
_PIECE = 512
_STRIDE = np.uint64(0x9E3779B97F4A7C15)  # of `mix`: adding it to the key counts one on, and saves a product


@inline_kernel
def complex_gaussian(key: np.uint64, index: int) -> tuple[np.float32, np.float32]:
    """The two parts of a circular Gaussian of power 1, by Box and Muller's method. Peaks end 13.5 dB above that."""
    strength, angle = _halves(mix(key, index))
    return _polar(np.sqrt(np.abs(_log_of_strength(strength))), angle)


@inline_kernel
def _halves(bits: np.uint64) -> tuple[np.float32, np.float32]:
    return _F(np.int32(bits >> np.uint64(33))), _F(np.int32(bits))


@inline_kernel
def _log_of_strength(strength: np.float32) -> np.float32:
    return _log((strength + _F(0.5)) * _F(2.0**-31))


@inline_kernel
def _polar(radius: np.float32, angle: np.float32) -> tuple[np.float32, np.float32]:
    """A whole turn of the angle is 2**32."""
    x = angle * _F(np.pi * 2.0**-32)  # half the angle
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


@with_fixed_types
@kernel
def add_gaussian(parts: Singles, noisy: Singles, key: np.uint64, first: int, rms: np.float32) -> None:
    """Fill `noisy` with the interleaved parts of the samples that begin at index `first`, plus `complex_gaussian`.

    In one loop, its chain of steps is too long for the processor to overlap, and the integers halve the vectors' width.
    """
    strengths, angles = np.empty(_PIECE, _F), np.empty(_PIECE, _F)
    state = key + np.uint64(first) * _STRIDE
    for start in range(0, len(parts) // 2, _PIECE):
        source, target = parts[2 * start : 2 * (start + _PIECE)], noisy[2 * start :]
        count = len(source) // 2
        for item in range(count):
            strengths[item], angles[item] = _halves(mix(state, 0))
            state += _STRIDE
        for item in range(count):
            strengths[item] = _log_of_strength(strengths[item])
        for item in range(count):
            real, imaginary = _polar(rms * np.sqrt(np.abs(strengths[item])), angles[item])
            target[2 * item], target[2 * item + 1] = source[2 * item] + real, source[2 * item + 1] + imaginary
