"""Dates and times of day as seconds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.files.source import Source

DAY_S = 86_400

_UNIX_ZERO = datetime(1970, 1, 1, tzinfo=UTC)
_LEAST_UNIX_S, _MOST_UNIX_S = 3e8, 1e10  # 1979 to 2286
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ORDERS = {"ymd": (0, 1, 2), "dmy": (2, 1, 0), "mdy": (2, 0, 1)}

_CLOCK = (
    r"(?P<hour>\d{1,3})(?P<mark>[:.-])(?P<minute>[0-5]\d)(?:(?P=mark)(?P<second>(?:[0-5]\d|60)(?:[.,:]\d{1,12})?))?"
    r"\s?(?P<half>[ap]\.?m\.?)?\s?(?P<zone>z|(?:utc|gmt)? ?(?:[-+]\d\d:?\d\d|[-+]\d\d?)?)"
)
_TIME_OF_DAY = re.compile(_CLOCK, re.IGNORECASE | re.ASCII)
_FIELD = r"(\d{1,4}|[a-z]{3,9})"
_DATED = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{{0,6}},? )?"
    rf"{_FIELD}([./: -]) ?{_FIELD}[./:, -] ?(\d{{1,4}}),?[ T_-]{{1,3}}{_CLOCK}",
    re.IGNORECASE | re.ASCII,
)
_ISO = re.compile(
    r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.,]*(?:Z|[-+]\d\d:\d\d)?|\d{8}[T_ -]?\d{6}(?:\.\d+)?(?:Z|[-+]\d{4})?"
)
_PACKED_DATE = re.compile(r"(?:19|20)\d\d[01]\d[0-3]\d[T_ -]?[0-2]\d[0-5]\d[0-5]\d(?:\.\d+)?(?:Z|[-+]\d{4})?")
_USE_ISO = "Write times as seconds, or like 2024-03-01T12:00:00Z"


@dataclass(frozen=True)
class Times:
    seconds: Floats
    zero: datetime | None = None
    """The instant from which the seconds count, where the file tells."""


def is_date_or_clock(cell: str) -> bool:
    return bool(re.search(r":|\d[-/T_]\w|\d\.\d+\.\d", cell[:100]) or _PACKED_DATE.fullmatch(cell))


def from_unix(numbers: Floats, scales: Sequence[float]) -> tuple[Times, float] | None:
    """If the numbers are far too large to be a scenario's seconds: them as Unix times, and the scale that fits."""
    first, usual = float(numbers.min()), float(np.median(numbers))
    for scale in scales:
        if _LEAST_UNIX_S < usual * scale < _MOST_UNIX_S and first >= 0:
            return Times((numbers - first) * scale, _UNIX_ZERO + timedelta(seconds=first * scale)), scale
    return None


def from_instants(source: Source, instants: Sequence[datetime]) -> Times:
    """Times from the earliest. Without a time zone they are taken as UTC."""
    zoned = [instant.tzinfo is not None for instant in instants]
    if any(zoned) and not all(zoned):
        raise source.error(zoned.index(not zoned[0]), "only some of the times have a time zone. Give it for all")
    first = min(instants)
    seconds = np.array([(instant - first).total_seconds() for instant in instants])
    return Times(seconds, first if zoned[0] else first.replace(tzinfo=UTC))


def from_clock(seconds: Floats) -> Times:
    """Times of day, which may pass midnight in either direction, from the earliest."""
    steps_s = np.diff(seconds)
    seconds = (
        seconds + DAY_S * np.r_[0, np.cumsum(-np.sign(steps_s) * (np.abs(np.abs(steps_s) / DAY_S - 0.875) < 0.125))]
    )
    return Times(seconds - seconds.min())


