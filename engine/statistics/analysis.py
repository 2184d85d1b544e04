"""Every statistic of one link at one instant, over an ensemble of drops, as plain data."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fadeline.engine.arguments import checked_integer, checked_time
from fadeline.engine.channel import Channel
from fadeline.engine.numerics.arrays import Complexes, Floats
from fadeline.engine.rays.snapshot import DIRECT_PATH, Rays
from fadeline.engine.scenario.checking import document_of
from fadeline.engine.scenario.reading.table import ScenarioError
from fadeline.engine.scenario.schema import Scenario, checked_link
from fadeline.engine.statistics import domains, walks
from fadeline.engine.statistics.ensemble import between, drops_of, ray_powers
from fadeline.engine.statistics.mimo import MimoMeasures, mimo_measures
from fadeline.engine.statistics.spreads import angles_deg, end_positions_m, spreads_of
from fadeline.engine.statistics.stationarity import bandwidth_3db_hz
from fadeline.engine.version import __version__

FORMAT = "fadeline-statistics"
VERSION = 1
DEFAULT_DROPS = 40

_SNR_DB = np.arange(-10.0, 31.0, 5.0)
_MATRICES = 32
_WIDEST_MODULATION_HZ = 10e9


def analyse(scenario: Scenario, link: int = 0, *, t_s: float = 0.0, drops: int = DEFAULT_DROPS) -> dict[str, Any]:
    """The document that `fadeline stats` writes as JSON. None stands for a value beyond the range examined."""
    checked_link(scenario, link)
    t_s = checked_time(t_s)
    if checked_integer("drops", drops, "a number of drops") < 1:
        raise ValueError(f"drops must be at least 1, not {drops}.")
    snapshots = _Snapshots(scenario, link, t_s)
    setting = walks.Setting(scenario, link, t_s)
    axes: dict[str, walks.Domain] = {"time": domains.Time(setting), "frequency": domains.Frequency(setting)}
    for name, receiving in (("transmit_array", False), ("receive_array", True)):
        if len((array := domains.Array(setting, receiving=receiving)).along_m) > 1:
            axes[name] = array

    for _, rays in _heard(setting, drops):
        snapshots.add(rays)
        for axis in axes.values():
            axis.preview(rays)
    if not snapshots.count:
        raise ScenarioError(f"links[{link}]: no power reaches the first antenna at {t_s:g} s. Choose another time.")
    axes = {name: axis for name, axis in axes.items() if axis.settle()}
    for channel, rays in _heard(setting, drops):
        for axis in axes.values():
            axis.add(channel, rays)

    ends = scenario.links[link]
    about = {"format": FORMAT, "version": VERSION, "scenario": document_of(scenario), "seed": scenario.seed}
    about |= {
        "fadeline_version": __version__,
        "link": link,
        "from": ends.source,
        "to": ends.target,
        "model": ends.model,
    }
    about |= {"carrier_hz": setting.carrier_hz, "sample_rate_hz": scenario.sample_rate_hz, "time_s": t_s}
    about |= {"drops": drops, "silent_drops": drops - snapshots.count}
    about |= {"thresholds": {"coherence": walks.COHERENCE_THRESHOLD, "stationary": domains.STATIONARITY_THRESHOLD}}
    results = {"domains": {name: axis.result() for name, axis in axes.items()}, "mimo": _mimo(setting, drops)}
    return _plain(about | snapshots.result() | results)


def user_matrices(channels: list[Channel], t_s: float, offsets_hz: Floats) -> Complexes:
    """(frequency, rx, tx) for links into one array, side by side. Each link has unit mean power."""
    responses = [channel.rays_at(t_s).frequency_response(offsets_hz) for channel in channels]
    levelled = [one / max(np.sqrt(np.mean(np.abs(one) ** 2)), 1e-300) for one in responses]
    return np.concatenate(levelled, axis=1).transpose(2, 0, 1)


class _Snapshots:
    """What each drop's rays give directly."""

    def __init__(self, scenario: Scenario, link: int, t_s: float) -> None:
        self._ends_m = [positions[0] for positions in end_positions_m(scenario, link, np.array([t_s]))]
        self._spreads: dict[str, list[float]] = {}
        self._angles: dict[str, Floats] = {}
        self._clusters: list[int] = []
        self._bandwidths_hz: list[float] = []
        self.count = 0

    def add(self, rays: Rays) -> None:
        self.count += 1
        angles, power = angles_deg(rays, *self._ends_m), ray_powers(rays).sum(axis=(0, 1))
        for name, spread in spreads_of(rays, angles).items():
            self._spreads.setdefault(name, []).append(spread)
        for name, values in angles.items():
            shares = np.histogram(values, _angle_edges_deg(name), weights=power / power.sum())[0]
            self._angles[name] = self._angles.get(name, 0.0) + shares
        self._clusters.append(len(set(rays.cluster_id[power > 0].tolist()) - {DIRECT_PATH}))
        if angles and not rays.gain.imag.any() and rays.gain.real.min() >= 0:  # intensities, as on a light link
            self._bandwidths_hz.append(bandwidth_3db_hz(rays, _WIDEST_MODULATION_HZ))

    def result(self) -> dict[str, Any]:
        spectra = {
            name: {"angle_deg": np.convolve(_angle_edges_deg(name), [0.5, 0.5], "valid"), "share": total / self.count}
            for name, total in self._angles.items()
        }
        counted = {"clusters": self._clusters, "bandwidth_3db_hz": self._bandwidths_hz}
        return {"spreads": self._spreads, "angular_spectra": spectra} | counted


def _angle_edges_deg(name: str) -> Floats:
    return np.linspace(-180, 180, 91) if "azimuth" in name else np.linspace(-90, 90, 91)


def _heard(setting: walks.Setting, drops: int) -> Iterator[tuple[Channel, Rays]]:
    """The drops in which the first antenna pair receives anything."""
    for channel in drops_of(setting.scenario, drops, setting.link):
        rays = channel.rays_at(setting.t_s)
        if ray_powers(between(rays)).any():
            yield channel, rays


def _mimo(setting: walks.Setting, drops: int) -> dict[str, Any] | None:
    """The measures of all links into this link's receiver on its carrier; None for a single antenna pair."""
    scenario, own = setting.scenario, setting.scenario.links[setting.link]
    links = [
        index
        for index, link in enumerate(scenario.links)
        if link.target == own.target and (link.carrier_hz or scenario.carrier_hz) == setting.carrier_hz
    ]
    offsets_hz = np.linspace(setting.offsets_hz[0], setting.offsets_hz[-1], _MATRICES)
    measures: list[MimoMeasures] = []
    for channels in zip(*(drops_of(scenario, drops, link) for link in links), strict=True):
        matrices = user_matrices(list(channels), setting.t_s, offsets_hz)
        if matrices[0].size == 1:
            return None
        if matrices.any():
            measures.append(mimo_measures(matrices, _SNR_DB))
    if not measures:
        return None
    return {
        "links": links,
        "antennas": matrices.shape[1:],
        "user_correlation": np.mean([one.user_correlation for one in measures], axis=0),
        "singular_value_spread_db": [np.median(one.singular_value_spread_db) for one in measures],
        "degrees_of_freedom": [one.degrees_of_freedom for one in measures],
        "diversity": [one.diversity for one in measures],
        "snr_db": _SNR_DB,
        "capacity_bps_hz": np.mean([one.capacity_bps_hz for one in measures], axis=0),
    }


def _plain(value: Any) -> Any:
    """What strict JSON can hold."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(one) for key, one in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(one) for one in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
