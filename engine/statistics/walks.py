"""The statistics that the papers define alike along time, frequency and the two arrays: one walk serves all.

Along any of these axes a ray's phase turns at a *rate*: its Doppler shift, minus its delay, or cycles a metre.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from fadeline.engine.channel import Channel
from fadeline.engine.numerics.arrays import Complexes, Floats
from fadeline.engine.numerics.phasors import phasors
from fadeline.engine.rays.snapshot import DIRECT_PATH, Rays
from fadeline.engine.scenario.schema import Scenario
from fadeline.engine.statistics.correlations import first_fall, normalised
from fadeline.engine.statistics.crossings import Crossings, crossings_of_rays, level_crossings
from fadeline.engine.statistics.ensemble import between, ray_powers

COHERENCE_THRESHOLD = 0.5
LEVELS_DB = np.arange(-20.0, 7.0, 2.0)

_OFFSETS = 16
_REFINEMENT = 8
_BINS = 48


@dataclass(frozen=True)
class Setting:
    """Where and when a link is looked at."""

    scenario: Scenario
    link: int
    t_s: float

    @property
    def carrier_hz(self) -> float:
        return self.scenario.links[self.link].carrier_hz or self.scenario.carrier_hz

    @property
    def offsets_hz(self) -> Floats:
        """Frequencies across the passband, each of which gives another sample of the fading."""
        return np.linspace(-1, 1, _OFFSETS) * self.scenario.passband * self.scenario.sample_rate_hz


class Walk(NamedTuple):
    """One drop along one axis."""

    response: Complexes  # (series, position), over its local RMS
    terms: Complexes  # (estimate, term, lag), of the correlation
    stationary: float


class Domain(ABC):
    """Every drop is first `preview`ed, which sets the scales, and then `add`ed."""

    unit: str

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self._rates: list[Floats] = []
        self._shares: list[Floats] = []
        self._terms: list[Complexes] = []
        self._crossings: list[tuple[Crossings, Crossings]] = []
        self._periodograms: list[Floats] = []
        self._stationary: list[float] = []
        self._positions: Floats = np.zeros(0)
        self._edges: Floats = np.zeros(0)

    @abstractmethod
    def _rates_of(self, rays: Rays) -> Floats:
        """(ray,), at the first antenna pair."""

    @abstractmethod
    def _positions_for(self, width: float) -> Floats:
        """Where to sample, for rates that span `width`. Empty if nothing varies."""

    @abstractmethod
    def _walk(self, channel: Channel, rays: Rays) -> Walk: ...

    def preview(self, rays: Rays) -> None:
        power = ray_powers(between(rays))[0, 0]
        self._rates.append(self._rates_of(rays))
        self._shares.append(power / power.sum())

    def settle(self) -> bool:
        """Choose the scales. False if the channel does not fade along this axis."""
        rates, shares = np.concatenate(self._rates), np.concatenate(self._shares)
        low, high = np.quantile(rates, [0.002, 0.998], weights=shares, method="inverted_cdf")
        self._positions = self._positions_for(high - low)
        if not len(self._positions):
            return False
        resolution = 1 / self._positions[-1]
        margin = max(0.15 * (high - low), 2 * resolution)
        self._edges = np.linspace(low - margin, high + margin, _BINS + 1)
        return True

    def add(self, channel: Channel, rays: Rays) -> None:
        walk, positions = self._walk(channel, rays), self._positions
        rates, power = self._rates_of(rays), ray_powers(between(rays))[0, 0]
        self._terms.append(walk.terms)
        self._stationary.append(walk.stationary)
        # With its mean rotation taken out the response is smooth, and the short fades between samples can be found.
        slow = walk.response * phasors(-np.average(rates, weights=power) * positions)
        fine, step = np.linspace(0, positions[-1], _REFINEMENT * len(positions), retstep=True)
        counted = level_crossings(CubicSpline(positions, slow, axis=1)(fine), float(step), LEVELS_DB)
        self._crossings.append((crossings_of_rays(rates, power, rays.cluster_id == DIRECT_PATH, LEVELS_DB), counted))
        window = np.sin(np.pi * (positions + positions[1]) / (positions[-1] + 2 * positions[1])) ** 2
        grid = self._edges[0] + (np.arange(4 * _BINS) + 0.5) * (self._edges[1] - self._edges[0]) / 4
        periodogram = np.abs((walk.response * window) @ phasors(-np.outer(positions, grid))) ** 2
        self._periodograms.append(periodogram.reshape(-1, _BINS, 4).sum(axis=(0, 2)))

    def result(self) -> dict[str, Any]:
        estimates = normalised(np.sum(self._terms, axis=0))._asdict()
        lags = self._positions[: len(estimates["sampled"])]
        crossings = dict(zip(estimates, (Crossings(*one) for one in np.mean(self._crossings, axis=0)), strict=True))
        spectra = (
            np.histogram(np.concatenate(self._rates), self._edges, weights=np.concatenate(self._shares))[0],
            np.sum(self._periodograms, axis=0),
        )
        return {
            "unit": self.unit,
            "lag": lags,
            "correlation_magnitude": {name: np.abs(values) for name, values in estimates.items()},
            "correlation_phase_rad": {name: np.angle(values) for name, values in estimates.items()},
            "coherence": {name: first_fall(lags, np.abs(one), COHERENCE_THRESHOLD) for name, one in estimates.items()},
            "stationary": self._stationary,
            "spectrum_axis": self._spectrum_axis((self._edges[1:] + self._edges[:-1]) / 2),
            "spectrum_share": {name: one / one.sum() for name, one in zip(estimates, spectra, strict=True)},
            "level_db": LEVELS_DB,
            "crossing_rate": {name: one.rate for name, one in crossings.items()},
            "fade_duration": {name: one.fade_duration for name, one in crossings.items()},
        }

    def _spectrum_axis(self, rates: Floats) -> Floats:
        return rates
