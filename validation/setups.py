"""Scenarios laid out as the papers' figures have them, so that no experiment depends on a preset's route."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fadeline.engine import Scenario, load_scenario
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.rays.snapshot import Rays
from fadeline.engine.statistics import correlation, drops_of
from fadeline.engine.statistics.spreads import angles_deg, end_positions_m, spreads_of
from fadeline.validation.targets import falls, rises

Keys = Mapping[str, Any]

# The papers state most trends without a size. One counts here if each step is a tenth, which chance seldom gives.
RISES, FALLS = rises(0.1), falls(0.1)

NO_CLUSTERS: Keys = {"model": "free_space"}
NO_SPREAD = -6
"""As a logarithm of degrees."""


def network(carrier_hz: float, nodes: Keys, links: Sequence[Keys], sample_rate_hz: float = 30.72e6) -> Scenario:
    rates = {"carrier_hz": carrier_hz, "sample_rate_hz": sample_rate_hz}
    return load_scenario({"version": 1, "seed": 1, **rates, "nodes": nodes, "links": links})


def pair(carrier_hz: float, site: Keys, terminal: Keys, link: Keys, sample_rate_hz: float = 30.72e6) -> Scenario:
    """One link from a site to a terminal, by default with fading alone."""
    nodes = {"site": {"role": "site", **site}, "terminal": terminal}
    return network(carrier_hz, nodes, [{"from": "site", "to": "terminal", "gain": "none", **link}], sample_rate_hz)


def at(*position_m: float, **keys: Any) -> Keys:
    return {"position_m": position_m, **keys}


def clusters(**keys: Any) -> Keys:
    """Scattered rays alone, placed and weighted as in the papers: nothing is steered to a spread."""
    return {"model": "free_space", "condition": "nlos", "match_spreads": False, "birth_rate": 20, **keys}


def ellipsoids(least_m: float, mean_m: float, size_m: tuple[float, ...] | Floats) -> Keys:
    return {"min_distance_m": least_m, "mean_distance_m": mean_m, "size_m": [float(one) for one in size_m]}


def one_ellipsoid(distance_m: float, size_m: tuple[float, ...], **keys: Any) -> Keys:
    """Single bounces of equal power, all from one ellipsoid on the line from the site through the terminal."""
    fixed = {
        "single_bounce_share": 1,
        "site_bounce_share": 1,
        "site_clusters": ellipsoids(distance_m, 0, size_m),
        "lg_site_azimuth_spread_deg": NO_SPREAD,
        "lg_site_elevation_spread_deg": NO_SPREAD,
        "space_correlation_m": 0,
        "array_correlation_m": 0,
        "delay_scaling": 1,
        "cluster_shadowing_db": 0,
    }
    return clusters(**fixed | keys)


def snapshots(scenario: Scenario, drops: int) -> Iterator[Rays]:
    """The rays at time 0, in every drop that has some."""
    return (rays for channel in drops_of(scenario, drops) if (rays := channel.rays_at(0.0)).gain.any())


def spread_samples(scenario: Scenario, drops: int) -> dict[str, Floats]:
    """Each spread of link 0 at time 0, in every drop."""
    ends_m = [positions[0] for positions in end_positions_m(scenario, 0, np.zeros(1))]
    found = [spreads_of(rays, angles_deg(rays, *ends_m)) for rays in snapshots(scenario, drops)]
    return {name: np.array([one[name] for one in found]) for name in found[0]}


def delay_spreads_ns(scenario: Scenario, drops: int) -> Floats:
    return np.array([1e9 * rays.delay_spread_s() for rays in snapshots(scenario, drops)])


def along_array(scenario: Scenario, drops: int) -> Floats:
    """The magnitude of the correlation between the first antenna and each other, where one end has an array."""
    return np.abs(correlation(drops_of(scenario, drops)).analytical).ravel()
