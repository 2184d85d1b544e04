"""Fixes from a receiver's NMEA 0183 sentences."""

import datetime
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fadeline.engine.scenario.files import timestamps
from fadeline.engine.scenario.files.source import Source
from fadeline.engine.scenario.files.table import lines_of
from fadeline.engine.scenario.files.timestamps import DAY_S, Times
from fadeline.engine.scenario.reading.extras import require
from fadeline.engine.scenario.track_files.fixes import Fixes, Wanted, check_count, check_limit

SENTENCE = re.compile(r"\$[A-OQ-Z][A-Z](?:GGA|RMC|GLL|GNS),[ -#%-)+-~]{0,200}(\*[0-9A-Fa-f]{2})?")


class _Sentence(NamedTuple):
    line: int
    clock_s: float = math.nan
    latitude: float = math.nan
    longitude: float = math.nan
    height_m: float = math.nan
    day: float = math.nan
    """The date's ordinal."""

    damaged: bool = False


def read_nmea(path: Path, text: str, wanted: Wanted) -> Fixes:
    """The sentences of one instant make one fix: the height is GGA's or GNS's, and the date is RMC's."""
    rows = np.array(list(_sentences(path, text)), np.float64).reshape(-1, len(_Sentence._fields))
    source = Source(path, rows[:, 0].astype(np.int64), ("NMEA, its GGA, RMC, GLL and GNS sentences",))
    damaged = rows[:, -1] > 0
    source, rows = source.without(damaged, "sentence(s) that are damaged or fail their checksum"), rows[~damaged]
    no_fix = np.isnan(rows[:, 1:4].sum(axis=1))
    source, rows = source.without(no_fix, "sentence(s) with no fix"), rows[~no_fix]
    starts = np.flatnonzero(np.diff(rows[:, 1], prepend=-1) != 0)
    check_count(path, len(starts))
    heights_m, days = np.fmax.reduceat(rows[:, 4:6], starts).T
    times = _times(rows[starts, 1], days) if wanted.times else None
    return Fixes(source.only(starts), np.c_[rows[starts, 2:4], heights_m], True, times)


def _times(clock_s: Any, days: Any) -> Times:
    """A fix without a date is counted on from the last that has one, or back from the first."""
    running_s, dated = timestamps.from_clock(clock_s).seconds, np.flatnonzero(~np.isnan(days))
    if not len(dated):
        return Times(running_s)
    anchor = dated[np.maximum(np.searchsorted(dated, np.arange(len(days)), "right") - 1, 0)]
    seconds = (days[anchor] - days[dated[0]]) * DAY_S + clock_s[anchor] + running_s - running_s[anchor]
    midnight = datetime.datetime.fromordinal(int(days[dated[0]])).replace(tzinfo=datetime.UTC)
    return Times(seconds - seconds.min(), midnight + datetime.timedelta(seconds=seconds.min()))


def _sentences(path: Path, text: str) -> Iterator[_Sentence]:
    nmea = require("pynmeagps", "geo")
    count, summed = 0, any(found[1] for found in SENTENCE.finditer(text, 0, 2**16))
    for line, row in enumerate(lines_of(path, text), 1):
        for found in SENTENCE.finditer(row):
            check_limit(path, count := count + 1)
            try:
                whole = found[0] if found[1] else f"{found[0].rstrip()}*00"
                message = nmea.NMEAReader.parse(whole.encode(), validate=bool(found[1]))
                yield _Sentence(line, damaged=True) if summed and not found[1] else _taken(line, message)
            except (nmea.NMEAParseError, nmea.NMEAMessageError, nmea.NMEATypeError, ValueError, OverflowError):
                yield _Sentence(line, damaged=True)


def _taken(line: int, message: Any) -> _Sentence:
    def field(name: str, kind: type) -> Any:
        return value if isinstance(value := getattr(message, name, None), kind) else None

    clock, date = field("time", datetime.time), field("date", datetime.date)
    place = [field(name, float) for name in ("lat", "lon")]
    void = field("status", str) == "V" or field("quality", int) == 0 or set(field("posMode", str) or "") == {"N"}
    if void or clock is None or None in place or not (field("NS", str) and field("EW", str)):
        return _Sentence(line)
    clock_s = clock.hour * 3600 + clock.minute * 60 + clock.second + clock.microsecond / 1e6
    height_m = math.nan if (given := field("alt", float)) is None else given
    return _Sentence(line, clock_s, place[0], place[1], height_m, date.toordinal() if date else math.nan)
