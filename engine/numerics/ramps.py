"""The one shape by which things fade in and out."""

from typing import TypeVar

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.jit import inline_kernel

Value = TypeVar("Value", float, Floats)


def ramp(x: Value) -> Value:
    """0 up to x = 0 and 1 from x = 1, with two continuous derivatives: a step would click across the spectrum."""
    x = np.minimum(np.maximum(x, 0.0), 1.0)
    return x * x * x * (10 + x * (6 * x - 15))


compiled_ramp = inline_kernel(ramp)
