"""A model for each sub-band, as one model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.rays.bands import Bands
from fadeline.engine.rays.bundles import Bundle, Model
from fadeline.engine.rays.link_state import LinkState
from fadeline.engine.rays.power import Power, mean_power
from fadeline.engine.rays.steadiness import longest_steady_s, steady_between
from fadeline.engine.scenario.links.geometric import GeometricLink
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.schema import Scenario


def bands_of(scenario: Scenario, link: Link) -> Bands | None:
    if isinstance(link, GeometricLink) and link.sub_bands > 1:
        return Bands(link.sub_bands, scenario.sample_rate_hz)
    return None


class SubBands:
    def __init__(self, models: Sequence[Model]) -> None:
        self._models = models
        first = models[0]
        self.antennas, self.lead_s, self.echo_s = first.antennas, first.lead_s, first.echo_s
        self.steady_s, self.longest_steady_s = first.steady_s, longest_steady_s(first)

    def trace(self, times_s: Floats) -> Steps[list[Bundle]]:
        bundles: list[Bundle] = []
        for band, model in enumerate(self._models):
            bundles += [replace(one, band=band) for one in (yield from model.trace(times_s))]
        return bundles

    def steady_between(self, start_s: float, end_s: float) -> float:
        return steady_between(self._models[0], start_s, end_s)

    def mean_power(self, times_s: Floats) -> Power:
        return Power(*np.mean([mean_power(model, times_s) for model in self._models], axis=0))

    def state_at(self, t_s: float) -> LinkState:
        return self._models[0].state_at(t_s)  # the large scale is that of the carrier, in every band
