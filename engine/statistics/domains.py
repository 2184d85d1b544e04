"""Time, frequency and the two arrays, as axes to walk along."""

from typing import Any

import numpy as np

from fadeline.engine.channel import Channel
from fadeline.engine.nodes.radio import Radio
from fadeline.engine.numerics.arrays import Complexes, Floats, Integers
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.rays.snapshot import Rays
from fadeline.engine.scenario.schema import Scenario
from fadeline.engine.statistics import stationarity
from fadeline.engine.statistics.correlations import products
from fadeline.engine.statistics.ensemble import CARRIER, between
from fadeline.engine.statistics.walks import Domain, Setting, Walk

STATIONARITY_THRESHOLD = 0.8

_LAGS = 48
_TIME_STEPS, _FREQUENCY_STEPS = 128, 512
_STEPS_PER_BEAT = 8  # of the fastest beat between two rays that matter


class Time(Domain):
    unit = "s"

    def _rates_of(self, rays: Rays) -> Floats:
        return rays.doppler_hz[0, 0]

    def _positions_for(self, width: float) -> Floats:
        step_s = 1 / (_STEPS_PER_BEAT * width) if width > 1e-3 else 0.0
        return min(step_s, stationarity.LONGEST_S / _TIME_STEPS) * np.arange(_TIME_STEPS if step_s else 0)

    def _walk(self, channel: Channel, rays: Rays) -> Walk:
        t_s, offsets_hz = self._setting.t_s, self._setting.offsets_hz
        pairs = [between(channel.rays_at(t_s + lag_s)) for lag_s in self._positions]
        terms = np.stack([products(pairs[0], pair, offsets_hz, CARRIER)[..., 0, 0, 0] for pair in pairs[:_LAGS]], -1)
        response = np.stack([_fading(pair, offsets_hz)[0, 0] for pair in pairs], axis=1)
        bandwidth_hz = self._setting.scenario.sample_rate_hz
        return Walk(response, terms, stationarity.stationary_time_s(channel, t_s, bandwidth_hz, STATIONARITY_THRESHOLD))


class Frequency(Domain):
    unit = "Hz"

    def _rates_of(self, rays: Rays) -> Floats:
        return -rays.delay_s[0, 0]

    def _positions_for(self, width: float) -> Floats:
        step_hz = 1 / (_STEPS_PER_BEAT * width) if width > 1e-13 else 0.0
        widest_hz = stationarity.WIDEST_SHARE_OF_CARRIER * self._setting.carrier_hz
        return min(step_hz, widest_hz / _FREQUENCY_STEPS) * np.arange(_FREQUENCY_STEPS if step_hz else 0)

    def _walk(self, channel: Channel, rays: Rays) -> Walk:
        pair, setting = between(rays), self._setting
        terms = products(pair, pair, setting.offsets_hz, self._positions[: 2 * _LAGS])[..., 0, 0]
        stationary_hz = stationarity.stationary_bandwidth_hz(
            pair, setting.carrier_hz, setting.scenario.sample_rate_hz, STATIONARITY_THRESHOLD
        )
        return Walk(_fading(pair, self._positions - self._positions[-1] / 2)[0], terms, stationary_hz)

    def _spectrum_axis(self, rates: Floats) -> Floats:
        return -rates


class Array(Domain):
    """The first row of one end's antennas, in its first polarisation."""

    unit = "m"

    def __init__(self, setting: Setting, *, receiving: bool) -> None:
        super().__init__(setting)
        link = setting.scenario.links[setting.link]
        self._receiving = receiving
        self._antennas, self.along_m = first_row(setting.scenario, link.target if receiving else link.source)
        self._visible_m: list[float] = []

    def line(self, rays: Rays) -> Rays:
        return between(rays, self._antennas, 0) if self._receiving else between(rays, 0, self._antennas)

    def _rates_of(self, rays: Rays) -> Floats:
        delay_s = self.line(rays).delay_s.reshape(len(self._antennas), -1)
        return self._setting.carrier_hz * (delay_s[0] - delay_s[1]) / self.along_m[1]

    def _positions_for(self, width: float) -> Floats:
        return self.along_m

    def _walk(self, channel: Channel, rays: Rays) -> Walk:
        line, offsets_hz, count = self.line(rays), self._setting.offsets_hz, len(self._antennas)
        self._visible_m.extend(stationarity.visibility_lengths_m(line, self.along_m))
        stationary_m = stationarity.stationary_distance_m(
            line, self.along_m, self._setting.scenario.sample_rate_hz, STATIONARITY_THRESHOLD
        )
        terms = products(between(rays), line, offsets_hz, CARRIER).reshape(2, 3, count)
        return Walk(_fading(line, offsets_hz).reshape(count, -1).T, terms, stationary_m)

    def result(self) -> dict[str, Any]:
        return super().result() | {"visibility_length": self._visible_m}


def first_row(scenario: Scenario, node: str) -> tuple[Integers, Floats]:
    """The antennas on the line from a node's first position through its second, and their distances along it."""
    offsets_m = Radio(scenario.nodes[node], SPEED_OF_LIGHT_MPS / scenario.carrier_hz).elements.offsets_m
    antennas = np.sort(np.unique(offsets_m, axis=0, return_index=True)[1])
    apart_m = offsets_m[antennas] - offsets_m[0]
    distance_m = np.linalg.norm(apart_m, axis=1)
    if len(antennas) == 1:
        return antennas, distance_m
    on_line = np.isclose(apart_m @ apart_m[1], distance_m * distance_m[1], rtol=1e-9, atol=0)
    return antennas[on_line], distance_m[on_line]


def _fading(rays: Rays, offsets_hz: Floats) -> Complexes:
    """The transfer function over the RMS that its rays give it: (rx, tx, frequency)."""
    power = np.abs(rays.gain) ** 2 @ rays.spectrum(offsets_hz).T
    return rays.frequency_response(offsets_hz) / np.sqrt(np.where(power > 0, power, 1))
