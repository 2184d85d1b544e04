"""What the models without geometry share: they ignore where the nodes are and how they move."""

import math
from abc import abstractmethod

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.rays.bundles import Bundle
from fadeline.engine.rays.link_state import LinkState
from fadeline.engine.rays.power import Power, traced_power
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.schema import Scenario


class Placeless:
    steady_s = math.inf
    lead_s = 0.0
    echo_s = 0.0

    def __init__(self, scenario: Scenario, link: Link) -> None:
        self.antennas = scenario.nodes[link.target].array.antennas, scenario.nodes[link.source].array.antennas

    def state_at(self, t_s: float) -> LinkState:
        return LinkState()


class Unvarying(Placeless):
    """Its rays keep their strength for ever."""

    @abstractmethod
    def trace(self, times_s: Floats) -> Steps[list[Bundle]]: ...

    def mean_power(self, times_s: Floats) -> Power:
        return Power(*(part.repeat(len(times_s)) for part in traced_power(self, times_s[:1])))
