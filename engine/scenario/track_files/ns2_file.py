"""Fixes from ns-2 movements, as setdest, BonnMotion and SUMO's traceExporter write them. No Tcl is run."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.files.source import Source
from fadeline.engine.scenario.files.table import lines_of
from fadeline.engine.scenario.files.timestamps import Times
from fadeline.engine.scenario.reading.table import ScenarioError
from fadeline.engine.scenario.track_files.fixes import (
    MAX_FIXES,
    Fixes,
    Vehicles,
    Wanted,
    check_count,
    check_limit,
    number_at,
)

MOVEMENT = re.compile(r"\$node_?\((\d{1,9})\)\s+(?:setdest|set\s+([XYZ])_)\s", re.ASCII)

_AT = re.compile(r'\$ns_?\s+at\s+(\S+)\s+["{]\s*\\?')
_CORNER_S = 0.1
_LARGEST = 1e9


class _Corner(NamedTuple):
    time_s: float
    place: complex
    line: int


@dataclass
class _Node:
    line: int
    start: dict[str, float] = field(default_factory=dict)
    orders: list[tuple[float, int, str, list[float]]] = field(default_factory=list)


def read_ns2(path: Path, text: str, wanted: Wanted) -> Fixes:
    nodes, unread = _nodes(path, lines_of(path, text))
    rows, names = [], []
    for name, node in sorted(nodes.items()):
        for time_s, place, line in _corners(path, name, node):
            rows.append((line, time_s, place.real, place.imag, node.start.get("Z") or math.nan))
            names.append(str(name))
            check_limit(path, len(rows))
    check_count(path, len(rows))
    table = np.array(rows)
    notes = (
        Source(path, np.array(unread), ("ns-2 movements",))
        .without(np.ones(len(unread), bool), "unknown command(s)")
        .notes
    )
    source, times = Source(path, table[:, 0].astype(np.int64), notes), Times(table[:, 1]) if wanted.times else None
    return Fixes(source, table[:, 2:], False, times, Vehicles.named(names, "nodes"), exact=True, corners_s=table[:, 1])


def along_legs(fixes: Fixes, corners_s: Floats) -> Fixes:
    """One node's corners, and points between them. Those of all nodes would be too many."""
    level = (fixes.places[:, 0] + 1j * fixes.places[:, 1]).tolist()
    corners = list(map(_Corner, corners_s.tolist(), level, fixes.source.lines.tolist()))
    points = list(islice(_along(corners), MAX_FIXES + 1))
    check_limit(fixes.source.path, len(points))
    times_s, places, lines = map(np.array, zip(*points, strict=True))
    places_m = np.stack([places.real, places.imag, np.full(len(points), fixes.places[0, 2])], axis=1)
    return Fixes(replace(fixes.source, lines=lines), places_m, False, fixes.times and Times(times_s), exact=True)


def _nodes(path: Path, lines: list[str]) -> tuple[dict[int, _Node], list[int]]:
    """The nodes by their numbers, and the lines that were not understood."""
    nodes: dict[int, _Node] = {}
    unread = []
    for line, written in enumerate(lines, 1):
        command = written.partition("#")[0].strip().rstrip('"}; \t')
        at = _AT.match(command)
        if not (movement := MOVEMENT.match(command, at.end() if at else 0)):
            unread += [line] if command and "god_" not in command else []
            continue
        values = [number_at(path, line, word, "a value") for word in command[movement.end() :].split()]
        time_s = number_at(path, line, at[1], "the time") if at else 0.0
        if len(values) != (1 if movement[2] else 3) or max(map(abs, [*values, time_s])) > _LARGEST or time_s < 0:
            raise ScenarioError(f"{path}: line {line}: give setdest an x, a y and a speed, and set one number.")
        node = nodes.setdefault(int(movement[1]), _Node(line))
        if movement[2] and not time_s:
            node.start[movement[2]] = values[0]
        else:
            node.orders.append((time_s, line, movement[2] or "", values))
    return nodes, unread


def _corners(path: Path, name: int, node: _Node) -> list[_Corner]:
    """A node heads for its destination until it arrives, or is given another."""
    if not node.start.keys() >= {"X", "Y"}:
        raise ScenarioError(f"{path}: line {node.line}: node {name} has no start. Add $node_({name}) set X_ and Y_.")
    corners = [_Corner(0.0, complex(node.start["X"], node.start["Y"]), node.line)]
    for time_s, line, axis, values in sorted(node.orders):
        place = corners[-1].place
        if corners[-1].time_s > time_s:
            arrival, left = corners.pop(), corners[-1]
            place = left.place + (arrival.place - left.place) * (time_s - left.time_s) / (arrival.time_s - left.time_s)
        if time_s > corners[-1].time_s:
            corners.append(_Corner(time_s, place, line))
        if axis:
            if abs(values[0] - {"X": place.real, "Y": place.imag, "Z": node.start.get("Z", 0)}[axis]) > 0.01:
                raise ScenarioError(
                    f"{path}: line {line}: node {name} jumps, which no channel can follow. Use setdest."
                )
        elif values[2] > 1e-9 and (goal := complex(*values[:2])) != place:
            corners.append(_Corner(time_s + abs(goal - place) / values[2], goal, line))
    return [*corners, corners[-1]._replace(time_s=corners[-1].time_s + 1)] if len(corners) == 1 else corners


def _along(corners: list[_Corner]) -> Iterator[_Corner]:
    """Points on each leg, ever closer towards its ends, which hold a spline to the legs and round the corners."""
    yield corners[0]
    for start, end in pairwise(corners):
        length_s = end.time_s - start.time_s
        if length_s < 1e-3:
            continue
        near_s = [_CORNER_S * 2**step for step in range(40) if _CORNER_S * 2**step < 0.4 * length_s]
        for offset_s in (*near_s, length_s / 2, *(length_s - one for one in reversed(near_s))):
            yield _Corner(
                start.time_s + offset_s, start.place + (end.place - start.place) * offset_s / length_s, end.line
            )
    yield corners[-1]
