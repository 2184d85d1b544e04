"""What a change during a run does to a scenario's tables."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.scenario.change import REMOVE
from fadeline.engine.scenario.checking import check_document
from fadeline.engine.scenario.links.catalogue import resolve_link
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.reading.overrides import set_key, steps_of
from fadeline.engine.scenario.reading.table import ScenarioError
from fadeline.engine.scenario.schema import Scenario

Document = dict[str, Any]

_LINE_KEYS = ("position_m", "velocity_mps")
_SETS_A_LINE = {None, *_LINE_KEYS}
_RUN_UP_S = 0.125  # a route is at full speed 0.1 s after its first waypoint
_CLIMB_S = 1e6


def edited(
    scenario: Scenario, document: Document, settings: Mapping[str, Any], t_s: float, name: str
) -> tuple[Scenario, Document]:
    """The scenario that holds from `t_s` on, and its tables. `name` is what errors call the change.

    The new tables share all that is unchanged with the old ones, so neither may be modified afterwards.
    """
    changed = dict(document)
    keys = [(steps_of(key), key, value) for key, value in settings.items()]
    given = [steps for steps, _, value in keys if value != REMOVE]
    _restate_motion(scenario, changed, given, t_s)
    for steps, key, value in keys:
        if not steps or steps[0] == "timeline":
            raise ScenarioError(f"{name}: {key!r} is not a key that can change. Write one such as links[0].model.")
        _unshare(changed, steps)
        try:
            set_key(changed, key, None if value == REMOVE else copy.deepcopy(value))
        except ScenarioError as error:
            raise ScenarioError(f"{name}: {str(error).removeprefix('override ')}.") from None
    _drop_keys_of_old_models(document, changed, [steps for steps, _, _ in keys])
    result = check_document(changed, name, scenario._folder)
    for (key, before), (_, after) in zip(_fixed_keys(scenario), _fixed_keys(result), strict=False):
        if before != after:
            raise ScenarioError(f"{name}: {key} cannot change during a run. Set it in the scenario and start again.")
    lines = [(place, one) for place, one in _movers(result, changed) if _own_keys(place, given) & _SETS_A_LINE]
    for place, mover in lines:
        if mover.trajectory is None:
            _describe_motion(changed, place, _line_through(mover, t_s))
    return (check_document(changed, name, scenario._folder) if lines else result), changed


def _movers(scenario: Scenario, document: Document) -> Iterator[tuple[list[str], Node]]:
    """All that has a position and a velocity, with the way to its table."""
    yield from ((["nodes", name], node) for name, node in scenario.nodes.items())
    for index, (link, table) in enumerate(zip(scenario.links, document["links"], strict=False)):
        for number, blocker in enumerate(getattr(link, "blockers", ()) if "blockers" in table else ()):
            yield ["links", str(index), "blockers", str(number)], blocker.node()


def _own_keys(place: list[str], keys: list[list[str]]) -> set[str | None]:
    """Which keys of the table at `place` are set. None stands for the whole table."""
    near = (steps for steps in keys if steps[: len(place)] == place[: len(steps)])
    return {steps[len(place)] if len(steps) > len(place) else None for steps in near}


def _describe_motion(document: Document, place: list[str], keys: Document) -> None:
    table = _unshare(document, [*place, "trajectory"])
    for key in ("trajectory", *_LINE_KEYS):
        table.pop(key, None)
    table.update(keys)


def _line_through(node: Node, t_s: float) -> Document:
    """The keys of a node that has this one's position at `t_s`, rather than at 0, and its velocity."""

    def after(elapsed_s: float) -> list[float]:
        return (np.array(node.position_m) + elapsed_s * np.array(node.velocity_mps)).tolist()

    if node.velocity_mps[2] == 0 or t_s <= _RUN_UP_S:
        return {"position_m": after(-t_s), "velocity_mps": list(node.velocity_mps)}
    # Models place scatterers by a node's height at t = 0. Traced back for an hour, a climb would start underground.
    waypoints_m = [after(-_RUN_UP_S), after(_CLIMB_S)]
    return {"trajectory": {"waypoints_m": waypoints_m, "times_s": [t_s - _RUN_UP_S, t_s + _CLIMB_S]}}


def _restate_motion(scenario: Scenario, document: Document, keys: list[list[str]], t_s: float) -> None:
    """Describe whatever is about to get a new position or velocity as it is at `t_s`."""
    for place, mover in list(_movers(scenario, document)):
        own = _own_keys(place, keys)
        if own & set(_LINE_KEYS):
            path, now_s = trajectory_of(mover), np.array([t_s])
            now = path.position_m(now_s)[0].tolist(), path.velocity_mps(now_s)[0].tolist()
            _describe_motion(document, place, dict(zip(_LINE_KEYS, now, strict=True)))
        elif "trajectory" in own:
            table = _unshare(document, [*place, "trajectory"])
            for key in _LINE_KEYS:
                table.pop(key, None)


def _unshare(document: Document, steps: list[str]) -> Any:
    """Copy the tables and lists on the way to a key, so that setting it leaves earlier documents alone.

    Returns the last one that exists.
    """
    parent: Any = document
    for step in steps[:-1]:
        if isinstance(parent, list) and step in map(str, range(len(parent))):
            place: Any = int(step)
        elif isinstance(parent, dict) and step in parent:
            place = step
        else:
            break
        parent[place] = copy.copy(parent[place])
        parent = parent[place]
    return parent


def _drop_keys_of_old_models(before: Document, after: Document, keys: list[list[str]]) -> None:
    """A link that gets another model loses the keys that only its old model had."""
    if not isinstance(after.get("links"), list):
        return
    for index, (old, new) in enumerate(zip(before["links"], after["links"], strict=False)):
        given = {steps[2] for steps in keys if steps[:2] == ["links", str(index)] and len(steps) > 2}
        if "model" in given and isinstance(new, dict) and new.get("model") != old["model"]:
            kept = Link.known_keys() | given
            with suppress(ValueError):  # the whole scenario is checked next, with a better message
                kept |= resolve_link({key: new[key] for key in new if key in kept}).known_keys()
            after["links"][index] = {key: value for key, value in new.items() if key in kept}


def _fixed_keys(scenario: Scenario) -> Iterator[tuple[str, object]]:
    """What the sockets and the latency depend on."""
    for key in ("sample_rate_hz", "accuracy_db", "passband", "server"):
        yield key, getattr(scenario, key)
    yield "the set of nodes", sorted(scenario.nodes)
    yield "the list of links, with their ends,", [(link.source, link.target) for link in scenario.links]
    for name, node in sorted(scenario.nodes.items()):
        yield f"nodes.{name}.input", node.input
        yield f"nodes.{name}.output", node.output
        yield f"the number of antennas of nodes.{name}.array", node.array.antennas
        yield f"whether there is a nodes.{name}.clock (its offset_ppm may be 0)", node.clock is None
        yield f"nodes.{name}.clock.range_samples", node.clock and node.clock.range_samples
