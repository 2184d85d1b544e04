"""Numbers as spreadsheets write them, in any country."""

import math
import re

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.track_files.fixes import Source

_PERHAPS_THOUSANDS = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ \xa0\u202f'\u2019](?=\d{3}(?!\d))")
_LARGEST = 1e20

BLANKS = frozenset({"", "nan", "NaN", "NA", "N/A", "n/a", "#N/A", "null", "NULL"})


def read_numbers(source: Source, columns: dict[str, list[str]], delimiter: str) -> dict[str, Floats]:
    """The columns, by title, as numbers; a blank is NaN. One decimal mark holds for them all."""
    plain = _without_thousands(columns)
    if plain is columns:
        _check_marks(source, columns, delimiter)
    return {title: _column(source, title, cells) for title, cells in plain.items()}


def _without_thousands(columns: dict[str, list[str]]) -> dict[str, list[str]]:
    """A number such as 1.000,5 shows which mark separates thousands. It goes, if every other number agrees."""
    proof = next((cell for cells in columns.values() for cell in cells if "," in cell and "." in cell), None)
    if proof is None:
        return columns
    thousands, decimal = sorted(".,", key=proof.index)
    grouped = re.compile(rf"[-+\u2212]?[1-9]\d{{0,2}}([{thousands}]\d{{3}})+([{decimal}]\d*)?")
    if not all(grouped.fullmatch(cell) for cells in columns.values() for cell in cells if thousands in cell):
        return columns
    return {
        title: [cell.replace(thousands, "").replace(decimal, ".") for cell in cells] for title, cells in columns.items()
    }


def _check_marks(source: Source, columns: dict[str, list[str]], delimiter: str) -> None:
    """Refuse a file in which a point or a comma might separate thousands."""
    texts = ["".join(cells) for cells in columns.values()]
    marks = [mark for mark in ".," if any(mark in text for text in texts)]
    expected = "," if delimiter == ";" else "."
    odd = next((mark for mark in marks if mark != expected), None)
    if odd is None:
        return
    marked = [(row, cell) for cells in columns.values() for row, cell in enumerate(cells) if odd in cell]
    row, cell = min(marked)
    if len(marks) == 2:
        raise source.error(
            row, f"{cell[:30]!r}: the numbers have both points and commas. Save them without thousands separators"
        )
    # Thousands would be marked in the large numbers only, and a fixed number of decimals in all.
    everywhere = all(odd in cell or cell in BLANKS for cells in columns.values() for cell in cells)
    if not everywhere and all(_PERHAPS_THOUSANDS.fullmatch(cell) for _, cell in marked):
        raise source.error(
            row,
            f"{cell!r} could be {cell.replace(odd, '')} or {cell.replace(odd, '.')}0. "
            "Save the file with commas between columns, decimal points and no thousands separators",
        )


def _column(source: Source, title: str, cells: list[str]) -> Floats:
    try:
        values = np.array([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        values = np.array([_number(cell) for cell in cells])
    for row in np.flatnonzero(np.abs(values) > _LARGEST)[:1]:
        raise source.error(row, f"{cells[row][:30]!r} in column {title!r} is not a usable number")
    return values


def _number(cell: str) -> float:
    """Infinity stands for what is no number."""
    if cell in BLANKS:
        return math.nan
    try:
        return float(_SPACED_THOUSANDS.sub("", cell).replace(",", ".").replace("\u2212", "-").removesuffix("°"))
    except ValueError:
        return math.inf
