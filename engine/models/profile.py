"""What tapped and clustered delay lines share."""

import copy
from abc import abstractmethod
from typing import Self

import numpy as np

from fadeline.engine.models.placeless import Unvarying
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.keyed_random import key_of
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.rays.bundles import Bundle
from fadeline.engine.scenario.links.taps import ProfileLink
from fadeline.engine.scenario.schema import Scenario

UNSCALED = np.ones((1, 1, 1, 1))


class Profile(Unvarying):
    """Rays of constant strength and Doppler shift, made from the site to the terminal so that links are reciprocal."""

    def __init__(self, scenario: Scenario, link: ProfileLink) -> None:
        super().__init__(scenario, link)
        site, terminal = sorted(
            (link.source, link.target), key=lambda name: (scenario.nodes[name].role != "site", name)
        )
        self.site, self.terminal = scenario.nodes[site], scenario.nodes[terminal]
        self.carrier_hz = link.carrier_hz or scenario.carrier_hz
        self._labels = link.mechanism, site, terminal, link.carrier_hz
        self.delays_s = np.array(link.scaled_delays_s)
        powers = 10 ** (np.array(link.powers_db) / 10)
        direct_power = 0.0 if link.direct_power_db is None else 10 ** (link.direct_power_db / 10)
        total = powers.sum() + direct_power if link.normalise else 1.0
        self.powers, self.direct_power = powers / total, direct_power / total
        self._site_transmits = site == link.source
        self._shift_hz = link.doppler_shift_hz
        self._parts: list[tuple[Bundle, Floats]] = []

    def with_seed(self, seed: int) -> Self:
        """The same link in another world, sooner than it could be built anew."""
        other = copy.copy(self)
        other.draw(seed)
        return other

    def draw(self, seed: int) -> None:
        """Make all the rays. A subclass ends its construction with this."""
        self._parts = []
        self._add_all(key_of(seed, *self._labels))

    @abstractmethod
    def _add_all(self, key: np.uint64) -> None: ...

    def add(self, at_start: Bundle, doppler_hz: Floats) -> None:
        """Rays as they are at t = 0, and their shifts: (1, terminal antenna, site antenna, ray), or less."""
        self._parts.append((at_start, doppler_hz + self._shift_hz))

    def trace(self, times_s: Floats) -> Steps[list[Bundle]]:
        bundles = []
        for start, doppler_hz in self._parts:
            first, second = start.legs
            turned = first._replace(cycles=first.cycles + doppler_hz * times_s.reshape(-1, 1, 1, 1))
            bundles.append(Bundle((turned, second), start.scale, start.cluster_id))
        yield
        return bundles if self._site_transmits else [bundle.reversed() for bundle in bundles]
