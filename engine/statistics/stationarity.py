"""How far the channel keeps its delay profile (statistics paper, eq. 35-41), and other extents."""

import math
from collections.abc import Callable

import numpy as np

from fadeline.engine.channel import Channel
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.rays.snapshot import DIRECT_PATH, Rays
from fadeline.engine.statistics.correlations import first_fall
from fadeline.engine.statistics.ensemble import between, ray_powers

Profile = tuple[Floats, Floats]
"""Ray delays, in bins, and ray powers."""

LONGEST_S = 100.0
WIDEST_SHARE_OF_CARRIER = 0.25
_SHORTEST_S = 1e-4
_GROWTH = 1.5
_HALVINGS = 4


def profile_likeness(first: Profile, second: Profile) -> float:
    """Eq. 37. A ray is shared between the two nearest bins, so that a drifting delay changes it smoothly."""
    floors = [np.floor(delays) for delays, _ in (first, second)]
    bins = np.unique(np.concatenate([*floors, floors[0] + 1, floors[1] + 1]))
    one, other = (
        np.bincount(bins.searchsorted(floor), power * (floor + 1 - delays), len(bins))
        + np.bincount(bins.searchsorted(floor + 1), power * (delays - floor), len(bins))
        for (delays, power), floor in zip((first, second), floors, strict=True)
    )
    return float(one @ other / max(one @ one, other @ other, 1e-300))


def stationary_time_s(channel: Channel, t_s: float, bandwidth_hz: float, threshold: float) -> float:
    """Eq. 36, with delays resolved to 1 / `bandwidth_hz`. Infinite beyond `LONGEST_S`."""
    first = _profile(channel.rays_at(t_s), bandwidth_hz)

    def likeness(lag_s: float) -> float:
        return profile_likeness(first, _profile(channel.rays_at(t_s + lag_s), bandwidth_hz))

    return _reach(likeness, threshold, _SHORTEST_S, LONGEST_S)


def stationary_bandwidth_hz(rays: Rays, carrier_hz: float, bandwidth_hz: float, threshold: float) -> float:
    """Eq. 41, upwards from the carrier. Infinite beyond a quarter of the carrier."""
    pair = between(rays)
    first, widest_hz = _profile(pair, bandwidth_hz), WIDEST_SHARE_OF_CARRIER * carrier_hz

    def likeness(lag_hz: float) -> float:
        return profile_likeness(first, _profile(pair, bandwidth_hz, lag_hz))

    return _reach(likeness, threshold, 1e-3 * widest_hz, widest_hz)


def stationary_distance_m(line: Rays, positions_m: Floats, bandwidth_hz: float, threshold: float) -> float:
    """Eq. 39, from the first antenna of a line. Infinite beyond its last."""
    delays, power = (part.reshape(len(positions_m), -1) for part in (line.delay_s * bandwidth_hz, ray_powers(line)))
    likeness = [profile_likeness((delays[0], power[0]), other) for other in zip(delays, power, strict=True)]
    return first_fall(positions_m, np.array(likeness), threshold)


def visibility_lengths_m(line: Rays, positions_m: Floats) -> Floats:
    """For each cluster that a line of antennas sees, the distance from the first that sees it to the last."""
    power = ray_powers(line).reshape(len(positions_m), -1)
    clusters = np.unique(line.cluster_id[(line.cluster_id != DIRECT_PATH) & power.any(axis=0)])
    return np.array([np.ptp(positions_m[power[:, line.cluster_id == one].any(axis=1)]) for one in clusters])


def bandwidth_3db_hz(rays: Rays, widest_hz: float) -> float:
    """Where the squared response of an intensity channel has fallen to half. Infinite beyond `widest_hz`."""
    offsets_hz = np.concatenate([[0.0], np.geomspace(1e-5 * widest_hz, widest_hz, 1000)])
    power = np.abs(between(rays).frequency_response(offsets_hz)[0, 0]) ** 2
    return first_fall(offsets_hz, power, power[0] / 2)


def _profile(rays: Rays, bandwidth_hz: float, offset_hz: float = 0.0) -> Profile:
    pair = between(rays)
    return pair.delay_s[0, 0] * bandwidth_hz, ray_powers(pair, offset_hz)[0, 0]


def _reach(likeness: Callable[[float], float], threshold: float, least: float, most: float) -> float:
    """The first lag at which the likeness is below the threshold, to about 2%."""
    inside, outside = 0.0, least
    while likeness(outside) >= threshold:
        if outside == most:
            return math.inf
        inside, outside = outside, min(outside * _GROWTH, most)
    for _ in range(_HALVINGS):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if likeness(middle) >= threshold else (inside, middle)
    return (inside + outside) / 2
