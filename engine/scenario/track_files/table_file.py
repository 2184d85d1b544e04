"""Fixes from a table: a spreadsheet's, a logger's, a drone's or a simulator's."""

import re
from pathlib import Path

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.files import timestamps
from fadeline.engine.scenario.files.header import Column, Kind
from fadeline.engine.scenario.files.source import Rows
from fadeline.engine.scenario.files.table import TextTable, lines_of
from fadeline.engine.scenario.files.titles import Quantity, squeezed
from fadeline.engine.scenario.track_files.fixes import Fixes, Wanted, check_count
from fadeline.engine.scenario.track_files.table_times import TIME, dates_or_clocks, from_numbers
from fadeline.engine.scenario.track_files.table_vehicles import find_vehicle_column, vehicles_of

_HEAD_ROWS = 2000
_E7 = (("dege7", 1e-7), ("e7", 1e-7))
_NOT_LOCAL = {
    "time": TIME,
    "date": Quantity(None, ("date utcd",)),
    "latitude": Quantity("deg", ("latitude lat latitudens",), _E7),
    "longitude": Quantity("deg", ("longitude lon lng long longitudeew",), _E7),
    "north_south": Quantity(None, ("ns latdir latitudedir latref latituderef lathemisphere",)),
    "east_west": Quantity(None, ("ew londir longitudedir lonref longituderef lonhemisphere",)),
    "above_ground": Quantity(
        "m",
        ("heightabovetakeoff", "heightaboveground altitudeagl heightagl agl", "relativealt relalt relativealtitude"),
    ),
    "valid": Quantity(None, ("valid fix",)),
    "vehicle": Quantity(None, ("vehicle vehicleid vehid", "nodeid node trackid deviceid", "id")),
}
_GEODETIC, _LOCAL = ("latitude", "longitude"), ("east", "north")
_SIDES = {"latitude": ("north_south", "north", "south"), "longitude": ("east_west", "east", "west")}
_NO_FIX = {"nofix", "none", "invalid", "v", "false"}
_PX4_TITLES = {"timestamp_sample", "time_utc_usec", "xy_valid"}


def _kind(axes: str | None) -> Kind:
    east, north, up, down = ("y", "x", "", "z") if axes == "ned" else ("x", "y", "z", "")
    local = {
        "east": Quantity("m", (f"east easting {east}",)),
        "north": Quantity("m", (f"north northing {north}",)),
        "up": Quantity("m", (f"up height altitude alt elevation ele {up}", "altitudeabovesealevel")),
        "down": Quantity("m", (f"down {down}",)),
    }
    return Kind(
        _NOT_LOCAL | local, (_LOCAL, _GEODETIC), "time_s,east_m,north_m,up_m or time,latitude,longitude,height_m"
    )


def read_table(path: Path, text: str, wanted: Wanted) -> Fixes:
    lines = lines_of(path, text)
    table = TextTable(path, lines, _kind(wanted.axes), wanted.layout)
    if _PX4_TITLES & set(table.header.titles):  # its logs name neither their axes nor their units
        table = TextTable(path, lines, _kind(wanted.axes or "ned"), wanted.layout)
        _assume_px4_units(table)
    columns, head = table.columns, table.head(_HEAD_ROWS)
    stated_local = any(name in columns and columns[name].stated for name in _LOCAL) and columns.keys() >= set(_LOCAL)
    geodetic = columns.keys() >= set(_GEODETIC) and not stated_local
    level = _GEODETIC if geodetic else _LOCAL
    height = _heights(columns, may_be_down=not geodetic or wanted.axes == "ned")[:1] if wanted.heights else []
    if "date" in columns and "time" not in columns:
        columns["time"] = columns.pop("date")
    timed = ["time"] if wanted.times and "time" in columns else []
    sides = _side_columns(table, head) if geodetic else []
    if "vehicle" not in dict(wanted.layout.columns):
        find_vehicle_column(table, head, level)
    table.load(*timed, *["date"] * len(timed), *level, *sides, *height, "valid", "vehicle")

    table.leave_out(table.blank(*level), "row(s) with no position")
    if timed:
        table.leave_out(table.blank("time"), "row(s) with no time")
    if "valid" in table.cells:
        table.leave_out(_without_fix(table.cells["valid"]), "row(s) with no fix")
    check_count(path, len(table.source.lines))
    dates = dates_or_clocks(table) if timed else None
    numbers = table.numbers(*level, *height, *([] if dates else timed))
    places = np.full((len(table.source.lines), 3), np.nan)
    for axis, name in enumerate((*level, *height)):
        places[:, axis] = -numbers[name] if name == "down" else _signed(table, name, numbers[name])

    times = None
    if dates:
        times = timestamps.from_texts(table.source, dates, wanted.date_order)
        columns["time"] = columns["time"]._replace(unit=f"the form {dates[0]}")
    elif timed:
        times = from_numbers(table, numbers["time"])
    assumed = bool(timed) and not columns["time"].unit
    vehicles = vehicles_of(table, bool(timed))
    return Fixes(table.described(), places, geodetic, times, vehicles, height == ["above_ground"], assumed)


