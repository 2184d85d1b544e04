"""Tapped delay lines."""

import math

import numpy as np

from fadeline.engine.models.profile import UNSCALED, Profile
from fadeline.engine.numerics.arrays import Floats, Integers
from fadeline.engine.numerics.keyed_random import uniforms
from fadeline.engine.rays.bundles import NO_LEG, Bundle, Leg
from fadeline.engine.rays.snapshot import DIRECT_PATH
from fadeline.engine.scenario.links.taps import TapLink
from fadeline.engine.scenario.schema import Scenario

_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2

_WEAKEST_MODE = 1e-4
"""The standards print their correlation matrices to four decimals."""


class Taps(Profile):
    """A fader is a sum of rays from evenly spaced directions, which gives Jakes' spectrum. A tap counts as a cluster.

    Each tap has a fader for each antenna pair or, with correlation, for each column of the matrix root.
    """

    def __init__(self, scenario: Scenario, link: TapLink) -> None:
        super().__init__(scenario, link)
        self._link = link
        pairs = self.terminal.array.antennas, self.site.array.antennas
        if link.correlation.site or link.correlation.terminal:
            matrix = np.kron(*map(_correlation_matrix, (link.correlation.terminal, link.correlation.site), pairs))
            weights, self._faded = _modes(matrix).reshape(*pairs, -1), (1, 1)
        else:
            weights, self._faded = np.ones((1, 1, 1)), pairs
        amplitude = weights[..., np.newaxis] * np.sqrt(self.powers / link.rays_per_tap).repeat(link.rays_per_tap)
        self._amplitude = amplitude.reshape(*weights.shape[:2], -1)
        self._tap = np.tile(np.arange(len(self.powers)).repeat(link.rays_per_tap), weights.shape[-1])
        self.draw(scenario.seed)

    def _add_all(self, key: np.uint64) -> None:
        link = self._link
        if link.fading == "none":
            cycles = np.array(link.phases_deg or 0.0) / 360
            self._add_rays(np.sqrt(self.powers), cycles, np.arange(len(self.powers)), np.zeros(1))
        else:
            self._add_faders(key)
        if self.direct_power:
            doppler_hz = np.array(link.direct_doppler_share * link.doppler_hz)
            self._add_rays(np.sqrt([self.direct_power]), np.zeros(1), np.array([DIRECT_PATH]), doppler_hz)

    def _add_faders(self, key: np.uint64) -> None:
        rays, faded = self._link.rays_per_tap, self._faded
        faders = math.prod(faded) * len(self._tap) // rays
        # Each fader's circle is turned by a different part of a step, clear of 0 and 1/2, so that no two rays
        # share a Doppler shift and averages over time converge.
        turned = 0.05 + 0.4 * ((uniforms(key, "turn", 1)[0] + _GOLDEN_RATIO * np.arange(faders)) % 1)
        directions = 2 * np.pi * (np.arange(rays) + turned[:, np.newaxis]) / rays
        cycles = uniforms(key, "phase", faders * rays).reshape(*faded, -1)
        self._add_rays(
            self._amplitude, cycles, self._tap, self._link.doppler_hz * np.cos(directions).reshape(*faded, -1)
        )

    def _add_rays(self, amplitude: Floats, cycles: Floats, tap: Integers, doppler_hz: Floats) -> None:
        delay_s = self.delays_s[np.maximum(tap, 0)]
        leg = Leg(np.array(amplitude, ndmin=5), np.array(cycles, ndmin=4), np.array(delay_s, ndmin=4))
        self.add(Bundle((leg, NO_LEG), UNSCALED, tap), doppler_hz)


def _correlation_matrix(outermost: float, antennas: int) -> Floats:
    """TS 36.101 tables B.2.3.1-1 and -2, whose exponents are the squared distance along the array."""
    places = np.linspace(0, 1, antennas)
    return outermost ** (np.subtract.outer(places, places) ** 2)


def _modes(correlation: Floats) -> Floats:
    """Columns whose outer products add up to the matrix, the same whichever linear algebra library finds them."""
    columns, rest = [], correlation.copy()
    while rest.diagonal().max() > _WEAKEST_MODE:  # Cholesky's method with pivoting
        pivot = np.argmax(rest.diagonal().round(9))
        columns.append(rest[:, pivot] / math.sqrt(rest[pivot, pivot]))
        rest -= np.outer(columns[-1], columns[-1])
    return np.stack(columns, axis=1)


MODEL = Taps
