"""The keys of a satellite's orbit."""

import re
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PrivateAttr, field_validator, model_validator

from fadeline.engine.scenario.origin import Origin, scenario_origin
from fadeline.engine.scenario.reading.table import Instant, Table, mistake

_TLE_COLUMNS = 69


class CircularPass(Table):
    """A circular orbit, given by how its pass looks from the local origin. The satellite is rising at t = 0."""

    altitude_m: float = Field(ge=100e3, le=50_000e3)
    max_elevation_deg: float = Field(default=90.0, gt=0, le=90)
    start_elevation_deg: float = Field(default=10.0, ge=-10, le=90)
    heading_deg: float = 0.0

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        if self.start_elevation_deg > self.max_elevation_deg:
            raise mistake(
                f"the pass never reaches {self.start_elevation_deg:g} degrees. Lower it, or raise max_elevation_deg",
                "start_elevation_deg",
            )
        return self


class ElementSet(Table):
    """A two-line element set (TLE), and the instant that is t = 0."""

    tle: tuple[str, str]
    start_time: Instant

    _origin: Origin = PrivateAttr()

    @property
    def origin(self) -> Origin:
        return self._origin

    @field_validator("tle", mode="before")
    @classmethod
    def _two_checked_lines(cls, tle: Any) -> list[str]:
        given = tle.splitlines() if isinstance(tle, str) else tle
        if not isinstance(given, list | tuple) or not all(isinstance(line, str) for line in given):
            raise mistake("should be the two lines of a TLE, as a list or as one text")
        lines = [line.replace("\xa0", " ").strip() for line in given if line.strip()]
        if len(lines) not in (2, 3):
            raise mistake(f"has {len(lines)} line(s). Give one satellite's two lines, with or without its name")
        for number, line in enumerate(lines[-2:], 1):
            if not re.fullmatch(rf"{number} [ -~]{{{_TLE_COLUMNS - 3}}}[0-9]", line):
                raise mistake(
                    f'line {number} should start with "{number} " and have {_TLE_COLUMNS} characters; '
                    f"got {len(line)}: {line!r:.20}... Copy it again, with all its spaces"
                )
            if sum(int(mark) if mark.isdigit() else mark == "-" for mark in line[:-1]) % 10 != int(line[-1]):
                raise mistake(f"line {number} does not match its checksum. Copy it again")
        if lines[-2][2:7] != lines[-1][2:7]:
            raise mistake("the two lines are of different satellites")
        return lines[-2:]

    @model_validator(mode="after")
    def _take_origin(self) -> Self:
        if not hasattr(self, "_origin"):  # the check runs again wherever the table is used
            self._origin = scenario_origin("a TLE")
        return self


def _orbit(table: Any) -> Any:
    if isinstance(table, ElementSet | CircularPass):
        return table
    by_elements = isinstance(table, dict) and table.keys() & ElementSet.known_keys()
    return (ElementSet if by_elements else CircularPass).model_validate(table)


class Orbiting(Table):
    orbit: Annotated[CircularPass | ElementSet, BeforeValidator(_orbit)]
