"""Fixes from a table: a spreadsheet's, a logger's, a drone's or a simulator's."""

import re
from pathlib import Path

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.files import timestamps
from fadeline.engine.scenario.files.header import Column, Kind
from fadeline.engine.scenario.files.source import Rows
from fadeline.engine.scenario.files.table import TextTable, lines_of
from fadeline.engine.scenario.files.timestamps import Times
from fadeline.engine.scenario.files.titles import Quantity, squeezed
from fadeline.engine.scenario.track_files.fixes import Fixes, Vehicles, Wanted, check_count

_HEAD_ROWS = 2000
_E7 = (("dege7", 1e-7), ("e7", 1e-7))
_TIME = Quantity(
    "s",
    ("time", "timestamp t", "datetime utc utct", "seconds elapsed elapsedtime secondselapsed timeboot flytime"),
    (("d", timestamps.DAY_S), ("days", timestamps.DAY_S)),
)
_NOT_LOCAL = {
    "time": _TIME,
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
_PACKED_CLOCK = re.compile(r"([01]?\d|2[0-3])([0-5]\d)([0-5]\d(?:\.\d+)?)")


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
    heights = sorted(
        (name for name in ("above_ground", "up", "down") if name in columns), key=lambda name: not columns[name].stated
    )
    height = heights[:1] if wanted.heights else []
    if "date" in columns and "time" not in columns:
        columns["time"] = columns.pop("date")
    timed = ["time"] if wanted.times and "time" in columns else []
    sides = _side_columns(table, head) if geodetic else []
    if "vehicle" not in dict(wanted.layout.columns):
        _find_vehicle_column(table, head, level)
    table.load(*timed, *["date"] * len(timed), *level, *sides, *height, "valid", "vehicle")

    table.leave_out(table.blank(*level), "row(s) with no position")
    if timed:
        table.leave_out(table.blank("time"), "row(s) with no time")
    if "valid" in table.cells:
        table.leave_out(_without_fix(table.cells["valid"]), "row(s) with no fix")
    check_count(path, len(table.source.lines))
    dates = _dates_or_clocks(table) if timed else None
    numbers = table.numbers(*level, *height, *([] if dates else timed))
    places = np.full((len(table.source.lines), 3), np.nan)
    for axis, name in enumerate((*level, *height)):
        places[:, axis] = -numbers[name] if name == "down" else _signed(table, name, numbers[name])

    times = None
    if dates:
        times = timestamps.from_texts(table.source, dates, wanted.date_order)
        columns["time"] = columns["time"]._replace(unit=f"the form {dates[0]}")
    elif timed:
        times = _from_numbers(table, numbers["time"])
    assumed = bool(timed) and not columns["time"].unit
    vehicles = _vehicles(table, bool(timed))
    return Fixes(table.described(), places, geodetic, times, vehicles, height == ["above_ground"], assumed)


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


def _dates_or_clocks(table: TextTable) -> list[str] | None:
    """The times as text, with their dates. None if they are numbers."""
    cells, dates = table.cells["time"], table.cells.get("date")
    if not table.columns["time"].unit and all(map(_PACKED_CLOCK.fullmatch, cells)):
        # 173418 is a clock if a date stands beside it, if it has a leading zero, or if it skips from 59 to 100.
        whole = {int(float(cell)) for cell in cells}
        if dates or cells[0][0] == "0" or (max(whole) - min(whole) > 100 and len({one % 100 for one in whole}) > 20):
            cells = [_PACKED_CLOCK.sub(r"\1:\2:\3", cell) for cell in cells]
    if not timestamps.is_date_or_clock(cells[0]):
        return None
    if dates and ":" in cells[0][:3] and len(dates[0]) > 6:  # six digits could be in any order
        dates = [re.sub(r"^((?:19|20)\d\d)([01]\d)(\d\d)$", r"\1-\2-\3", date) for date in dates]
        return [f"{date} {time}" for date, time in zip(dates, cells, strict=True)]
    return cells


def _from_numbers(table: TextTable, seconds: Floats) -> Times:
    """Unix times, a device's clock, or the scenario's own seconds."""
    column = table.columns["time"]
    units = {1.0: column.unit} if column.unit else {1.0: "s", 1e-3: "ms", 1e-6: "us", 1e-9: "ns"}
    if unix := timestamps.from_unix(seconds, list(units)):
        if _TIME.scale(column.unit) == timestamps.DAY_S:  # a spreadsheet's days count from 1900
            return Times(unix[0].seconds)
        table.columns["time"] = column._replace(unit=f"{units[unix[1]]} since 1970")
        return unix[0]
    scale = _TIME.scale(column.unit) or 1.0
    return Times(seconds - seconds.min() if scale < 1e-3 or "boot" in column.title.lower() else seconds)


def _find_vehicle_column(table: TextTable, head: list[list[str]], level: tuple[str, str]) -> None:
    """Whatever its title, a column tells vehicles apart if the rows zigzag, and those of each of its values do not."""
    if "vehicle" in table.columns and table.columns["vehicle"].rival:
        table.columns["vehicle"] = table.columns["vehicle"]._replace(rival="")
    found = [_place_in(row, [table.columns[name].place for name in level]) for row in head]
    head = [row for row, place in zip(head, found, strict=True) if place is not None]
    places = np.array([place for place in found if place is not None])
    taken = {column.place for name, column in table.columns.items() if name != "vehicle"}
    shortest = 0.3 * np.abs(np.diff(places)).sum()
    for place in sorted(set(range(min(map(len, head), default=0))) - taken)[:100]:
        values, which = np.unique([row[place][:60] for row in head], return_inverse=True)
        if 1 < len(values) <= len(head) / 3 and np.mean(np.diff(which) != 0) > 0.6 and place < len(table.header.titles):
            order = np.argsort(which, kind="stable")
            if (length := np.abs(np.diff(places[order]))[np.diff(which[order]) == 0].sum()) < shortest:
                shortest = length
                known = table.columns.get("vehicle")
                if not known or len({row[known.place] for row in head}) in (1, len(head)):
                    table.columns["vehicle"] = Column(place, table.header.titles[place] or f"column {place + 1}", "")


def _place_in(row: list[str], columns: list[int]) -> complex | None:
    try:
        east, north = (float(row[place].replace(",", ".")) for place in columns)
    except ValueError:
        return None
    return complex(east, north) if abs(east) + abs(north) < 1e20 else None


def _vehicles(table: TextTable, timed: bool) -> Vehicles | None:
    if "vehicle" not in table.cells:
        return None
    column, cells = table.columns["vehicle"], table.cells["vehicle"]
    certain = column.stated or "veh" in column.title.lower()
    if not certain and len(set(cells)) > 0.75 * len(cells):  # it counts rows
        del table.cells["vehicle"]
        return None
    return Vehicles.named(cells, f"vehicles in column {column.title!r}", may_join=timed and not certain)
