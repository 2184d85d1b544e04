"""Fixes from a table of text."""

import csv
import re
import warnings
from itertools import islice
from pathlib import Path

import numpy as np

from fadeline.engine.scenario.reading.table import ScenarioError, ValidityWarning
from fadeline.engine.scenario.track_files import timestamps
from fadeline.engine.scenario.track_files.csv_header import Header, find_header
from fadeline.engine.scenario.track_files.csv_numbers import BLANKS, read_numbers
from fadeline.engine.scenario.track_files.fixes import MAX_FIXES, Fixes, Source, check_count

_DATE_OR_CLOCK = re.compile(r":|\d[-/T]\d")


def read_csv(path: Path, text: str, *, timed: bool) -> Fixes:
    """`timed` says whether the times are wanted."""
    if text.count("\n") > 4 * MAX_FIXES:
        check_count(path, MAX_FIXES + 1)
    lines = text.split("\n")
    header = find_header(path, lines)
    axes = ("latitude", "longitude", "up") if header.geodetic else ("east", "north", "up")
    source, cells = _cells(path, lines, header, axes)
    timed = timed and "time" in cells
    if timed and "date" in cells and ":" in cells["time"][0][:3]:  # a time of day, with its date beside it
        cells["time"] = [f"{date} {time}" for date, time in zip(cells["date"], cells["time"], strict=True)]
    in_seconds = timed and not _DATE_OR_CLOCK.search(cells["time"][0])

    numeric = {name: header.columns[name] for name in (*axes, *["time"] * in_seconds) if name in cells}
    numbers = read_numbers(source, {column.title: cells[name] for name, column in numeric.items()}, header.delimiter)
    places = np.full((len(source.lines), 3), np.nan)
    for axis, name in enumerate(axes):
        if column := numeric.get(name):
            places[:, axis] = numbers[column.title] * (column.scale or 1)
    for row, missing in np.argwhere(np.isnan(places[:, :2]))[:1]:
        raise source.error(row, f"column {numeric[axes[missing]].title!r} has no value")

    times = None
    if in_seconds:
        times = timestamps.from_numbers(source, numbers[numeric["time"].title], numeric["time"].scale)
    elif timed:
        times = timestamps.from_texts(source, cells["time"])
    return Fixes(source, places, header.geodetic, times)


def _cells(path: Path, lines: list[str], header: Header, axes: tuple[str, ...]) -> tuple[Source, dict[str, list[str]]]:
    """The cells of each known column, from the rows that have a position."""
    cells: dict[str, list[str]] = {name: [] for name in header.columns}
    wanted = [(cells[name], column.place) for name, column in header.columns.items()]
    first, second = (header.columns[name].place for name in axes[:2])
    width = len(header.cells)
    numbers, unplaced = [], []
    # A comment is blanked rather than dropped, which keeps the count of lines.
    body = ("" if line.startswith("#") else line.strip(" ") + "\n" for line in islice(lines, header.line, None))
    reader = csv.reader(body, delimiter=header.delimiter, skipinitialspace=True)
    line = header.line
    try:
        for row in reader:
            start, line = line + 1, header.line + reader.line_num
            if line > start and any(cell.count(header.delimiter) >= width - 1 for cell in row):
                raise ScenarioError(f"{path}: line {start}: a quotation mark is not closed, and swallows later rows.")
            if row == header.cells or not "".join(row).strip():
                continue
            if len(row) != width:
                if "".join(row[width:]).strip():
                    raise ScenarioError(
                        f"{path}: line {start}: has {len(row)} cells, but the header has {width}. "
                        "With decimal commas, put semicolons between the columns."
                    )
                row += [""] * (width - len(row))
            if row[first].strip() in BLANKS and row[second].strip() in BLANKS:
                unplaced.append(start)
                continue
            numbers.append(start)
            for column, place in wanted:
                column.append(row[place].strip())
            if len(numbers) > MAX_FIXES:
                break
    except csv.Error as error:
        raise ScenarioError(f"{path}: line {line + 1}: {error}. Is a quotation mark left open?") from None
    check_count(path, len(numbers))
    if unplaced:
        warnings.warn(
            f"{path}: left out {len(unplaced)} row(s) with no position, the first on line {unplaced[0]}.",
            ValidityWarning,
            stacklevel=2,
        )
    return Source(path, np.array(numbers)), cells
