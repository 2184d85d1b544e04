"""A receiver's noise."""

import math

import numpy as np

from fadeline.engine.impairments.gaussian import add_gaussian
from fadeline.engine.models.building import build_model
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.numerics.keyed_random import key_of
from fadeline.engine.scenario.schema import Scenario

_THERMAL_DBM_PER_HZ = 10 * math.log10(1.380649e-23 * 290 * 1e3)


def noise_dbfs(scenario: Scenario, node: str) -> float | None:
    """The noise power on each of a node's antennas, over the whole sample rate. None without noise."""
    noise = scenario.nodes[node].noise
    if noise is None:
        return None
    widening_db = 10 * math.log10(scenario.sample_rate_hz / (noise.bandwidth_hz or scenario.sample_rate_hz))
    if noise.dbfs is not None:
        return noise.dbfs + widening_db
    assert noise.reference_dbfs is not None
    if noise.snr_db is not None:
        return noise.reference_dbfs - noise.snr_db + widening_db
    assert noise.figure_db is not None
    assert noise.transmit_power_dbm is not None
    noise_dbm = _THERMAL_DBM_PER_HZ + 10 * math.log10(scenario.sample_rate_hz) + noise.figure_db
    return noise_dbm - noise.transmit_power_dbm + noise.reference_dbfs - _reference_gain_db(scenario, node)


def _reference_gain_db(scenario: Scenario, node: str) -> float:
    """What `gain = "relative"` takes off the node's first link. The noise follows it, which keeps the true SNR."""
    link = next((link for link in scenario.links if link.target == node), None)
    if link is None or link.gain != "relative":
        return 0.0
    stated_db = getattr(link, "reference_gain_db", None)
    return build_model(scenario, link).state_at(0.0).reference_gain_db if stated_db is None else stated_db


class WhiteNoise:
    def __init__(self, seed: int, node: str, antennas: int, dbfs: float) -> None:
        self._keys = [key_of(seed, "noise", node, antenna) for antenna in range(antennas)]
        self._rms = np.float32(10 ** (dbfs / 20))

    def apply(self, block: Samples, first: int) -> None:
        for parts, key in zip(block.view(np.float32), self._keys, strict=True):
            add_gaussian(parts, key, first, self._rms)