def from_texts(source: Source, cells: list[str], date_order: str | None = None) -> Times:
    """ISO 8601, dates as they are written anywhere, or times of day: whichever the first cell is."""
    if _TIME_OF_DAY.fullmatch(cells[0]):
        return _from_times_of_day(source, cells)
    if _DATED.fullmatch(cells[0]) and not all(map(_ISO.fullmatch, cells)):
        return _from_dates(source, cells, date_order)
    instants = []
    for row, cell in enumerate(cells):
        try:
            instants.append(datetime.fromisoformat(re.sub(r"^(\d{8})(?=\d{6})", r"\1T", cell.upper())))
        except ValueError:
            raise _not_a_time(source, cells, row) from None
    return from_instants(source, instants)


def _from_times_of_day(source: Source, cells: list[str]) -> Times:
    clocks = _matches(source, cells, _TIME_OF_DAY)
    for row, clock in enumerate(clocks):
        if not clock["second"]:
            raise source.error(row, f"{cells[row]!r} could be hours and minutes, or minutes and seconds. {_USE_ISO}")
    return from_clock(np.array([_seconds(clock) for clock in clocks]))


def _from_dates(source: Source, cells: list[str], date_order: str | None) -> Times:
    """Day or month may come first. That is settled only if one order is impossible, or makes no difference."""
    matches = _matches(source, cells, _DATED)
    dates = [match.group(1, 3, 4) for match in matches]
    clock_s = np.array([_seconds(match) for match in matches])
    orders = ["ymd"] if len(dates[0][0]) == 4 and dates[0][0].isdigit() else [date_order] if date_order else []
    readings, failed_at = [], 0
    for order in orders or (["dmy"] if matches[0][2] == "." else ["dmy", "mdy"]):
        days = {}
        try:
            for date in dict.fromkeys(dates):
                days[date] = _midnight_s(*(date[place] for place in _ORDERS[order]))
        except ValueError:
            failed_at = max(failed_at, dates.index(date))
            continue
        day_s = np.array([days[date] for date in dates])
        seconds = day_s - day_s[0] + clock_s
        readings.append((seconds - seconds.min(), day_s[0] + seconds.min()))
    if not readings:
        raise _not_a_time(source, cells, failed_at)
    (seconds, zero_s), (other_seconds, other_zero_s) = readings[0], readings[-1]
    for row in np.flatnonzero(seconds != other_seconds)[:1]:
        raise source.error(
            row, f'{cells[row]!r} could have the day or the month first. Give date_order = "dmy" or "mdy"'
        )
    known = zero_s == other_zero_s and 0 < zero_s < _MOST_UNIX_S
    return Times(seconds, _UNIX_ZERO + timedelta(seconds=zero_s) if known else None)


def _midnight_s(year: str, month: str, day: str) -> float:
    number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
    return datetime(int(year) + 2000 * (int(year) < 100), number, int(day), tzinfo=UTC).timestamp()


def _matches(source: Source, cells: list[str], pattern: re.Pattern[str]) -> list[re.Match[str]]:
    matches = [pattern.fullmatch(cell) for cell in cells]
    if None in matches:
        raise _not_a_time(source, cells, matches.index(None))
    found = [match for match in matches if match]
    zoned = [bool(match["zone"]) for match in found]
    if any(zoned) and not all(zoned):
        raise source.error(zoned.index(not zoned[0]), "only some of the times have a time zone. Give it for all")
    return found


def _seconds(clock: re.Match[str]) -> float:
    """Since midnight in UTC."""
    hour, minute = int(clock["hour"]), int(clock["minute"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"][0] in "pP")
    if zone := clock["zone"] and re.search(r"([-+])(\d\d?):?(\d\d)?$", clock["zone"]):
        hour, minute = hour - int(zone[1] + zone[2]), minute - int(zone[1] + (zone[3] or "0"))
    return hour * 3600 + minute * 60 + float((clock["second"] or "0").replace(",", ".").replace(":", "."))


def _not_a_time(source: Source, cells: list[str], row: int) -> Exception:
    return source.error(row, f"{cells[row][:40]!r} is not a time{' like those above it' if row else ''}. {_USE_ISO}")
