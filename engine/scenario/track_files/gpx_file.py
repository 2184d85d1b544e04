"""Fixes from a GPX file."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from fadeline.engine.scenario.files import timestamps
from fadeline.engine.scenario.files.markup import elements, without_declaration
from fadeline.engine.scenario.files.source import Source
from fadeline.engine.scenario.reading.extras import require
from fadeline.engine.scenario.reading.table import ScenarioError
from fadeline.engine.scenario.track_files.fixes import Fixes, Vehicles, Wanted, check_count, check_limit, distinct_names

_POINTS = {"trkpt": ("trk", "trkseg", "trkpt"), "rtept": ("rte", "rtept"), "wpt": ("wpt",)}
_MAX_ELEMENTS, _ELEMENTS_PER_POINT, _OTHER_ELEMENTS = 5_000_000, 100, 50_000


def read_gpx(path: Path, text: str, wanted: Wanted) -> Fixes:
    """All segments of all tracks; failing those the routes, and then the waypoints."""
    lines: dict[str, list[int]] = {tag: [] for tag in _POINTS}  # gpxpy keeps none, and bounds nothing
    for element in elements(path, text, "GPX", set(_POINTS)):
        if element.tags[1:] == _POINTS[element.tags[-1]]:
            lines[element.tags[-1]].append(element.line)
            check_limit(path, len(lines[element.tags[-1]]))
    most = min(_OTHER_ELEMENTS + _ELEMENTS_PER_POINT * sum(map(len, lines.values())), _MAX_ELEMENTS)
    if text.count("<") - text.count("</") > most:
        raise ScenarioError(f"{path}: has more than the limit of {most} XML elements. Export the track alone.")
    gpx = _parse(path, text)
    kinds = {
        "trkpt": ("tracks", [(one.name, [p for part in one.segments for p in part.points]) for one in gpx.tracks]),
        "rtept": ("routes", [(one.name, one.points) for one in gpx.routes]),
        "wpt": ("waypoints", [(None, gpx.waypoints)]),
    }
    tag = next((tag for tag in kinds if lines[tag]), "trkpt")
    called, tracks = kinds[tag]
    points = [point for _, own in tracks for point in own]
    if len(lines[tag]) != len(points):
        raise ScenarioError(f"{path}: some <{tag}> stand where GPX does not allow them. Export the track again.")
    check_count(path, len(points))
    source = Source(path, np.array(lines[tag]), (f"GPX, its {called}",))
    places = np.array([(point.latitude, point.longitude, point.elevation) for point in points], np.float64)
    for fix in np.flatnonzero(np.isnan(places[:, :2]).any(axis=1) | np.isinf(places).any(axis=1))[:1]:
        raise source.error(fix, "the position is not a number")

    no_fix = np.array([point.type_of_gpx_fix == "none" for point in points])
    untimed = np.array([point.time is None for point in points]) & ~no_fix
    timed = wanted.times and not (untimed | no_fix).all()
    source = source.without(no_fix, "point(s) with no fix")
    source = source.without(untimed[~no_fix] & timed, "point(s) with no valid <time>", "With speed_mps, all are used")
    kept = np.flatnonzero(~no_fix & ~(untimed & timed))
    check_count(path, len(kept))
    try:
        times = timestamps.from_instants(source, [points[fix].time for fix in kept]) if timed else None
    except ScenarioError:
        raise
    except ValueError:
        raise ScenarioError(f"{path}: a <time> has a time zone of more than 24 hours.") from None
    names = distinct_names([name for name, _ in tracks])
    of_point = [name for name, (_, own) in zip(names, tracks, strict=True) for _ in own]
    return Fixes(
        source, places[kept], True, times, Vehicles.named([of_point[fix] for fix in kept], called, may_join=True)
    )


def _parse(path: Path, text: str) -> Any:
    gpxpy = require("gpxpy", "geo")
    try:
        return gpxpy.parse(without_declaration(text))
    except (gpxpy.gpx.GPXException, ValueError, OverflowError) as error:
        value = re.search(r"could not convert string to float: '(.+?)'", str(error))
        found = value and re.search(rf"""["'>]\s*{re.escape(value[1])}\s*["'<]""", text)
        if value and found:
            line = text.count("\n", 0, found.start()) + 1
            raise ScenarioError(f"{path}: line {line}: {value[1][:30]!r} is not a number as GPX writes them.") from None
        raise ScenarioError(f"{path}: not valid GPX: {error!s:.200}.") from None
