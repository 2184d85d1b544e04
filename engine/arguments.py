"""Checking the arguments of the public interface. Each error says what to pass instead."""

import math
import numbers
import operator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fadeline.engine.numerics.arrays import Floats, Integers, Samples

# Beyond this, float64 seconds no longer tell one sample from the next.
MAX_SAMPLE_INDEX = 2**52

_FROM_SECONDS = "For a time, write round(t_s * sample_rate_hz)"


def wrong_type(name: str, value: object, wanted: str) -> TypeError:
    is_short = value is None or isinstance(value, str | bytes | numbers.Number)
    given = f"{value!r:.60}" if is_short else f"of type {type(value).__name__}"
    return TypeError(f"{name} is {given}, but must be {wanted}.")


def checked_integer(name: str, value: Any, wanted: str) -> int:
    try:
        return operator.index(value)
    except TypeError:
        raise wrong_type(name, value, wanted) from None


def checked_index(sample_index: int) -> int:
    index = checked_integer("sample_index", sample_index, f"an int. {_FROM_SECONDS}")
    if not 0 <= index <= MAX_SAMPLE_INDEX:
        raise ValueError(f"sample_index must lie between 0 and 2**52, not {sample_index}.")
    return index


def checked_time(t_s: float) -> float:
    try:
        is_finite = math.isfinite(t_s)
    except TypeError:
        raise wrong_type("t_s", t_s, "one time in seconds, such as 0.5") from None
    if not is_finite:
        raise ValueError(f"t_s must be a finite time in seconds, not {t_s}.")
    return float(t_s)


def checked_indices(sample_indices: ArrayLike) -> Integers:
    indices = _row("sample_indices", sample_indices, "whole numbers of samples, such as range(0, 15360, 1096)")
    if indices.dtype.kind == "f" and len(broken := indices[indices != np.floor(indices)]):
        raise ValueError(f"sample_indices must be whole numbers, not {broken[0]}. {_FROM_SECONDS}.")
    if len(indices) and not 0 <= indices.min() <= indices.max() <= MAX_SAMPLE_INDEX:
        raise ValueError(f"sample_indices must lie between 0 and 2**52, not from {indices.min()} to {indices.max()}.")
    return indices.astype(np.int64)


def checked_offsets(offsets_hz: ArrayLike) -> Floats:
    offsets = _row("offsets_hz", offsets_hz, "offsets from the carrier, such as 30e3 * np.arange(-306, 306)")
    if not np.isfinite(offsets).all():
        raise ValueError("offsets_hz must be finite.")
    return offsets.astype(np.float64)


def checked_samples(name: str, samples: ArrayLike) -> Samples:
    """Without a copy, if they are complex64 already."""
    return _numbers(name, samples, "biufc", "an array of samples, (antenna, n)").astype(np.complex64, copy=False)


def _row(name: str, values: ArrayLike, wanted: str) -> np.ndarray:
    row = np.atleast_1d(_numbers(name, values, "iuf", wanted))
    if row.ndim != 1:
        raise ValueError(f"{name} has shape {row.shape}, but must have one axis. Flatten it.")
    return row


def _numbers(name: str, values: ArrayLike, kinds: str, wanted: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of different lengths, but must be {wanted}.") from None
    if array.dtype.kind in kinds:
        return array
    if array.ndim:
        raise TypeError(f"{name} holds values of type {array.dtype.name}, but must be {wanted}.")
    raise wrong_type(name, values, wanted)
