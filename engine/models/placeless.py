"""What the models without geometry share: they ignore where the nodes are and how they move."""

import math

from fadeline.engine.rays.link_state import LinkState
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
