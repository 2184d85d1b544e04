"""Numbers as spreadsheets and loggers write them, in any country."""

import math
import re

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.files.source import Source
from fadeline.engine.scenario.files.titles import Quantity

_PERHAPS_THOUSANDS = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ \xa0\u202f'\u2019](?=\d{3}(?!\d))")
_NOT_PLAIN = re.compile(r"[^-+\d.,eE\n]|(?<!\d)E|E(?![-+\d])")
_WITH_UNIT = re.compile(r"(.{0,40}\d)\s?([^\W\d]{1,12})")
_PART = r"\d{1,3}(?:[.,]\d{1,20})?"
_ANGLE = re.compile(
    rf"([-+\u2212NSEW]?) ?({_PART})"
    rf"(?: ?[°º\ufffd] ?(?:({_PART})['\u2032] ?(?:({_PART})(?:\"|''|\u2033)?)?)?)? ?([NSEW]?)"
)
_LARGEST = 1e20

BLANKS = frozenset({"", "-", "--", "nan", "NaN", "NAN", "NA", "N/A", "n/a", "null", "NULL", "None"})


def read_numbers(
    source: Source, columns: dict[str, list[str]], delimiter: str, decimal_mark: str | None, key: str
) -> dict[str, Floats]:
    """The columns, by title, as numbers; a blank is NaN. One decimal mark holds for them all, and `key` states it."""
    if decimal_mark:
        plain = {title: _marked(source, cells, decimal_mark, key) for title, cells in columns.items()}
    elif (plain := _without_thousands(columns)) is columns:
        _check_marks(source, columns, delimiter, key)
    return {title: _column(source, title, cells) for title, cells in plain.items()}


def without_units(cells: list[str], quantity: Quantity, scale: float) -> tuple[list[str], Floats | float, str]:
    """The cells without their units or compass points, the factors that they then need, and a unit that was seen.

    `scale` is the factor for a cell with no unit.
    """
    if not _NOT_PLAIN.search("\n".join(cell for cell in cells if cell not in BLANKS)):
        return cells, scale, ""
    bare, factors, seen = list(cells), np.full(len(cells), scale), ""
    for row, cell in enumerate(cells):
        if quantity.unit == "deg" and (angle := _ANGLE.fullmatch(cell)):
            before, *parts, after = angle.groups()
            bare[row] = parts[0]
            factors[row] *= -1 if {before, after} & set("-\u2212SW") else 1
            if parts[1]:
                degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts)
                bare[row], factors[row] = "1", factors[row] * (degrees + minutes / 60 + seconds / 3600)
        elif (match := _WITH_UNIT.fullmatch(cell)) and (size := quantity.scale(match[2])):
            bare[row], factors[row], seen = match[1], size, match[2]
    return bare, factors, seen


def _marked(source: Source, cells: list[str], decimal: str, key: str) -> list[str]:
    thousands = ".,".replace(decimal, "")
    for row, cell in enumerate(cells):
        if thousands in cell and not _grouped(thousands, decimal).fullmatch(cell):
            raise source.error(row, f'{cell[:30]!r} is no number with {key} = "{decimal}"')
    return [cell.replace(thousands, "") for cell in cells]


def _grouped(thousands: str, decimal: str) -> re.Pattern[str]:
    return re.compile(rf"[-+\u2212]?[1-9]\d{{0,2}}([{thousands}]\d{{3}})+([{decimal}]\d*)?")


def _without_thousands(columns: dict[str, list[str]]) -> dict[str, list[str]]:
    """A number such as 1.000,5 shows which mark separates thousands. It goes, if every other number agrees."""
    proof = next((cell for cells in columns.values() for cell in cells if "," in cell and "." in cell), None)
    if proof is None:
        return columns
    thousands, decimal = sorted(".,", key=proof.index)
    grouped = _grouped(thousands, decimal)
    if not all(grouped.fullmatch(cell) for cells in columns.values() for cell in cells if thousands in cell):
        return columns
    return {
        title: [cell.replace(thousands, "").replace(decimal, ".") for cell in cells] for title, cells in columns.items()
    }


def _check_marks(source: Source, columns: dict[str, list[str]], delimiter: str, key: str) -> None:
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
            row,
            f"{cell[:30]!r}: the numbers have both points and commas. "
            f"Give the {key}, or save them without thousands separators",
        )
    # Thousands would be marked in the large numbers only, and a fixed number of decimals in all.
    everywhere = all(odd in cell or cell in BLANKS for cells in columns.values() for cell in cells)
    if not everywhere and all(_PERHAPS_THOUSANDS.fullmatch(cell) for _, cell in marked):
        raise source.error(
            row,
            f"{cell!r} could be {cell.replace(odd, '')} or {cell.replace(odd, '.')}0. "
            f'Give {key} = "{odd}" for the second, or "{expected}" for the first',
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
        return float(_SPACED_THOUSANDS.sub("", cell).replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return math.inf
