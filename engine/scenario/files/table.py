"""The one reader of tables: tracks, antenna patterns, orbits and taps all come through it."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.files.header import Column, Header, Kind, find_header
from fadeline.engine.scenario.files.layout import Layout
from fadeline.engine.scenario.files.numbers import BLANKS, read_numbers, without_units
from fadeline.engine.scenario.files.source import Rows, Source
from fadeline.engine.scenario.files.titles import Quantity
from fadeline.engine.scenario.reading.table import ScenarioError

MAX_ROWS = 2_000_000

# #N/A, #DIV/0!, #NAME? and their translations, or the ##### of a column that is too narrow.
_SPREADSHEET_ERROR = r"#(?:N/?[ADBV]|[^\s,;|]{2,12}[!?]|#{2,})"
_ERROR_CELL = re.compile(_SPREADSHEET_ERROR)
_COMMENT_OR_RULE = re.compile(
    rf"(?!{_SPREADSHEET_ERROR}\s{{0,40}}[,;|\t ]\s{{0,40}}[-+\"#\d,;])[#%]|[-=]{{5}}[-=+| ]*$"
)


def lines_of(path: Path, text: str) -> list[str]:
    if text.count("\n") > 4 * MAX_ROWS:
        raise ScenarioError(f"{path}: has more than the limit of {MAX_ROWS} rows. Thin it out or split it.")
    return text.split("\n")


class TextTable:
    """Making one finds the header. `load` then takes the columns that are wanted, as a log can have hundreds."""

    def __init__(self, path: Path, lines: list[str], kind: Kind, layout: Layout) -> None:
        self._lines, self._kind, self._decimal_mark = lines, kind, layout.decimal_mark
        self.header: Header = find_header(path, lines, kind, layout)
        self.columns: dict[str, Column] = dict(self.header.columns)
        self.source = Source(path, np.zeros(0, np.int64))
        self.cells: dict[str, list[str]] = {}

    def add(self, name: str, column: Column, quantity: Quantity) -> None:
        """A column that its kind does not foresee."""
        self.columns[name] = column
        self._kind = self._kind._replace(quantities={**self._kind.quantities, name: quantity})

    def head(self, count: int) -> list[list[str]]:
        """The first rows, with all their cells."""
        return [[cell.strip() for cell in row] for _, row in islice(self._rows(), count)]

    def load(self, *names: str) -> None:
        """Read the cells of those of these quantities that have a column."""
        path, keys = self.source.path, self._kind.keys
        self.cells = {name: [] for name in names if name in self.columns}
        for name in self.cells:
            if (column := self.columns[name]).rival:
                raise ScenarioError(
                    f"{path}: line {self.header.line}: both {column.title!r} and {column.rival!r} could be the {name} "
                    f'column. Choose one, as in {keys}columns = {{ {name} = "{column.title}" }}.'
                )
        wanted = [(cells, self.columns[name].place) for name, cells in self.cells.items()]
        numbers: list[int] = []
        for number, row in self._rows():
            numbers.append(number)
            for cells, place in wanted:
                cell = row[place].strip()
                cells.append("" if cell in BLANKS or (cell[0] == "#" and _ERROR_CELL.fullmatch(cell)) else cell)
            if len(numbers) > MAX_ROWS:
                raise ScenarioError(f"{path}: has more than the limit of {MAX_ROWS} rows. Thin it out or split it.")
        self.source = Source(path, np.array(numbers, np.int64))

    def blank(self, *names: str) -> Rows:
        """Which rows lack any of these."""
        return np.array([not all(row) for row in zip(*(self.cells[name] for name in names), strict=True)], bool)

    def require(self, *names: str) -> None:
        for name in names:
            for row in np.flatnonzero(self.blank(name))[:1]:
                raise self.source.error(row, f"column {self.columns[name].title!r} has no value")

    def leave_out(self, unwanted: Rows, what: str) -> None:
        if unwanted.any():
            self.source = self.source.without(unwanted, what)
            kept = np.flatnonzero(~unwanted).tolist()
            self.cells = {name: [cells[row] for row in kept] for name, cells in self.cells.items()}

    def numbers(self, *names: str) -> dict[str, Floats]:
        """Those of these that were loaded, each in its quantity's unit. A blank is NaN."""
        bare, factors = {}, {}
        for name in filter(self.cells.__contains__, names):
            column, quantity = self.columns[name], self._kind.quantities[name]
            if not (scale := quantity.scale(column.unit) if column.unit else 1.0):
                raise ScenarioError(
                    f"{self.source.path}: line {self.header.line}: {column.title!r} is in an unknown unit. "
                    f'State it, as in {self._kind.keys}units = {{ {name} = "{quantity.unit}" }}.'
                )
            bare[column.title], factors[name], seen = without_units(self.cells[name], quantity, scale)
            self.columns[name] = column._replace(unit=seen or column.unit)
        key = f"{self._kind.keys}decimal_mark"
        values = read_numbers(self.source, bare, self.header.delimiter, self._decimal_mark, key)
        return {name: values[self.columns[name].title] * factor for name, factor in factors.items()}

    def described(self) -> Source:
        """The source, with a first note of the loaded columns and their units as they were taken."""
        units = {name: self.columns[name].unit or self._kind.quantities[name].unit for name in self.cells}
        taken = (
            f"{name} from {self.columns[name].title!r}{f' in {unit}' if unit else ''}" for name, unit in units.items()
        )
        note = f"a table, with {', '.join(taken)}"
        return Source(self.source.path, self.source.lines, (note, *self.source.notes))

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row with its line, and with a cell for each title."""
        path, header = self.source.path, self.header
        width, delimiter, tab = len(header.titles), header.delimiter, " " if header.delimiter == " " else "\t"
        # A comment is blanked rather than dropped, which keeps the count of lines.
        body = (
            "" if _COMMENT_OR_RULE.match(line) else line.replace("\t", tab).strip(" \x1a") + "\n"
            for line in islice(self._lines, header.line, None)
        )
        reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
        line, full, least = header.line, 0, max(column.place for column in self.columns.values()) + 1
        try:
            for row in reader:
                start, line = line + 1, header.line + reader.line_num
                if line > start and any(cell.count(delimiter) >= width - 1 for cell in row):
                    raise ScenarioError(
                        f"{path}: line {start}: a quotation mark is not closed, and swallows later rows."
                    )
                if not "".join(row).strip().strip("- ") or (
                    row[0].strip() == header.titles[0] and self._is_header(row)
                ):
                    continue
                if "".join(row[width:]).strip():
                    raise ScenarioError(
                        f"{path}: line {start}: has {len(row)} cells, but the table has {width} columns. "
                        "With decimal commas, put semicolons between the columns."
                    )
                if len(row) < full and line == len(self._lines):  # the logger stopped in the middle of this cell
                    row.pop()
                full = len(row)
                yield start, row + [""] * (min(width, least) - len(row))
        except csv.Error as error:
            raise ScenarioError(f"{path}: line {line + 1}: {error}. Is a quotation mark left open?") from None

    def _is_header(self, row: list[str]) -> bool:
        return [cell.strip() for cell in row] == self.header.titles
