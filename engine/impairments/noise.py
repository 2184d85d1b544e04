"""A receiver's noise."""

import math

import numpy as np

from fadeline.engine.impairments.gaussian import add_gaussian
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.numerics.keyed_random import key_of
from fadeline.engine.scenario.nodes.impairments import Noise
from fadeline.engine.scenario.nodes.node import Node

_THERMAL_DBM_PER_HZ = 10 * math.log10(1.380649e-23 * 290 * 1e3)


def noise_dbfs(node: Node, sample_rate_hz: float, reference_gain_db: float) -> float | None:
    """The noise power on each of a node's antennas, over the whole sample rate. None without noise.

    `reference_gain_db` is what `gain = "relative"` takes off the node's first link.
    """
    thermal_dbm = _THERMAL_DBM_PER_HZ + 10 * math.log10(sample_rate_hz)
    levels_dbfs = [thermal_dbm + node.receive.noise_figure_db - node.receive.full_scale_dbm] if node.receive else []
    if node.noise:
        levels_dbfs.append(_stated_dbfs(node.noise, sample_rate_hz, thermal_dbm - reference_gain_db))
    if len(levels_dbfs) > 1:
        return 10 * math.log10(sum(10 ** (level / 10) for level in levels_dbfs))
    return levels_dbfs[0] if levels_dbfs else None


def _stated_dbfs(noise: Noise, sample_rate_hz: float, thermal_dbm: float) -> float:
    widening_db = 10 * math.log10(sample_rate_hz / (noise.bandwidth_hz or sample_rate_hz))
    if noise.dbfs is not None:
        return noise.dbfs + widening_db
    assert noise.reference_dbfs is not None
    if noise.snr_db is not None:
        return noise.reference_dbfs - noise.snr_db + widening_db
    assert noise.figure_db is not None
    assert noise.transmit_power_dbm is not None
    return thermal_dbm + noise.figure_db - noise.transmit_power_dbm + noise.reference_dbfs


class WhiteNoise:
    def __init__(self, seed: int, node: str, antennas: int, dbfs: float) -> None:
        self._keys = [key_of(seed, "noise", node, antenna) for antenna in range(antennas)]
        self._rms = np.float32(10 ** (dbfs / 20))

    def added_to(self, block: Samples, first: int) -> Samples:
        """A new array, in C order."""
        parts = np.ascontiguousarray(block, np.complex64).view(np.float32)
        noisy = np.empty_like(parts)
        for antenna, key in enumerate(self._keys):
            add_gaussian(parts[antenna], noisy[antenna], key, first, self._rms)
        return noisy.view(np.complex64)
