"""Finding a table's header, or its first row if it has none, and which column holds what."""

import csv
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from fadeline.engine.scenario.files.layout import Layout
from fadeline.engine.scenario.files.source import some_of
from fadeline.engine.scenario.files.titles import Meaning, Quantity, bare_unit, meaning_of, squeezed, unit_in
from fadeline.engine.scenario.reading.table import ScenarioError, suggestion

MAX_TITLE_LINES = 100
MAX_COLUMNS = 2000

_LONGEST_HEADER = 2**18
_MOST_TRIED = 10_000  # titles, so that a wide file without a header is refused quickly
_NUMBER = re.compile(r"[-+\u2212NSEW]? ?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?[^\d,;|]{0,12}|\d+°.*")
_BRACKETS = re.compile(r" {0,20}(\[[^\[\]]{0,30}\]|\([^()]{0,30}\))")


class Kind(NamedTuple):
    """A kind of table."""

    quantities: Mapping[str, Quantity]
    needed: tuple[tuple[str, ...], ...]
    """A table has all the quantities of one of these."""

    example: str
    """A header."""

    keys: str = ""
    """What stands before `columns`, `units` and `decimal_mark` in the scenario."""


class Column(NamedTuple):
    place: int
    title: str
    unit: str
    """As a key, the title or a row of units gives it, if any does."""

    stated: bool = False
    """Whether a key chose it."""

    rival: str = ""
    """The title of another column that is as likely."""


@dataclass(frozen=True)
class Header:
    line: int
    """Its last line, counted from 1."""

    delimiter: str
    titles: list[str]
    """All empty if the table has no header."""

    columns: dict[str, Column]


def find_header(path: Path, lines: list[str], kind: Kind, layout: Layout) -> Header:
    """The first line that names the needed columns. Whatever stands above it is a title."""
    _check_layout(path, kind, layout)
    stated = dict(layout.columns)
    numbered = next((one for one in kind.needed if all(type(stated.get(name)) is int for name in one)), None)
    if numbered:
        header = _above_numbers(path, lines, kind, stated, [int(stated[name]) - 1 for name in numbered])
    else:
        header = _with_row_of_units(_named(path, lines, kind, stated), lines, kind)
    units = dict(layout.units)
    return replace(
        header, columns={name: one._replace(unit=units.get(name, one.unit)) for name, one in header.columns.items()}
    )


