"""Drops of one geometric link, and the spreads that their rays have."""

import warnings
from typing import NamedTuple

import numpy as np

from fadeline.engine import Channel, ValidityWarning, load_scenario
from fadeline.engine.channel import link_state

SPREADS = [
    "delay_spread_s",
    *(f"{end}_{angle}_spread_deg" for angle in ("azimuth", "elevation") for end in ("site", "terminal")),
]
ELSEWHERE_M = np.array([-700.0, 400.0, 15.0])


class Place(NamedTuple):
    model: str
    site_height_m: float
    ground_distance_m: float
    height_m: float = 1.5
    carrier_hz: float = 3.5e9
    t_s: float = 0.0  # when the terminal gets there, from somewhere else and higher up
    role: str = "site"

    @property
    def ends_m(self):
        site_m = np.array([0, 0, self.site_height_m])
        return site_m, np.array([self.ground_distance_m, 0, self.height_m])

    def __str__(self):
        return f"{self.model}-{self.ground_distance_m:g}m-{self.height_m:g}m-{self.carrier_hz / 1e9:g}GHz-{self.t_s:g}s"


def drop(place, seed, site=None, **link):
    """The rays, and the large-scale parameters that were drawn."""
    site_m, terminal_m = place.ends_m
    terminal = {"position_m": terminal_m.tolist()}
    if place.t_s:
        terminal = {
            "position_m": (terminal_m + ELSEWHERE_M).tolist(),
            "velocity_mps": (-ELSEWHERE_M / place.t_s).tolist(),
        }
    nodes = {"a": {"role": place.role, "position_m": site_m.tolist(), **(site or {})}, "b": terminal}
    links = [{"from": "a", "to": "b", "model": place.model, "gain": "none", "faraday_deg": 0, **link}]
    with warnings.catch_warnings(action="ignore", category=ValidityWarning):
        channel = Channel(
            load_scenario({"carrier_hz": place.carrier_hz, "sample_rate_hz": 1e6, "nodes": nodes, "links": links}, seed)
        )
        return channel.rays_at(place.t_s), link_state(channel, place.t_s).large_scale


def circular_spread_deg(mean_phasor):
    """TR 38.901 annex A."""
    return np.degrees(np.sqrt(-2 * np.log(np.clip(abs(mean_phasor), 1e-9, 1 - 1e-16))))


def spreads(place, drops, **link):
    """log10 of the five spreads that are realised, and of those that are drawn and possible: each (spread, drop).

    A direct path caps an angle spread: at most, the clusters lie behind the end, or 60 degrees above and below it.
    """
    realised, possible = [], []
    for seed in range(drops):
        rays, drawn = drop(place, seed, **link)
        kept = rays.cluster_id >= -1  # the sea's reflection is no part of the drawn spreads
        power, delay_s = abs(rays.gain[0, 0, kept]) ** 2, rays.delay_s[0, 0, kept]
        power /= power.sum()
        east, north, up = (
            np.array([rays.first_bounce_m, rays.last_bounce_m])[:, kept] - np.array(place.ends_m)[:, None]
        ).T
        angles = np.hstack([np.arctan2(north, east), np.arctan2(up, np.hypot(east, north))])
        realised.append(
            [np.sqrt(power @ (delay_s - power @ delay_s) ** 2), *circular_spread_deg(power @ np.exp(1j * angles))]
        )
        direct = power[rays.cluster_id[kept] == -1].sum()
        caps = circular_spread_deg(np.array([max(2 * direct - 1, 0), (1 + direct) / 2])).repeat(2)
        possible.append(np.minimum([drawn[name] for name in SPREADS], [np.inf, *caps]))
    with np.errstate(divide="ignore"):  # a satellite has no spread at its end
        return np.log10(realised).T, np.log10(possible).T
