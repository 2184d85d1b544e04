"""Saying that a link is silent because its satellite is below the horizon."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import UTC, timedelta
from itertools import permutations
from typing import NamedTuple

import numpy as np

from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.network.advice import listed
from fadeline.engine.network.mesh import Mesh
from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.nodes.trajectories.orbits import GeostationaryOrbit
from fadeline.engine.numerics.arrays import Bools, Floats
from fadeline.engine.scenario.links.geometric import GeometricLink
from fadeline.engine.scenario.links.relay import RelayLink
from fadeline.engine.scenario.links.ris import RisLink
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.reading.table import ScenarioError
from fadeline.engine.timeline.timeline import History, version_at

_STEP_S, _STEPS_AT_ONCE = 30.0, 240
_SEARCHED_H = 24
_DESCRIBED = 3


class Sight(NamedTuple):
    """A satellite, and a node on the ground that has a link through it."""

    satellite: str
    observer: str
    nodes: tuple[Node, Node]

    def elevation_deg(self, times_s: Floats) -> Floats:
        return Layout.between(*(trajectory_of(node).position_m(times_s) for node in self.nodes)).elevation_deg

    def is_hidden(self, t_s: float) -> bool:
        return bool(self.elevation_deg(np.array([t_s]))[0] <= 0)


def _sights(history: History, sample_index: int) -> Iterator[Sight]:
    """Those that a link depends on at a sample. Tap profiles and ray traces know no horizon."""
    version = version_at(history, sample_index)
    if version.start <= sample_index and isinstance(version.keys, GeometricLink | RelayLink | RisLink):
        nodes = version.channel.scenario.nodes
        paths = {name: trajectory_of(nodes[name]) for name in version.keys.node_names()}
        for high, low in permutations(paths, 2):
            # A geostationary orbit has a warning of its own, which names its key.
            if paths[high].in_orbit and not paths[low].in_orbit and not isinstance(paths[high], GeostationaryOrbit):
                yield Sight(high, low, (nodes[high], nodes[low]))


def _all_sights(histories: Iterable[History], sample_index: int) -> Iterable[Sight]:
    return {sight[:2]: sight for history in histories for sight in _sights(history, sample_index)}.values()


class HorizonWatch:
    """Tells of satellites that set during a run. Those that are hidden at its start are left to `horizon_warnings`."""

    def __init__(self, mesh: Mesh, start: int) -> None:
        self._rate_hz = mesh.sample_rate_hz
        sights = _all_sights(mesh.timeline.histories.values(), start)
        self._hidden = {sight[:2] for sight in sights if sight.is_hidden(start / self._rate_hz)}

    def look(self, link: History, sample_index: int) -> Iterator[str]:
        t_s = sample_index / self._rate_hz
        for sight in _sights(link, sample_index):
            try:
                is_hidden = sight.is_hidden(t_s)
            except ScenarioError:  # an element set that has decayed is the channel's to report
                continue
            if not is_hidden:
                self._hidden.discard(sight[:2])
            elif sight[:2] not in self._hidden:
                self._hidden.add(sight[:2])
                yield (
                    f"nodes.{sight.satellite}: is below the horizon of {sight.observer} by {_when(sight, t_s)},"
                    " so their link is silent"
                )


def horizon_warnings(mesh: Mesh, start: int, stop: int = 0, link: int | None = None) -> Iterator[str]:
    """For each satellite that is hidden at sample `start`, or that sets before `stop`: on one link, or on any."""
    start_s, stop_s = start / mesh.sample_rate_hz, stop / mesh.sample_rate_hz
    histories = mesh.timeline.histories.values() if link is None else [mesh.links[link].follower.history]
    hidden: dict[str, list[Sight]] = {}
    setting: dict[str, str] = {}
    for sight in _all_sights(histories, start):
        if sight.is_hidden(start_s):
            hidden.setdefault(sight.satellite, []).append(sight)
        elif (set_s := _first(sight, lambda degrees: degrees <= 0, start_s, stop_s)) is not None:
            text = f"sets below the horizon of {sight.observer} at {_when(sight, set_s)}, and their link falls silent"
            setting.setdefault(sight.satellite, f"nodes.{sight.satellite}: {text}")
    for name, sights in list(hidden.items())[:_DESCRIBED]:
        yield (
            f"nodes.{name}: is below the horizon of {listed([one.observer for one in sights])}, so their link is"
            f" silent: {sights[0].elevation_deg(np.array([start_s]))[0]:.1f} degrees at the start."
            f" {_rising(sights[0], start_s)}"
        )
    if others := list(hidden)[_DESCRIBED:]:
        yield f"{listed([f'nodes.{name}' for name in others])}: below the horizon too"
    yield from setting.values()


def _rising(sight: Sight, start_s: float) -> str:
    keys = getattr(sight.nodes[0].trajectory, "orbit", None)
    key = next((key for key in ("start_time", "start_elevation_deg") if hasattr(keys, key)), None)
    rise_s = _first(sight, lambda degrees: degrees > 0, start_s, start_s + 3600 * _SEARCHED_H)
    if rise_s is None:
        return f"It does not rise within {_SEARCHED_H} hours. Check both nodes' places"
    return f"It rises at {_when(sight, rise_s)}" + (f". To start in a pass, change orbit.{key}" if key else "")


def _when(sight: Sight, t_s: float) -> str:
    start_time = getattr(getattr(sight.nodes[0].trajectory, "orbit", None), "start_time", None)
    if start_time is None:
        return f"t = {t_s:.1f} s"
    return f"{(start_time + timedelta(seconds=round(t_s))).astimezone(UTC):%Y-%m-%dT%H:%M:%SZ} (t = {t_s:.1f} s)"


def _first(sight: Sight, holds: Callable[[Floats], Bools], start_s: float, stop_s: float) -> float | None:
    """The first time at which the elevation meets a condition that it does not meet at the start, to 10 ms."""
    with suppress(ScenarioError):  # an element set may decay within the search
        for early_s in np.arange(start_s, stop_s, _STEP_S * _STEPS_AT_ONCE):
            times_s = np.minimum(early_s + _STEP_S * np.arange(_STEPS_AT_ONCE + 1), stop_s)
            if (met := holds(sight.elevation_deg(times_s))).any():
                times_s = np.linspace(times_s[max(met.argmax() - 1, 0)], times_s[met.argmax()], 3001)
                return float(times_s[holds(sight.elevation_deg(times_s)).argmax()])
    return None
