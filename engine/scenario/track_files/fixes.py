"""The positions that a track file holds, as it holds them."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from fadeline.engine.numerics.arrays import Floats, Integers
from fadeline.engine.scenario.files.layout import Layout
from fadeline.engine.scenario.files.source import Rows, Source
from fadeline.engine.scenario.files.timestamps import Times
from fadeline.engine.scenario.reading.table import ScenarioError

MAX_FILE_BYTES = 128 * 2**20
MAX_FIXES = 2_000_000


class Wanted(NamedTuple):
    """What the keys ask of a file's reader."""

    times: bool = True
    heights: bool = True
    layout: Layout = Layout()
    axes: str | None = None
    date_order: str | None = None


class Vehicles(NamedTuple):
    of_fix: Integers
    names: list[str]
    """In the order in which they appear."""

    called: str
    """What a message calls them, such as "tracks"."""

    may_join: bool
    """Whether they may be stretches of one journey, if they follow each other in time."""

    guessed: bool = False
    """Whether they come from a column that may as well name cells or waypoints."""

    advice: str = ""
    """What to give if the file is of one vehicle after all."""

    @classmethod
    def named(cls, name_of_fix: list[str], called: str, *, may_join: bool = False) -> Self:
        numbers: dict[str, int] = {}
        of_fix = np.array([numbers.setdefault(name, len(numbers)) for name in name_of_fix], np.int64)
        return cls(of_fix, list(numbers), called, may_join)


@dataclass(frozen=True, eq=False)
class Fixes:
    source: Source
    places: Floats
    """(fix, 3): east, north and up in metres, or latitude, longitude and height. A missing height is NaN."""

    geodetic: bool
    times: Times | None
    vehicles: Vehicles | None = None
    above_ground: bool = False
    """Whether geodetic heights count from the ground, rather than from the sea."""

    assumed_seconds: bool = False
    """Whether the times are bare numbers, whose unit nothing gives."""

    exact: bool = False
    """Whether a simulator wrote them, so that none is stale or bad."""

    corners_s: Floats | None = None
    """If the fixes are only the corners of straight legs, their times."""

    def only(self, rows: Rows) -> Self:
        return replace(
            self,
            source=self.source.only(rows),
            places=self.places[rows],
            times=self.times and replace(self.times, seconds=self.times.seconds[rows]),
            vehicles=self.vehicles and self.vehicles._replace(of_fix=self.vehicles.of_fix[rows]),
            corners_s=None if self.corners_s is None else self.corners_s[rows],
        )

    def without(self, unwanted: Rows, what: str, advice: str = "", *, asked: bool = False) -> Self:
        return replace(self.only(~unwanted), source=self.source.without(unwanted, what, advice, asked=asked))

    def noting(self, note: str) -> Self:
        return replace(self, source=self.source.noting(note))


def check_count(path: Path, fixes: int) -> None:
    if fixes < 2:
        raise ScenarioError(f"{path}: has {fixes} position(s), but a trajectory needs two or more.")
    check_limit(path, fixes)


def check_limit(path: Path, fixes: int) -> None:
    if fixes > MAX_FIXES:
        raise ScenarioError(f"{path}: has more than the limit of {MAX_FIXES} positions. Thin it out or split it.")


def number_at(path: Path, line: int, text: str | None, what: str) -> float:
    """A finite number, in a format that has one way to write them."""
    try:
        if abs(value := float(text or "")) < math.inf:
            return value
    except ValueError:
        pass
    raise ScenarioError(
        f"{path}: line {line}: {what} is {'missing' if text is None else f'{text[:30]!r}, not a number'}."
    )


def distinct_names(names: list[str | None]) -> list[str]:
    """Tracks by their names, or by their numbers from 1 if names are missing or shared."""
    given = [name.strip() for name in names if name]
    return given if len(set(given)) == len(names) else [str(number) for number in range(1, len(names) + 1)]
