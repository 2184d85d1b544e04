"""Where values stand in their file, and what has been made of them."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from fadeline.engine.numerics.arrays import Integers
from fadeline.engine.scenario.reading.table import ScenarioError, ValidityWarning

Rows = np.ndarray[Any, Any]
"""A mask, or indices."""


@dataclass(frozen=True)
class Source:
    path: Path
    lines: Integers
    """The line of each row."""

    notes: tuple[str, ...] = ()
    """How the file was understood and what was left out, as `fadeline check` prints it."""

    def error(self, row: int, problem: str) -> ScenarioError:
        return ScenarioError(f"{self.path}: line {self.lines[row]}: {problem}.")

    def warn(self, row: int, problem: str) -> None:
        warn(self.path, f"line {self.lines[row]}: {problem}")

    def noting(self, note: str) -> Self:
        return replace(self, notes=(*self.notes, note))

    def only(self, rows: Rows) -> Self:
        return replace(self, lines=self.lines[rows])

    def without(self, unwanted: Rows, what: str, advice: str = "", *, asked: bool = False) -> Self:
        """Nothing is left out in silence: there is a note, and a warning unless a key `asked` for it."""
        if not unwanted.any():
            return self
        note = f"left out {unwanted.sum()} {what}, the first on line {self.lines[unwanted].min()}"
        if not asked:
            warn(self.path, f"{note}. {advice}" if advice else note)
        return self.only(~unwanted).noting(note)


def warn(path: Path, problem: str) -> None:
    warnings.warn(f"{path}: {problem}.", ValidityWarning, stacklevel=2)


def some_of(names: list[str], most: int = 5) -> str:
    """The first few, for a message."""
    return ", ".join(repr(name[:40]) for name in names[:most]) + f" and {len(names) - most} more" * (len(names) > most)
