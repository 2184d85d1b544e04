"""A plan as CSV. A day has millions of rows, so they are spelt by array arithmetic, as bytes with gaps of zeros."""

import math
from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from fadeline.engine.numerics.arrays import Bools, Floats, Integers
from fadeline.offline.plan.planner import Planner, Stretch

Cells = NDArray[np.uint8]  # (row, byte)

_BYTES_AT_ONCE = 2**21
_NUMBER_BYTES = 80  # of a row, roughly
_FORMULA_STARTS = ("=", "+", "-", "@")


class LevelRows:
    """A row for each instant and each pair that is linked then."""

    def __init__(self, planner: Planner, file: BinaryIO) -> None:
        self._file, self._rsrp_offset_db = file, planner.request.rsrp_offset_db
        self._ends = _texts([f"{as_cell(source)},{as_cell(target)}" for source, target in planner.pairs])
        self._time_decimals = max(map(_decimals, (planner.request.start_s, planner.request.step_s)))
        self._terminal = np.full(len(planner.pairs), -1)
        for at, pairs in enumerate(planner.terminals.values()):
            self._terminal[pairs] = at
        rsrp = ["rsrp_dbm"] * (self._rsrp_offset_db is not None)
        levels = ["received_dbm", *rsrp, "sinr_db", "best", "serving", "gain_db", "level_dbfs", "distance_m"]
        file.write(",".join(["time_s", "from", "to", *levels]).encode() + b"\n")

    def add(self, stretch: Stretch) -> None:
        levels = stretch.levels
        count = max(_BYTES_AT_ONCE // (len(self._ends) * (self._ends.shape[1] + _NUMBER_BYTES)), 1)
        times = _numbers(levels.times_s, self._time_decimals)
        for first in range(0, len(times), count):
            instant, pair = np.nonzero(levels.linked[:, first : first + count].T)
            instant += first
            self._file.write(_lines([times[instant], self._ends[pair], *self._values(stretch, pair, instant)]))

    def _values(self, stretch: Stretch, pair: Integers, instant: Integers) -> list[Cells]:
        levels, at, terminal = stretch.levels, (pair, instant), self._terminal[pair]
        received_dbm, serves = levels.received_dbm[at], terminal >= 0

        def flags(chosen: Integers) -> Cells:
            is_chosen = chosen[terminal, instant] == pair if len(chosen) else serves
            return ((ord("0") + is_chosen) * serves).astype(np.uint8)[:, np.newaxis]

        rsrp = [] if self._rsrp_offset_db is None else [_only(serves, received_dbm + self._rsrp_offset_db)]
        apart_m = levels.positions_m[levels.source[pair], instant] - levels.positions_m[levels.target[pair], instant]
        return [
            *(_numbers(values, 2) for values in (received_dbm, *rsrp, levels.sinr_db[at])),
            flags(stretch.best),
            flags(stretch.serving),
            _numbers(levels.gain_db[at], 2),
            _numbers(_only(levels.is_stated[at], levels.level_dbfs[at]), 2),
            _numbers(np.sqrt(np.einsum("rx,rx->r", apart_m, apart_m)), 1),
        ]


class HandoverRows:
    def __init__(self, planner: Planner, file: BinaryIO) -> None:
        self._file, self._cells = file, {name: as_cell(name) for name in planner.nodes}
        file.write(b"time_s,terminal,from,to,east_m,north_m,up_m\n")

    def add(self, stretch: Stretch) -> None:
        for time_s, *names, position_m in stretch.handovers:
            cells = [f"{time_s:.3f}", *(self._cells[name] for name in names), *(f"{one:.1f}" for one in position_m)]
            self._file.write(",".join(cells).encode() + b"\n")


def as_cell(name: str) -> str:
    """A spreadsheet must not take it for a formula, not even one that splits its rows at semicolons."""
    text = "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in name)
    text = ";".join(f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part for part in text.split(";"))
    return '"{}"'.format(text.replace('"', '""')) if any(char in text for char in ',;"') else text


def _decimals(value: float) -> int:
    return next((count for count in range(9) if math.isclose(round(value, count), value, rel_tol=1e-12)), 9)


def _only(wanted: Bools, values: Floats) -> Floats:
    return np.where(wanted, values, np.nan)


def _texts(texts: Sequence[str]) -> Cells:
    return np.array([text.encode() for text in texts]).view(np.uint8).reshape(len(texts), -1)


def _numbers(values: Floats, decimals: int) -> Cells:
    """With a fixed number of decimals. What is not finite stays empty."""
    scaled = np.rint(np.abs(values) * 10.0**decimals)
    known = scaled < 2.0**62
    scaled[~known] = 0
    largest = int(scaled.max(initial=0))
    rest: NDArray[np.unsignedinteger[Any]] = scaled.astype(np.uint32 if largest < 2**32 else np.uint64)
    digits = max(len(str(largest)), decimals + 1)
    text = np.zeros((digits + 2, len(values)), np.uint8)
    text[0] = ((values < 0) & (rest > 0)) * np.uint8(ord("-"))
    text[-1 - decimals] = ord(".") * (decimals > 0)
    for place in range(digits):
        higher = rest // 10
        digit = (rest - 10 * higher).astype(np.uint8) + ord("0")
        text[-1 - place - (place >= decimals)] = digit if place <= decimals else digit * (rest > 0)
        rest = higher
    return (text * known).T


def _lines(columns: Sequence[Cells]) -> bytes:
    comma = np.full((len(columns[0]), 1), ord(","), np.uint8)
    table = np.hstack([part for column in columns for part in (column, comma)])
    table[:, -1] = ord("\n")
    return table.tobytes().replace(b"\0", b"")
