"""One link of a network on its own, as `apply` runs it."""

import numpy as np

from fadeline.engine import Scenario
from fadeline.engine.network.mesh import Mesh
from fadeline.engine.numerics.arrays import Samples


class LoneLink:
    """With the levels, noise and flaws of its two nodes, and the timeline. Once it is removed, it is silent."""

    def __init__(self, scenario: Scenario, number: int) -> None:
        self.mesh = Mesh(scenario, lambda carried, source: carried == number)
        self._keys = scenario.links[number]
        self._antennas = scenario.nodes[self._keys.target].array.antennas
        self.latency_samples = self.mesh.links[number].latency_samples
        self.history = self.mesh.links[number].follower.history

    def process(self, block: Samples) -> Samples:
        received = self.mesh.advance({self._keys.source: block}, block.shape[1])
        return received[self._keys.target] if received else np.zeros((self._antennas, block.shape[1]), np.complex64)
