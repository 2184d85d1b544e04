"""Random numbers keyed by what they are for, never drawn in call order.

That is what makes a channel a pure function of scenario, seed and time.
"""

import hashlib
from functools import lru_cache

import numpy as np

from fadeline.engine.numerics.arrays import Floats, Keys
from fadeline.engine.numerics.exponentials import logarithm
from fadeline.engine.numerics.jit import inline_kernel, kernel
from fadeline.engine.numerics.phasors import turn


def key_of(*labels: object) -> np.uint64:
    """A key for a seed and any labels, the same on every machine."""
    digest = hashlib.blake2b("\0".join(map(str, labels)).encode(), digest_size=8).digest()
    return np.uint64(int.from_bytes(digest, "little"))


_key_of_purpose = lru_cache(maxsize=256)(key_of)


@inline_kernel
def mix(key: np.uint64, counter: int | np.uint64) -> np.uint64:
    """A new key from a key and a counter: that output of a SplitMix64 generator."""
    bits = np.uint64(key) + (np.uint64(counter) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline_kernel
def uniform(key: np.uint64, counter: int) -> float:
    """Uniform on the open interval (0, 1)."""
    return (float(np.int64(mix(key, counter) >> np.uint64(12))) + 0.5) * 2.0**-52


@kernel
def mixed(keys: Keys, counters: Keys) -> Keys:
    """`mix`, item by item."""
    result = np.empty_like(keys)
    for item in range(len(keys)):
        result[item] = mix(keys[item], counters[item])
    return result


def uniforms(keys: Keys | np.uint64, purpose: str, count: int) -> Floats:
    """`count` uniform numbers for each key, shape (count, key). Different purposes are independent."""
    return _uniforms(keys.reshape(-1), _key_of_purpose(purpose), count)


def normals(keys: Keys | np.uint64, purpose: str, count: int) -> Floats:
    """As `uniforms`, but standard normal."""
    draws = uniforms(keys, purpose, count + count % 2)
    _box_muller(draws)
    return draws[:count]


@kernel
def _uniforms(keys: Keys, purpose: np.uint64, count: int) -> Floats:
    result = np.empty((count, len(keys)))
    for item in range(len(keys)):
        key = mix(keys[item], purpose)
        for counter in range(count):
            result[counter, item] = uniform(key, counter)
    return result


@kernel
def _box_muller(draws: Floats) -> None:
    """In place, for each two rows. They are lined up first, so that the work vectorises however short they are."""
    pairs, items = len(draws) // 2, draws.shape[1]
    lined = np.empty((2, pairs * items))
    for row in range(2 * pairs):
        for item in range(items):
            lined[row % 2, row // 2 * items + item] = draws[row, item]
    for one in range(pairs * items):
        radius, (cosine, sine) = np.sqrt(-2 * logarithm(lined[0, one])), turn(lined[1, one])
        lined[0, one], lined[1, one] = radius * cosine, radius * sine
    for row in range(2 * pairs):
        for item in range(items):
            draws[row, item] = lined[row % 2, row // 2 * items + item]
