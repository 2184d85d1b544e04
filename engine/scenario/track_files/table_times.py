"""A table's column of times, as dates, clocks or numbers."""

import re

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.files import timestamps
from fadeline.engine.scenario.files.table import TextTable
from fadeline.engine.scenario.files.timestamps import Times
from fadeline.engine.scenario.files.titles import Quantity

TIME = Quantity(
    "s",
    ("time", "timestamp t", "datetime utc utct", "seconds elapsed elapsedtime secondselapsed timeboot flytime"),
    (("d", timestamps.DAY_S), ("days", timestamps.DAY_S)),
)

_PACKED_CLOCK = re.compile(r"([01]?\d|2[0-3])([0-5]\d)([0-5]\d(?:\.\d+)?)")


def dates_or_clocks(table: TextTable) -> list[str] | None:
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


def from_numbers(table: TextTable, seconds: Floats) -> Times:
    """Unix times, a device's clock, or the scenario's own seconds."""
    column = table.columns["time"]
    units = {1.0: column.unit} if column.unit else {1.0: "s", 1e-3: "ms", 1e-6: "us", 1e-9: "ns"}
    if unix := timestamps.from_unix(seconds, list(units)):
        if TIME.scale(column.unit) == timestamps.DAY_S:  # a spreadsheet's days count from 1900
            return Times(unix[0].seconds)
        table.columns["time"] = column._replace(unit=f"{units[unix[1]]} since 1970")
        return unix[0]
    scale = TIME.scale(column.unit) or 1.0
    return Times(seconds - seconds.min() if scale < 1e-3 or "boot" in column.title.lower() else seconds)
