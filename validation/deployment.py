"""The deployment of 3GPP's calibration (TR 38.901 section 7.8): 19 sites of three sectors, wrapped around.

Terminals are dropped in groups, each in a world of its own and in one kind of building. For a group's mean powers, time
stands for the pairs of a terminal and a site: both nodes are at a new waypoint at each instant.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fadeline.engine import Channel, load_scenario
from fadeline.engine.models.building import build_model
from fadeline.engine.numerics.arrays import Complexes, Floats, Integers
from fadeline.engine.rays.power import mean_power
from fadeline.engine.scenario.nodes.motion import Route
from fadeline.engine.statistics.spreads import angles_deg, spreads_of
from fadeline.validation.setups import Keys

_SIXTH = np.exp(1j * np.pi / 3)
_SITES = np.array([a + b * _SIXTH for a in range(-2, 3) for b in range(-2, 3) if abs(a + b) <= 2])
_IMAGES = np.r_[0, (3 + 2 * _SIXTH) * _SIXTH ** np.arange(6)]  # the 19 sites tile the plane by these steps
_SECTORS_DEG = (0, 120, 240)  # each faces a neighbouring site
_OUTDOOR_GROUPS = 5  # beside 20 indoors
_STEP_S = 1000.0


class Buildings(NamedTuple):
    kind: str
    groups: int
    floors: tuple[int, int]  # the least and the most that one has
    deepest_m: float


class Deployment(NamedTuple):
    link: Keys
    carrier_hz: float
    spacing_m: float
    mast_m: float
    nearest_m: float
    buildings: Sequence[Buildings]
    car_db: tuple[float, float] = (0.0, 0.0)
    """The mean and deviation of the loss of terminals outdoors."""


class Group(NamedTuple):
    deployment: Deployment
    seed: int
    indoor: Keys | None
    terminals_m: Floats  # (terminal, 3)
    sites_m: Floats  # (terminal, site, 3): the nearest image of each
    car_db: Floats


class Service(NamedTuple):
    """Each terminal's strongest sector."""

    site: Integers
    coupling_loss_db: Floats
    geometry_db: Floats  # over the other 56 sectors, without noise


def drop(deployment: Deployment, terminals: int) -> Iterator[Group]:
    """A terminal's depth is the lesser of two uniform ones (7.4.3.1). The groups take that law's quantiles."""
    kinds: list[tuple[Keys | None, tuple[int, int]]] = [(None, (1, 1))] * _OUTDOOR_GROUPS
    for kind, groups, floors, deepest_m in deployment.buildings:
        depths_m = deepest_m * (1 - np.sqrt((np.arange(groups) + 0.5) / groups))
        kinds += [({"building": kind, "depth_m": depth_m}, floors) for depth_m in depths_m.tolist()]
    count = max(terminals // len(kinds), 1)
    for seed, (indoor, (least, most)) in enumerate(kinds):
        generator = np.random.default_rng(seed)
        nearest = (deployment.nearest_m + (indoor["depth_m"] if indoor else 0)) / deployment.spacing_m
        places = generator.choice(_SITES, count) + _in_hexagon(generator, count, nearest)
        heights_m = 1.5 + 3 * generator.integers(generator.integers(least, most + 1, count))
        images = _SITES[:, np.newaxis] + _IMAGES
        sites = _SITES + _IMAGES[np.abs(places[:, np.newaxis, np.newaxis] - images).argmin(axis=2)]
        yield Group(
            deployment,
            seed,
            indoor,
            _points_m(places * deployment.spacing_m, heights_m),
            _points_m(sites * deployment.spacing_m, deployment.mast_m),
            np.zeros(count) if indoor else generator.normal(*deployment.car_db, count),
        )


def _in_hexagon(generator: np.random.Generator, count: int, nearest: float) -> Complexes:
    """Uniform over a site's cell, in units of the spacing."""
    places: Complexes = np.zeros(0, complex)
    while len(places) < count:
        tried = generator.uniform(-0.6, 0.6, (count, 2)) @ [1, 1j]
        inside = np.abs(np.outer(tried, _SIXTH ** np.arange(3)).real).max(axis=1) <= 0.5
        places = np.r_[places, tried[inside & (np.abs(tried) >= nearest)]]
    return places[:count]


def _points_m(places_m: Complexes, heights_m: Floats | Integers | float) -> Floats:
    return np.stack(np.broadcast_arrays(places_m.real, places_m.imag, heights_m), axis=-1)


def serve(group: Group, site: Keys, terminal: Keys, link: Keys) -> Service:
    """With these further keys for every sector, terminal and link."""
    times_s = _STEP_S * np.arange(len(group.terminals_m) * len(_SITES))
    turned = {deg: {**site.get("orientation", {}), "azimuth_deg": deg} for deg in _SECTORS_DEG}
    sectors = {f"sector{deg}": {**site, "orientation": orientation} for deg, orientation in turned.items()}
    scenario = load_scenario(_document(group, sectors, terminal, link))
    routes = dict.fromkeys(sectors, _visiting(group.sites_m.reshape(-1, 3)))
    routes["terminal"] = _visiting(group.terminals_m.repeat(len(_SITES), axis=0))
    nodes = {name: node.model_copy(update={"trajectory": routes[name]}) for name, node in scenario.nodes.items()}
    scenario = scenario.model_copy(update={"nodes": nodes})
    by_sector = [np.sum(mean_power(build_model(scenario, one), times_s), axis=0) for one in scenario.links]
    power = np.transpose(by_sector).reshape(len(group.terminals_m), -1)
    best = power.max(axis=1)
    return Service(
        power.argmax(axis=1) // len(_SECTORS_DEG),
        group.car_db - 10 * np.log10(best),
        10 * np.log10(best / (power.sum(axis=1) - best)),
    )


def _visiting(places_m: Floats) -> Route:
    """Checking so many waypoints would take longer than the experiment. One more keeps it from braking at the last."""
    waypoints_m = tuple(map(tuple, [*places_m.tolist(), places_m[-1].tolist()]))
    return Route.model_construct(waypoints_m=waypoints_m, times_s=tuple(_STEP_S * np.arange(len(waypoints_m))))


def serving_spreads(group: Group, service: Service) -> Iterator[dict[str, float]]:
    """Of the rays from each terminal's serving site, before the antennas."""
    for terminal_m, sites_m, site in zip(group.terminals_m, group.sites_m, service.site, strict=True):
        mast, terminal = ({"position_m": place_m.tolist()} for place_m in (sites_m[site], terminal_m))
        rays = Channel(load_scenario(_document(group, {"site": mast}, terminal, {}))).rays_at(0.0)
        yield spreads_of(rays, angles_deg(rays, sites_m[site], terminal_m))


def _document(group: Group, sites: Mapping[str, Keys], terminal: Keys, link: Keys) -> Keys:
    keys = {**group.deployment.link, "gain": "absolute", **({"indoor": group.indoor} if group.indoor else {}), **link}
    return {
        "seed": group.seed,
        "carrier_hz": group.deployment.carrier_hz,
        "sample_rate_hz": 20e6,
        "nodes": {**{name: {"role": "site", **site} for name, site in sites.items()}, "terminal": terminal},
        "links": [{"from": list(sites), "to": "terminal", **keys}],
    }