def _heights(columns: dict[str, Column], *, may_be_down: bool) -> list[str]:
    """The best first. Beside latitudes, "down" is more likely a throughput."""
    of_drone = "above_ground" in columns and "takeoff" in squeezed(columns["above_ground"].title)
    order = ("above_ground", "up", "down") if of_drone else ("up", "above_ground", "down")
    found = [name for name in order if name in columns and (name != "down" or may_be_down or columns[name].stated)]
    return sorted(found, key=lambda name: not columns[name].stated)


def _assume_px4_units(table: TextTable) -> None:
    """Older versions write a receiver's position as whole numbers."""
    units = {"time": "us"}
    latitude = table.columns.get("latitude")
    if latitude and any(re.fullmatch(r"-?\d{5,}", row[latitude.place]) for row in table.head(_HEAD_ROWS)):
        units |= {"latitude": "degE7", "longitude": "degE7", "up": "mm"}
    for name, column in table.columns.items():
        table.columns[name] = column._replace(unit=column.unit or units.get(name, ""))


def _without_fix(cells: list[str]) -> Rows:
    """0 is a code for no fix, unless the column counts the fixes or is not in use."""
    codes = set(cells)
    void = {code for code in codes if squeezed(code) in _NO_FIX or (code == "0" and 1 < len(codes) < len(cells) / 2)}
    return np.array([cell in void for cell in cells], bool)


def _side_columns(table: TextTable, head: list[list[str]]) -> list[str]:
    """Those of N or S and of E or W: known by their titles, or by what stands beside the degrees."""
    for name, (side, *words) in _SIDES.items():
        known = {*words, *(word[0] for word in words)}
        titled = table.columns.get(side)
        if titled and not titled.stated and any(re.fullmatch(r"[3-9]|\d\d", row[titled.place]) for row in head):
            del table.columns[side]  # RTKLIB's "ns" counts satellites
        for place in (table.columns[name].place + 1, table.columns[name].place - 1):
            values = {row[place].lower() for row in head if 0 <= place < len(row)} - {""}
            if side not in table.columns and values and values <= known:
                table.columns[side] = Column(place, table.header.titles[place] or f"column {place + 1}", "")
    return [side for side, *_ in _SIDES.values()]


def _signed(table: TextTable, name: str, values: Floats) -> Floats:
    if name not in _SIDES or _SIDES[name][0] not in table.cells:
        return values
    side, plus, minus = _SIDES[name]
    cells = [cell.lower() for cell in table.cells[side]]
    for row, cell in enumerate(cells):
        if cell not in (plus, plus[0], minus, minus[0]):
            title = table.columns[side].title
            fix = f"If that column holds something else, give columns = {{ {side} = false }}"
            raise table.source.error(row, f"{cell[:30]!r} in column {title!r} is neither {plus} nor {minus}. {fix}")
    return np.where([cell[0] == minus[0] for cell in cells], -np.abs(values), values)
