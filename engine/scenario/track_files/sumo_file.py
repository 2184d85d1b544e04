"""Fixes from SUMO's floating car data."""

import math
import re
from pathlib import Path

import numpy as np

from fadeline.engine.scenario.files.markup import elements
from fadeline.engine.scenario.files.source import Source
from fadeline.engine.scenario.files.timestamps import DAY_S, Times
from fadeline.engine.scenario.track_files.fixes import Fixes, Vehicles, Wanted, check_count, check_limit, number_at

_READABLE_TIME = re.compile(r"(?:(\d{1,4}):)?(\d\d?):(\d\d?):(\d\d?(?:\.\d+)?)", re.ASCII)


def read_sumo(path: Path, text: str, wanted: Wanted) -> Fixes:
    """Vehicles and persons alike. With --fcd-output.geo, x and y are the longitude and the latitude."""
    rows: list[tuple[float, ...]] = []
    names = []
    for one in elements(path, text, "floating car data", {"vehicle", "person"}):
        check_limit(path, len(rows) + 1)
        x, y = (number_at(path, one.line, one.attributes.get(key), key) for key in "xy")
        z, speed = (
            number_at(path, one.line, one.attributes[key], key) if key in one.attributes else math.nan
            for key in ("z", "speed")
        )
        rows.append((one.line, _seconds(path, one.line, one.around.get("time")), x, y, z, speed))
        names.append(one.attributes.get("id", ""))
    check_count(path, len(rows))
    table, vehicles = np.array(rows), Vehicles.named(names, "vehicles")
    geodetic = bool(re.search(r'<fcd-output\.geo value="true"', text[: 2**14])) or _in_degrees(table, vehicles)
    note = f"SUMO's floating car data, with x and y in {'degrees' if geodetic else 'm'}"
    places = table[:, [3, 2, 4] if geodetic else [2, 3, 4]]
    times = Times(table[:, 1]) if wanted.times else None
    return Fixes(Source(path, table[:, 0].astype(np.int64), (note,)), places, geodetic, times, vehicles, exact=True)


def _seconds(path: Path, line: int, time: str | None) -> float:
    if readable := _READABLE_TIME.fullmatch(time or ""):
        return float(np.dot([float(part or 0) for part in readable.groups()], [DAY_S, 3600, 60, 1]))
    return number_at(path, line, time, "the time of its <timestep>")


def _in_degrees(table: np.ndarray, vehicles: Vehicles) -> bool:
    """Whether the coordinates change far less than the stated speeds would have it."""
    order = np.argsort(vehicles.of_fix, kind="stable")
    with np.errstate(all="ignore"):
        steps = np.diff(table[order, 1:4], axis=0)[same := np.diff(vehicles.of_fix[order]) == 0]
        driven_m = np.nansum(steps[:, 0] * table[order[1:], 5][same])
        return bool(
            np.abs(table[:, 2:4]).max() <= 180 and 0 < np.hypot(steps[:, 1], steps[:, 2]).sum() < 1e-3 * driven_m
        )
