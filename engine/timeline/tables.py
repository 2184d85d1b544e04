"""What a change does to the table of one node or link. Positions and velocities are those of the change's instant."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.scenario.links.catalogue import resolve_link
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.links.taps import TapFile
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.reading.overrides import REMOVE, Document, set_key
from fadeline.engine.timeline.feed import aim

LINE_KEYS = ("position_m", "velocity_mps")

_STRAIGHT_KEYS = (*LINE_KEYS, "shuttle")
_RUN_UP_S = 0.125  # a route is at full speed 0.1 s after its first waypoint
_CLIMB_S = 1e6


class Setting(NamedTuple):
    key: str
    """As the user wrote it."""

    steps: list[str]
    """From the table that it is applied to. None at all for the whole table."""

    value: Any


def with_settings(table: Document, settings: Sequence[Setting], skipped: int = 2) -> Document:
    """A new table, which shares all that is unchanged with the old one. `skipped` steps of each key lead to it."""
    changed = dict(table)
    for key, steps, value in settings:
        if steps:
            _unshare(changed, steps)
            set_key(changed, key, None if value == REMOVE else copy.deepcopy(value), skipped)
        else:
            changed = dict(value)
    return changed


def restated(table: Document, before: Node | Link, settings: Sequence[Setting], t_s: float) -> Document:
    """The table, with whatever is about to get a new straight motion described as it is at `t_s`."""
    changed = dict(table)
    for place, mover in _movers(before, table):
        own = _own_keys(place, settings)
        is_straight = mover.trajectory is None and "trajectory" not in own
        if own & set(_STRAIGHT_KEYS if is_straight else LINE_KEYS):
            _describe_motion(changed, place, motion_keys(mover, t_s))
        elif "trajectory" in own:
            for key in _STRAIGHT_KEYS:
                _unshare(changed, [*place, "trajectory"]).pop(key, None)
    return changed


def from_time_zero(table: Document, after: Node | Link, settings: Sequence[Setting], t_s: float) -> Document | None:
    """The table, with the positions that were set for `t_s` turned into a motion from t = 0. None if none were set."""
    changed = None
    for place, mover in _movers(after, table):
        if mover.trajectory is None and _own_keys(place, settings) & {None, *_STRAIGHT_KEYS}:
            changed = dict(table) if changed is None else changed
            _describe_motion(changed, place, _line_through(mover, t_s))
    return changed


def motion_keys(node: Node, t_s: float) -> Document:
    return {key: vector.tolist() for key, vector in zip(LINE_KEYS, aim(trajectory_of(node), t_s), strict=True)}


def without_keys_of_old_model(old: Document, new: Document, settings: Sequence[Setting]) -> Document:
    """A link that gets another model loses the keys that only its old model had, and that model's file."""
    given = {setting.steps[0] for setting in settings if setting.steps}
    if "model" not in given or new.get("model") == old["model"]:
        return new
    kept = Link.known_keys() | given
    with suppress(ValueError):  # the whole table is checked next, with a better message
        kept |= resolve_link({key: new[key] for key in new if key in kept}).known_keys() - TapFile.known_keys()
    return {key: value for key, value in new.items() if key in kept}


def _movers(keys: Node | Link, table: Document) -> Iterator[tuple[list[str], Node]]:
    """All that has a position and a velocity, with the way to its table."""
    if isinstance(keys, Node):
        yield [], keys
    for number, blocker in enumerate(getattr(keys, "blockers", ()) if "blockers" in table else ()):
        yield ["blockers", str(number)], blocker.node()


def _own_keys(place: list[str], settings: Sequence[Setting]) -> set[str | None]:
    """Which keys of the table at `place` are set. None stands for the whole table.

    A shuttle that is removed counts, as its node goes on from where it is.
    """
    given = (setting.steps for setting in settings if setting.value != REMOVE or setting.steps[-1:] == ["shuttle"])
    near = (steps for steps in given if steps[: len(place)] == place[: len(steps)])
    return {steps[len(place)] if len(steps) > len(place) else None for steps in near}


def _describe_motion(table: Document, place: list[str], keys: Document) -> None:
    own = _unshare(table, [*place, "trajectory"])
    for key in ("trajectory", *_STRAIGHT_KEYS):
        own.pop(key, None)
    own.update(keys)


def _line_through(node: Node, t_s: float) -> Document:
    """The keys of a node that has this one's position at `t_s`, rather than at 0, and its velocity."""

    def after(elapsed_s: float) -> list[float]:
        return (np.array(node.position_m) + elapsed_s * np.array(node.velocity_mps)).tolist()

    if node.shuttle:
        shuttle = {"start_s": t_s} | node.shuttle.model_dump(exclude_unset=True)
        return {"position_m": list(node.position_m), "velocity_mps": list(node.velocity_mps), "shuttle": shuttle}
    if node.velocity_mps[2] == 0 or t_s <= _RUN_UP_S:
        return {"position_m": after(-t_s), "velocity_mps": list(node.velocity_mps)}
    # Models place scatterers by a node's height at t = 0. Traced back for an hour, a climb would start underground.
    waypoints_m = [after(-_RUN_UP_S), after(_CLIMB_S)]
    return {"trajectory": {"waypoints_m": waypoints_m, "times_s": [t_s - _RUN_UP_S, t_s + _CLIMB_S]}}


def _unshare(table: Document, steps: list[str]) -> Any:
    """Copy the tables and lists on the way to a key, so that setting it leaves earlier tables alone.

    Returns the last one that exists.
    """
    parent: Any = table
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
