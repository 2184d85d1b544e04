"""Fixes from a GPX file."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from fadeline.engine.numerics.arrays import Integers
from fadeline.engine.scenario.reading.extras import require
from fadeline.engine.scenario.reading.table import ScenarioError
from fadeline.engine.scenario.track_files import timestamps
from fadeline.engine.scenario.track_files.fixes import Fixes, Source, Times, check_count

_NOT_MARKUP = re.compile(r"<!--.*?-->|<!\[CDATA\[.*?]]>", re.DOTALL)


def read_gpx(path: Path, text: str, *, timed: bool) -> Fixes:
    """All segments of all tracks, in the file's order; failing those the routes, and then the waypoints."""
    gpx = _parse(path, text)
    kinds = {
        "trkpt": [point for track in gpx.tracks for segment in track.segments for point in segment.points],
        "rtept": [point for route in gpx.routes for point in route.points],
        "wpt": gpx.waypoints,
    }
    tag = next((tag for tag, points in kinds.items() if points), "trkpt")
    points = kinds[tag]
    check_count(path, len(points))
    source = Source(path, _lines_of(tag, text))
    if len(source.lines) != len(points):
        raise ScenarioError(f"{path}: some <{tag}> stand where GPX does not allow them. Export the track again.")
    places = np.array([(point.latitude, point.longitude, point.elevation) for point in points], np.float64)
    for fix in np.flatnonzero(np.isnan(places[:, :2]).any(axis=1) | np.isinf(places).any(axis=1))[:1]:
        raise source.error(fix, "the position is not a number")
    return Fixes(source, places, True, _times(source, points) if timed else None)


def _parse(path: Path, text: str) -> Any:
    gpxpy = require("gpxpy", "geo")
    if "<!ENTITY" in text:
        raise ScenarioError(f"{path}: defines XML entities, which GPX has no use for. Export the track again.")
    # XML allows nothing before its declaration, and the encoding declared there no longer holds for decoded text.
    body = re.sub(r"<\?xml [^>\n]*\?>", "", text, count=1)
    try:
        return gpxpy.parse(body)
    except (gpxpy.gpx.GPXException, ValueError, RecursionError) as error:
        value = re.search(r"could not convert string to float: '(.+?)'", str(error))
        found = value and re.search(rf"""["'>]\s*{re.escape(value[1])}\s*["'<]""", text)
        if value and found:
            line = text.count("\n", 0, found.start()) + 1
            raise ScenarioError(f"{path}: line {line}: {value[1][:30]!r} is not a number as GPX writes them.") from None
        raise ScenarioError(f"{path}: not valid GPX: {error!s:.200}.") from None


def _lines_of(tag: str, text: str) -> Integers:
    """The line of each point, which gpxpy does not keep."""
    markup = _NOT_MARKUP.sub(lambda match: "\n" * match[0].count("\n"), text)
    return 1 + np.cumsum([part.count("\n") for part in re.split(rf"<{tag}(?=\s)", markup)[:-1]], dtype=np.int64)


def _times(source: Source, points: list[Any]) -> Times | None:
    instants = [point.time for point in points]
    if not any(instants):
        return None
    if not all(instants):
        raise source.error(
            instants.index(None), "this point has no valid <time>, but others have. Mend it, or give speed_mps"
        )
    try:
        return timestamps.from_instants(source, instants)
    except ScenarioError:
        raise
    except ValueError:
        raise ScenarioError(f"{source.path}: a <time> has a time zone of more than 24 hours.") from None
