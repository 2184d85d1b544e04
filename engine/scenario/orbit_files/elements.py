"""One satellite's mean elements, as a TLE or as an orbit mean-elements message (OMM, CCSDS 502.0)."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from fadeline.engine.scenario.reading.table import ScenarioError

OMM_NUMBERS = {  # each one's range
    "MEAN_MOTION": (0.01, 20.0),
    "ECCENTRICITY": (0.0, 0.9999),
    "INCLINATION": (0.0, 180.0),
    "RA_OF_ASC_NODE": (-360.0, 360.0),
    "ARG_OF_PERICENTER": (-360.0, 360.0),
    "MEAN_ANOMALY": (-360.0, 360.0),
    "BSTAR": (-100.0, 100.0),
}
FOR_SGP4 = {
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "TLE"),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "CENTER_NAME": ("EARTH",),
    "EPHEMERIS_TYPE": ("0", "2", "3"),
}

_TLE_COLUMNS = 69


class Entry(NamedTuple):
    """A catalogue's entry. Only the chosen one is checked, so that a flaw in another does no harm."""

    place: str
    name: str
    number: str
    designator: str
    epoch: datetime | None
    given: tuple[str, str] | Mapping[str, Any]
    """A TLE's lines, or an OMM's fields."""

    @property
    def called(self) -> str:
        return f"{self.name} ({self.number})" if self.name and self.number else self.name or self.number


class Elements(NamedTuple):
    called: str
    tle: tuple[str, str] | None = None
    omm: tuple[tuple[str, str], ...] = ()
    """The fields that the sgp4 package takes."""

    notes: tuple[str, ...] = ()


def check_tle(lines: list[str]) -> None:
    for number, line in enumerate(lines, 1):
        if not re.fullmatch(rf"{number} [ -~]{{{_TLE_COLUMNS - 3}}}[0-9]", line):
            raise ScenarioError(
                f'line {number} should start with "{number} " and have {_TLE_COLUMNS} characters; '
                f"got {len(line)}: {line!r:.20}... Copy it again, with all its spaces"
            )
        if sum(int(mark) if mark.isdigit() else mark == "-" for mark in line[:-1]) % 10 != int(line[-1]):
            raise ScenarioError(f"line {number} does not match its checksum. Copy it again")
    if lines[0][2:7] != lines[1][2:7]:
        raise ScenarioError("the two lines are of different satellites")


def tle_epoch(line: str) -> datetime | None:
    if not (epoch := re.fullmatch(r"(\d\d) {0,2}(\d{1,3}\.\d+)", line[18:32], re.ASCII)):
        return None
    return datetime(1957 + (int(epoch[1]) - 57) % 100, 1, 1, tzinfo=UTC) + timedelta(days=float(epoch[2]) - 1)


def omm_epoch(text: str) -> datetime | None:
    """With a month and a day, or with the day of the year."""
    try:
        if ordinal := re.fullmatch(r"(\d{4})-(\d{3})(T.*)", text):
            instant = datetime.fromisoformat(f"{ordinal[1]}-01-01{ordinal[3]}") + timedelta(days=int(ordinal[2]) - 1)
        else:
            instant = datetime.fromisoformat(text)
        return instant.astimezone(UTC) if instant.tzinfo else instant.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        return None


def checked(entry: Entry) -> Elements:
    """Raises `ScenarioError`, without the file's name."""
    if isinstance(entry.given, tuple):
        check_tle(list(entry.given))
        if entry.epoch is None:
            raise ScenarioError("its epoch is not a number. Copy it again")
        return Elements(entry.called, tle=entry.given)
    for key, allowed in FOR_SGP4.items():
        if (value := str(entry.given.get(key) or allowed[0])).upper() not in allowed:
            raise ScenarioError(f"{key} is {value!r:.40}, but SGP4 needs {allowed[0]}")
    if entry.epoch is None or not 1950 < entry.epoch.year < 2200:
        raise ScenarioError(f"EPOCH should be like 2024-03-01T12:00:00.5; got {entry.given.get('EPOCH')!r:.40}")
    fields = {"EPOCH": f"{entry.epoch:%Y-%m-%dT%H:%M:%S.%f}", "CLASSIFICATION_TYPE": "U", "OBJECT_ID": ""}
    for key, (least, most) in OMM_NUMBERS.items():
        try:
            number = float(str(entry.given.get(key)))
        except ValueError:
            number = least - 1
        if not least <= number <= most:
            raise ScenarioError(
                f"{key} should be a number from {least:g} to {most:g}; got {entry.given.get(key)!r:.40}"
            )
        fields[key] = repr(number)
    # SGP4 uses none of these, and the package has no room for nine-digit catalogue numbers.
    unused = ("NORAD_CAT_ID", "EPHEMERIS_TYPE", "ELEMENT_SET_NO", "REV_AT_EPOCH", "MEAN_MOTION_DOT", "MEAN_MOTION_DDOT")
    return Elements(entry.called, omm=tuple((fields | dict.fromkeys(unused, "0")).items()))
