"""Dates and times of day as seconds."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.track_files.fixes import Source, Times

_DAY_S = 86_400
_UNIX_ZERO = datetime(1970, 1, 1, tzinfo=UTC)
_LEAST_UNIX_S, _MOST_UNIX_S = 3e8, 1e10  # 1979 to 2286
_LONG_WAIT_S = 1000

_CLOCK = r"(?P<hour>\d{1,3}):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?\s*(?P<half>[AaPp][Mm])?"
_TIME_OF_DAY = re.compile(_CLOCK)
_LOCAL_DATE = re.compile(rf"(\d{{1,4}})([./-])(\d{{1,2}})\2(\d{{1,4}}),?[ T]+{_CLOCK}")
_USE_ISO = "Write times as seconds, or like 2024-03-01T12:00:00Z"


def from_numbers(source: Source, numbers: Floats, scale: float | None) -> Times:
    """Seconds of the scenario or, if they are far too large for that, Unix times."""
    for row in np.flatnonzero(np.isnan(numbers))[:1]:
        raise source.error(row, "the time is missing")
    first = float(numbers.min())
    for unix_scale in [scale] if scale else [1, 1e-3, 1e-6, 1e-9]:
        if _LEAST_UNIX_S < first * unix_scale < _MOST_UNIX_S:
            return Times((numbers - first) * unix_scale, _UNIX_ZERO + timedelta(seconds=first * unix_scale))
    seconds = numbers * (scale or 1)
    if seconds.min() > _LONG_WAIT_S:
        source.warn(0, f"the first time is {seconds.min():g} s, and the node waits until then. Count from 0 to start")
    return Times(seconds)


def from_instants(source: Source, instants: Sequence[datetime]) -> Times:
    """Times from the earliest. Without a time zone they are taken as UTC."""
    zoned = [instant.tzinfo is not None for instant in instants]
    if any(zoned) and not all(zoned):
        raise source.error(zoned.index(not zoned[0]), "only some of the times have a time zone. Give it for all")
    first = min(instants[0], instants[-1])
    seconds = np.array([(instant - first).total_seconds() for instant in instants])
    return Times(seconds, first if zoned[0] else first.replace(tzinfo=UTC))


def from_texts(source: Source, cells: list[str]) -> Times:
    """ISO 8601, a spreadsheet's local dates, or times of day: whichever the first cell is."""
    if _TIME_OF_DAY.fullmatch(cells[0]):
        return _from_times_of_day(source, cells)
    if _LOCAL_DATE.fullmatch(cells[0]) and not re.match(r"\d{4}-\d\d-\d\d.\d\d:[\d:.,]+$", cells[0]):
        return _from_local_dates(source, cells)
    instants = []
    for row, cell in enumerate(cells):
        try:
            instants.append(datetime.fromisoformat(cell.upper().replace(" UTC", "Z")))
        except ValueError:
            raise _not_a_time(source, cells, row) from None
    return from_instants(source, instants)


def _from_times_of_day(source: Source, cells: list[str]) -> Times:
    clocks = _matches(source, cells, _TIME_OF_DAY)
    for row, clock in enumerate(clocks):
        if not clock["second"]:
            raise source.error(row, f"{cells[row]!r} could be hours and minutes, or minutes and seconds. {_USE_ISO}")
    seconds = np.array([_seconds(clock) for clock in clocks])
    midnights = np.r_[0, np.cumsum(np.diff(seconds) < -0.75 * _DAY_S)]
    seconds += _DAY_S * midnights
    return Times(seconds - seconds.min())


def _from_local_dates(source: Source, cells: list[str]) -> Times:
    """Day or month may come first. That is settled only if one order is impossible, or makes no difference."""
    matches = _matches(source, cells, _LOCAL_DATE)
    dates = [match.group(1, 3, 4) for match in matches]
    clock_s = np.array([_seconds(match) for match in matches])
    year_first, dotted = len(dates[0][0]) == 4, matches[0][2] == "."
    readings, failed_at = [], 0
    for order in [(0, 1, 2)] if year_first else [(2, 1, 0)] if dotted else [(2, 1, 0), (2, 0, 1)]:
        days = {}
        try:
            for date in dict.fromkeys(dates):
                year, month, day = (int(date[place]) for place in order)
                days[date] = datetime(year + 2000 * (year < 100), month, day, tzinfo=UTC).timestamp()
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
        raise source.error(row, f"{cells[row]!r} could have the day or the month first. {_USE_ISO}")
    known = zero_s == other_zero_s and 0 < zero_s < _MOST_UNIX_S
    return Times(seconds, _UNIX_ZERO + timedelta(seconds=zero_s) if known else None)


def _matches(source: Source, cells: list[str], pattern: re.Pattern[str]) -> list[re.Match[str]]:
    matches = [pattern.fullmatch(cell) for cell in cells]
    if None in matches:
        raise _not_a_time(source, cells, matches.index(None))
    return [match for match in matches if match]


def _seconds(clock: re.Match[str]) -> float:
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "pm")
    return hour * 3600 + int(clock["minute"]) * 60 + float((clock["second"] or "0").replace(",", "."))


def _not_a_time(source: Source, cells: list[str], row: int) -> Exception:
    return source.error(row, f"{cells[row][:40]!r} is not a time{' like those above it' if row else ''}. {_USE_ISO}")