def cells_of(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # "Abs(Phi  ) [dBi ]" is one title
        line = _BRACKETS.sub(lambda match: match[1].replace(" ", ""), line.replace("\t", " ").strip())
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return []


def _check_layout(path: Path, kind: Kind, layout: Layout) -> None:
    for key, pairs in (("columns", layout.columns), ("units", layout.units)):
        for name, value in pairs:
            if name not in kind.quantities:
                hint = suggestion(name, kind.quantities).removesuffix(".")
                raise ScenarioError(f"{path}: {kind.keys}{key}.{name} is no quantity of such a table. {hint}")
            if key == "units" and not kind.quantities[name].scale(str(value)):
                usual = kind.quantities[name].unit or "none"
                raise ScenarioError(
                    f"{path}: {kind.keys}units.{name} cannot be {value!r:.40}. Its usual unit is {usual}."
                )


def _splits(lines: list[str], delimiters: str, marks: str) -> Iterator[tuple[int, str, list[str]]]:
    tried = 0
    for number, line in enumerate(islice(lines, MAX_TITLE_LINES), 1):
        for delimiter in delimiters if len(line) <= _LONGEST_HEADER and tried < _MOST_TRIED else "":
            if 1 < len(cells := cells_of(line.lstrip(marks), delimiter)) <= MAX_COLUMNS:
                tried += len(cells)
                yield number, delimiter, cells


def _named(path: Path, lines: list[str], kind: Kind, stated: dict[str, str | int]) -> Header:
    likeliest: tuple[int, list[str]] = (1, [lines[0]])
    for number, delimiter, titles in _splits(lines, ",;\t| ", "#% "):
        if sum(bool(_NUMBER.fullmatch(title)) for title in titles[:8]) > 1:
            continue
        columns = _columns(titles, kind, stated)
        if delimiter == " " and len(columns) * 2 <= len(titles) and not _has_numbers(lines[number:][:3], len(titles)):
            continue  # a sentence
        if any(columns.keys() >= set(one) for one in kind.needed):
            return _with_all_stated(path, Header(number, delimiter, titles, columns), kind, stated)
        if delimiter != " " and len(titles) > len(likeliest[1]):
            likeliest = number, titles
    numbers = ", ".join(f"{name} = {place}" for place, name in enumerate(kind.needed[0], 1))
    raise ScenarioError(
        f"{path}: no header names the columns; line {likeliest[0]} has {some_of(likeliest[1], 8)}. Start with "
        f"{kind.example}, or give their titles or numbers, as in {kind.keys}columns = {{ {numbers} }}."
    )


def _has_numbers(lines: list[str], count: int) -> bool:
    rows = (line.split() for line in lines)
    return any(len(row) == count and sum(bool(_NUMBER.fullmatch(cell)) for cell in row) * 2 > count for row in rows)


def _above_numbers(path: Path, lines: list[str], kind: Kind, stated: dict[str, str | int], places: list[int]) -> Header:
    for number, delimiter, cells in _splits(lines, ";\t|, ", " "):
        if max(places) < len(cells) and all(_NUMBER.fullmatch(cells[place]) for place in places):
            if cells[0].startswith(("#", "%")):
                continue
            above = cells_of(lines[number - 2].lstrip("#% "), delimiter) if number > 1 else []
            titled = len(above) == len(cells) and not any(_NUMBER.fullmatch(above[place]) for place in places)
            titles = above if titled else [""] * len(cells)
            header = Header(number - 1, delimiter, titles, _columns(titles, kind, stated))
            return _with_all_stated(path, header, kind, stated)
    wanted = " and ".join(str(place + 1) for place in places)
    raise ScenarioError(f"{path}: no row has numbers in columns {wanted}. In {kind.keys}columns, count them from 1.")


def _with_all_stated(path: Path, header: Header, kind: Kind, stated: dict[str, str | int]) -> Header:
    for name, which in stated.items():
        if which and name not in header.columns:
            has = some_of(header.titles, 20) if any(header.titles) else len(header.titles)
            raise ScenarioError(f"{path}: has no column {which!r:.60} for {kind.keys}columns.{name}. It has {has}.")
    return header


def _columns(titles: list[str], kind: Kind, stated: dict[str, str | int]) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    folded = [title.casefold() for title in titles]
    for name, which in stated.items():
        if isinstance(which, str):
            which = folded.index(which.strip().casefold()) + 1 if which.strip().casefold() in folded else 0
        if 0 < which <= len(titles):
            title = titles[which - 1]
            columns[name] = Column(which - 1, title or f"column {which}", unit_in(title, kind.quantities[name]), True)
    taken = {column.place for column in columns.values()}
    found: dict[str, list[tuple[Meaning, int]]] = {}
    for place, title in enumerate(titles):
        if place not in taken and (meaning := meaning_of(title, kind.quantities)) and meaning.name not in stated:
            found.setdefault(meaning.name, []).append((meaning, place))
    for name, candidates in found.items():
        # Of "flyTime" and "flyTime [s]", the first is for people to read.
        with_unit = {squeezed(titles[at]).removesuffix(one.unit) for one, at in candidates if one.unit}
        plain = [(one, at) for one, at in candidates if one.unit or squeezed(titles[at]) not in with_unit]
        (best, place), *others = sorted(plain, key=lambda one: one[0].rank)
        rival = next((titles[at] for other, at in others if other.rank == best.rank), "")
        columns[name] = Column(place, titles[place], best.unit, rival=rival)
    return columns


def _with_row_of_units(header: Header, lines: list[str], kind: Kind) -> Header:
    """Some loggers give the units in a row of their own, under the names or over them."""
    measured = {name: column for name, column in header.columns.items() if kind.quantities[name].unit}
    for index in (header.line, header.line - 2):
        cells = cells_of(lines[index].lstrip("#% "), header.delimiter) if 0 <= index < len(lines) else []
        units = {name: bare_unit(cells[one.place]) for name, one in measured.items() if one.place < len(cells)}
        known = sum(bool(kind.quantities[name].scale(unit)) for name, unit in units.items())
        if known > (index < header.line) and not any(unit[:1].isdigit() for unit in units.values()):
            columns = {name: one._replace(unit=units.get(name) or one.unit) for name, one in header.columns.items()}
            return replace(header, line=max(header.line, index + 1), columns=columns)
    return header
