"""Whether the ground sees a link's satellite, and when that changes."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, timedelta
from itertools import permutations
from typing import NamedTuple

import numpy as np

from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.nodes.trajectories.orbits import GeostationaryOrbit
from fadeline.engine.numerics.arrays import Bools, Floats
from fadeline.engine.scenario.links.geometric import GeometricLink
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.links.relay import RelayLink
from fadeline.engine.scenario.links.ris import RisLink
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.reading.table import ScenarioError

_STEP_S, _STEPS_AT_ONCE = 30.0, 240
_SEARCHED_H = 24


class Sight(NamedTuple):
    """A satellite, and a node on the ground that has a link through it."""

    satellite: str
    observer: str
    nodes: tuple[Node, Node]

    def elevation_deg(self, times_s: Floats) -> Floats:
        return Layout.between(*(trajectory_of(node).position_m(times_s) for node in self.nodes)).elevation_deg

    def is_hidden(self, t_s: float) -> bool:
        return bool(self.elevation_deg(np.array([t_s]))[0] <= 0)


def sights_of(link: Link, nodes: Mapping[str, Node]) -> Iterator[Sight]:
    """Tap profiles and ray traces know no horizon."""
    if isinstance(link, GeometricLink | RelayLink | RisLink):
        paths = {name: trajectory_of(nodes[name]) for name in link.node_names()}
        for high, low in permutations(paths, 2):
            # A geostationary orbit has a warning of its own, which names its key.
            if paths[high].in_orbit and not paths[low].in_orbit and not isinstance(paths[high], GeostationaryOrbit):
                yield Sight(high, low, (nodes[high], nodes[low]))


def hidden_text(sight: Sight, observers: str, t_s: float) -> str:
    return (
        f"nodes.{sight.satellite}: is below the horizon of {observers}, so their link is silent:"
        f" {sight.elevation_deg(np.array([t_s]))[0]:.1f} degrees at the start. {_rising(sight, t_s)}"
    )


def _rising(sight: Sight, start_s: float) -> str:
    keys = getattr(sight.nodes[0].trajectory, "orbit", None)
    key = next((key for key in ("start_time", "start_elevation_deg") if hasattr(keys, key)), None)
    rise_s = first_time(sight, lambda degrees: degrees > 0, start_s, start_s + 3600 * _SEARCHED_H)
    if rise_s is None:
        return f"It does not rise within {_SEARCHED_H} hours. Check both nodes' places"
    return f"It rises at {when(sight, rise_s)}" + (f". To start in a pass, change orbit.{key}" if key else "")


def when(sight: Sight, t_s: float) -> str:
    start_time = getattr(getattr(sight.nodes[0].trajectory, "orbit", None), "start_time", None)
    if start_time is None:
        return f"t = {t_s:.1f} s"
    return f"{(start_time + timedelta(seconds=round(t_s))).astimezone(UTC):%Y-%m-%dT%H:%M:%SZ} (t = {t_s:.1f} s)"


def first_time(sight: Sight, holds: Callable[[Floats], Bools], start_s: float, stop_s: float) -> float | None:
    """The first time at which the elevation meets a condition that it does not meet at the start, to 10 ms."""
    with suppress(ScenarioError):  # an element set may decay within the search
        for early_s in np.arange(start_s, stop_s, _STEP_S * _STEPS_AT_ONCE):
            times_s = np.minimum(early_s + _STEP_S * np.arange(_STEPS_AT_ONCE + 1), stop_s)
            if (met := holds(sight.elevation_deg(times_s))).any():
                times_s = np.linspace(times_s[max(met.argmax() - 1, 0)], times_s[met.argmax()], 3001)
                return float(times_s[holds(sight.elevation_deg(times_s)).argmax()])
    return None
