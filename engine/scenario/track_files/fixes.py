"""The positions that a track file holds, as it holds them."""

import warnings
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from fadeline.engine.numerics.arrays import Floats, Integers
from fadeline.engine.scenario.reading.table import ScenarioError, ValidityWarning

MAX_FILE_BYTES = 128 * 2**20
MAX_FIXES = 2_000_000


@dataclass(frozen=True)
class Source:
    """Where each fix stands in its file, for messages."""

    path: Path
    lines: Integers

    def error(self, fix: int, problem: str) -> ScenarioError:
        return ScenarioError(f"{self.path}: line {self.lines[fix]}: {problem}.")

    def warn(self, fix: int, problem: str) -> None:
        warnings.warn(f"{self.path}: line {self.lines[fix]}: {problem}.", ValidityWarning, stacklevel=2)


@dataclass(frozen=True)
class Times:
    seconds: Floats
    zero: datetime | None = None
    """The instant from which the seconds count, where the file tells."""


@dataclass(frozen=True, eq=False)
class Fixes:
    source: Source
    places: Floats
    """(fix, 3): east, north and up in metres, or latitude, longitude and height. A missing height is NaN."""

    geodetic: bool
    times: Times | None


def check_count(path: Path, fixes: int) -> None:
    if fixes < 2:
        raise ScenarioError(f"{path}: has {fixes} position(s), but a trajectory needs two or more.")
    if fixes > MAX_FIXES:
        raise ScenarioError(f"{path}: has more than the limit of {MAX_FIXES} positions. Thin it out or split it.")
