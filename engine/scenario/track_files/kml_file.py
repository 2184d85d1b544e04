"""Fixes from a KML file."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fadeline.engine.scenario.files import timestamps
from fadeline.engine.scenario.files.markup import Element, elements
from fadeline.engine.scenario.files.source import Source
from fadeline.engine.scenario.reading.table import ScenarioError
from fadeline.engine.scenario.track_files.fixes import (
    Fixes,
    Vehicles,
    Wanted,
    check_count,
    check_limit,
    distinct_names,
    number_at,
)

_TAGS = {"Placemark", "name", "when", "coord", "coordinates", "altitudeMode"}
_SHAPES = {"Track": "tracks", "Timed": "points with time stamps", "LineString": "lines", "Point": "points"}


@dataclass
class _Placemark:
    name: str | None = None
    mode: str | None = None
    shape: str = ""
    times: list[str] = field(default_factory=list)
    places: list[tuple[float, ...]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


def read_kml(path: Path, text: str, wanted: Wanted) -> Fixes:
    """Its tracks; failing those its points with time stamps, then its lines, and then its other points."""
    found = _placemarks(path, text)
    counts = {shape: sum(len(one.places) for one in found if one.shape == shape) for shape in _SHAPES}
    shape = next((shape for shape in _SHAPES if counts[shape] > 1), max(counts, key=counts.__getitem__))
    check_count(path, counts[shape])
    marks = [one for one in found if one.shape == shape]
    source = Source(path, np.array([line for one in marks for line in one.lines]), (f"KML, its {_SHAPES[shape]}",))
    places = np.array([place for one in marks for place in one.places])
    modes = {one.mode or "" for one in marks}
    if not np.nan_to_num(places[:, 2]).any() or all(mode.startswith("clamp") for mode in modes):
        places[:, 2] = np.nan
    names = distinct_names([one.name for one in marks])
    of_fix = [name for name, one in zip(names, marks, strict=True) for _ in one.places]
    cells = [time for one in marks for time in one.times or [""] * len(one.places)]
    timed = wanted.times and shape in ("Track", "Timed") and any(cells)

    unusable = np.isnan(places[:, 0]) | np.array([timed and not cell for cell in cells] if timed else False)
    source, kept = source.without(unusable, "point(s) with no position or no time"), np.flatnonzero(~unusable)
    check_count(path, len(kept))
    times = timestamps.from_texts(source, [cells[fix] for fix in kept]) if timed else None
    vehicles = None
    if shape in ("Track", "LineString"):
        vehicles = Vehicles.named([of_fix[fix] for fix in kept], _SHAPES[shape], may_join=True)
    return Fixes(source, places[kept], True, times, vehicles, above_ground=modes == {"relativeToGround"})


def _placemarks(path: Path, text: str) -> list[_Placemark]:
    found, mark, count = [], _Placemark(), 0
    for element in elements(path, text, "KML", _TAGS):
        if "Placemark" not in element.tags:
            continue
        parent, tag = ("", *element.tags)[-2:]
        if tag == "Placemark":
            if mark.shape == "Point" and len(mark.times) == len(mark.places):
                mark.shape = "Timed"
            elif mark.shape == "Track" and mark.times and len(mark.times) != len(mark.places):
                counts = f"{len(mark.times)} <when> for {len(mark.places)} <gx:coord>"
                raise ScenarioError(f"{path}: line {element.line}: this track has {counts}. Give one each.")
            found += [mark] if mark.places else []
            mark = _Placemark()
        elif (parent, tag) == ("Placemark", "name"):
            mark.name = element.text
        elif tag == "altitudeMode" and parent in (*_SHAPES, "MultiTrack"):
            mark.mode = element.text.strip()
        elif tag == "when" and (parent == "Track" or element.tags[-3:-1] == ("Placemark", "TimeStamp")):
            mark.times.append(element.text.strip())
        elif tag in ("coord", "coordinates") and parent in _SHAPES:
            if parent != mark.shape and mark.shape != "Point" and mark.shape:
                continue
            if parent != mark.shape:  # a line outweighs the point that labels it
                mark.shape, mark.places, mark.lines = parent, [], []
            count = _add_places(path, element, mark, count)
    return found


def _add_places(path: Path, element: Element, mark: _Placemark, count: int) -> int:
    """KML has the longitude first. Gives the new count of all positions."""
    if element.tags[-1] == "coord":
        rows = [",".join(element.text.replace(",", " ").split())]
    else:
        rows = [re.sub(" ?, ?", ",", " ".join(row.split())) for row in element.text.split("\n")]
    for line, row in enumerate(rows, element.line):
        for point in row.split() or ([""] if element.tags[-1] == "coord" else []):
            check_limit(path, count := count + 1)
            values = (
                [number_at(path, line, part, "a coordinate") for part in point.split(",")] if point else [math.nan] * 2
            )
            if len(values) not in (2, 3):
                raise ScenarioError(f"{path}: line {line}: {point[:40]!r} is not a longitude, a latitude and a height.")
            mark.places.append((values[1], values[0], (*values, math.nan)[2]))
            mark.lines.append(line)
    return count
