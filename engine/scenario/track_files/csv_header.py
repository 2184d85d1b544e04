"""Finding a CSV file's header, and what its columns mean."""

import csv
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from fadeline.engine.scenario.reading.quantities import unit_scale
from fadeline.engine.scenario.reading.table import ScenarioError

MAX_TITLE_LINES = 100

_DELIMITERS = ",;\t| "
_COLUMNS = {  # meaning: its unit, and its names
    "time": ("s", ("time", "t", "timestamp", "datetime", "seconds", "elapsed", "elapsedtime", "utc")),
    "date": ("s", ("date",)),
    "east": ("m", ("east", "x", "easting")),
    "north": ("m", ("north", "y", "northing")),
    "up": ("m", ("up", "z", "height", "altitude", "alt", "elevation", "ele")),
    "latitude": ("deg", ("latitude", "lat")),
    "longitude": ("deg", ("longitude", "lon", "lng", "long")),
}
_MEANINGS = {name: meaning for meaning, (_, names) in _COLUMNS.items() for name in names}
_REMARKS = {"pos", "position", "gps", "gnss", "wgs84", "msl", "unix", "iso", "in"}


class Column(NamedTuple):
    place: int
    title: str
    scale: float | None
    """From the unit in the title to metres, seconds or degrees; None if the title gives none."""


@dataclass(frozen=True)
class Header:
    line: int
    """Its last line, counted from 1."""

    delimiter: str
    cells: list[str]
    columns: dict[str, Column]

    @property
    def geodetic(self) -> bool:
        return self.columns.keys() >= {"latitude", "longitude"}


def find_header(path: Path, lines: list[str]) -> Header:
    """The first line that names two columns of a position. Whatever stands above it is a title."""
    for number, line in enumerate(lines[:MAX_TITLE_LINES], 1):
        for delimiter in _DELIMITERS:
            try:
                cells = next(csv.reader([line.lstrip("#% ")], delimiter=delimiter, skipinitialspace=True), [])
            except csv.Error:
                continue
            meanings = [_meaning(cell)[0] for cell in cells]
            if delimiter == " " and meanings.count(None) * 2 >= len(meanings):
                continue  # a sentence
            pairs = [pair for pair in ({"east", "north"}, {"latitude", "longitude"}) if pair <= set(meanings)]
            if len(pairs) == 2:
                raise ScenarioError(
                    f"{path}: line {number}: has both local and geodetic columns. Remove or rename one kind."
                )
            if pairs:
                header = Header(number, delimiter, cells, _columns(f"{path}: line {number}", cells))
                return _with_row_of_units(header, "".join(lines[number : number + 1]))
    raise ScenarioError(
        f"{path}: no header names the columns; line 1 is {lines[0][:40]!r}. "
        "Start with time_s,east_m,north_m,up_m or with time,latitude,longitude,height_m."
    )


def _with_row_of_units(header: Header, next_line: str) -> Header:
    """Some loggers give the units in a row of their own, under the names."""
    cells = [cell.strip(' "[]()-') for cell in next_line.split(header.delimiter)]
    units = {name: cells[column.place] for name, column in header.columns.items() if column.place < len(cells)}
    scales = {name: unit_scale(unit, _COLUMNS[name][0]) for name, unit in units.items() if unit}
    if not scales or None in scales.values():
        return header
    columns = {name: column._replace(scale=scales.get(name, column.scale)) for name, column in header.columns.items()}
    return replace(header, line=header.line + 1, columns=columns)


def _columns(where: str, cells: list[str]) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for index, cell in enumerate(cells):
        meaning, unit = _meaning(cell)
        if meaning is None:
            continue
        if meaning in columns:
            raise ScenarioError(
                f"{where}: both {columns[meaning].title!r} and {cell!r} could be the {meaning} column. Rename one."
            )
        scale = unit_scale(unit, _COLUMNS[meaning][0])
        if unit and scale is None:
            raise ScenarioError(f"{where}: {cell!r} is in an unknown unit. Use {_COLUMNS[meaning][0]}.")
        columns[meaning] = Column(index, cell.strip(), scale)
    if "date" in columns and "time" not in columns:
        columns["time"] = columns.pop("date")
    return columns


def _meaning(title: str) -> tuple[str | None, str]:
    """What a column holds, if it is one of ours, and the unit that its title gives."""
    words = [word for word in re.findall(r"[^\W_]+", title[:100].lower()) if word not in _REMARKS]
    if len(words) > 1 and "utc" in words:
        words.remove("utc")
    if meaning := _MEANINGS.get("".join(words)):
        return meaning, ""
    meaning = _MEANINGS.get("".join(words[:-1]))
    # An unknown last word is a unit in "x (yd)", but makes another quantity of "x_velocity".
    if meaning and (title.rstrip().endswith((")", "]")) or unit_scale(words[-1], _COLUMNS[meaning][0])):
        return meaning, words[-1]
    return None, ""
