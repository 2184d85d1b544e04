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
from fadeline.engine.scenario.files.source import Rows, Source, warn
from fadeline.engine.scenario.files.titles import Quantity
from fadeline.engine.scenario.reading.table import ScenarioError

MAX_ROWS = 2_000_000

# #N/A, #DIV/0!, #NAME? and their translations, or the ##### of a column that is too narrow.
_SPREADSHEET_ERROR = r"#(?:N/?[ADBV]|[^\s,;|]{2,12}[!?]|#{2,})"
_ERROR_CELL = re.compile(_SPREADSHEET_ERROR)
_COMMENT_OR_RULE = re.compile(
    rf"(?!{_SPREADSHEET_ERROR}\s{{0,40}}[,;|\t ]\s{{0,40}}[-+\"#\d,;])[#%]|[-=]{{5}}[-=+| ]*$"
)
_DATE_AND_CLOCK = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4} \d\d?:\d\d[\d:.,]*Z?")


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
        return [[cell.strip() for cell in row] for _, row, _ in islice(self._rows(), count)]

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
        places = [place for _, place in wanted]
        for number, row, open_end in self._rows():
            numbers.append(number)
            if open_end in places:
                cell, above = row[open_end].strip(), wanted[places.index(open_end)][0][-1]
                cut = max(places) > open_end and len(cell) < len(above)
                fate = "left out" if cut else "kept"
                warn(path, f"line {number}: may be cut short in {cell[:30]!r}, which is {fate}. If whole, end the line")
                row[open_end] = "" if cut else cell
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

    def _rows(self) -> Iterator[tuple[int, list[str], int]]:
        """Each row with its line, a cell for each title, and the place at which a logger may have stopped, or -1."""
        path, header = self.source.path, self.header
        width, delimiter, tab = len(header.titles), header.delimiter, " " if header.delimiter == " " else "\t"
        # A comment is blanked rather than dropped, which keeps the count of lines.
        body = (
            "" if _COMMENT_OR_RULE.match(line) else line.replace("\t", tab).strip(" \x1a") + "\n"
            for line in islice(self._lines, header.line, None)
        )
        reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
        line, full, least = header.line, 0, max(column.place for column in self.columns.values()) + 1
        date_at = None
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
                if delimiter == " " and date_at is None and len(row) > width:  # one title for a date and its time
                    date_at = next(
                        (at for at in range(width) if _DATE_AND_CLOCK.fullmatch(" ".join(row[at:][:2]))), None
                    )
                if date_at is not None:
                    row[date_at : date_at + 2] = [" ".join(row[date_at : date_at + 2])]
                if "".join(row[width:]).strip():
                    fix = "Give each a title, and put quotation marks around a cell that holds their separator"
                    raise ScenarioError(
                        f"{path}: line {start}: has {len(row)} cells, but the table has {width} columns. "
                        f"{'With decimal commas, put semicolons between the columns' if delimiter == ',' else fix}."
                    )
                open_end = len(row) - 1 if len(row) < full and line == len(self._lines) else -1
                full = len(row)
                yield start, row + [""] * (min(width, least) - len(row)), open_end
        except csv.Error as error:
            raise ScenarioError(f"{path}: line {line + 1}: {error}. Is a quotation mark left open?") from None

    def _is_header(self, row: list[str]) -> bool:
        return [cell.strip() for cell in row] == self.header.titles
