"""The entries of a file of TLEs, or of OMMs as JSON, CSV or XML."""

import json
import re
from collections.abc import Iterator, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

from fadeline.engine.scenario.files import timestamps
from fadeline.engine.scenario.files.header import Kind
from fadeline.engine.scenario.files.layout import Layout
from fadeline.engine.scenario.files.markup import elements, root_of
from fadeline.engine.scenario.files.table import TextTable, lines_of
from fadeline.engine.scenario.files.titles import Quantity, squeezed
from fadeline.engine.scenario.orbit_files.elements import FOR_SGP4, OMM_NUMBERS, Entry, omm_epoch, tle_epoch
from fadeline.engine.scenario.reading.table import ScenarioError

_FIELDS = ("OBJECT_NAME", "OBJECT_ID", "NORAD_CAT_ID", "EPOCH", *OMM_NUMBERS, *FOR_SGP4)
_TABLE = Kind(
    {key: Quantity(None, (squeezed(key),)) for key in _FIELDS}, (("EPOCH", "MEAN_MOTION"),), "an OMM's fields"
)
_JSON = re.compile(r'^ *(?:\[\s*[\[\]{]|\{\s*")', re.MULTILINE)
_FIRST_LINE = re.compile(r"^[ \t]{0,40}1 [ \dA-Z][ \d]{3}\d[A-Z ]", re.MULTILINE)


def entries(path: Path, text: str, layout: Layout) -> tuple[str, Iterator[Entry]]:
    """The format's name, and the entries."""
    if _JSON.search(text, 0, 2**10):
        return "OMM as JSON", _of_json(path, text)
    if root_of(text) is not None:
        return "OMM as XML", _of_xml(path, text)
    if re.search("mean.?motion", text[: 2**16], re.IGNORECASE) or layout.columns:
        return "OMM as a table", _of_table(path, text, layout)
    return "TLE", _of_tle(path, text)


def _of_tle(path: Path, text: str) -> Iterator[Entry]:
    lines = [
        (at, bare) for at, line in enumerate(lines_of(path, text), 1) if (bare := line.replace("\xa0", " ").strip())
    ]
    for place, (number, first) in enumerate(lines):
        if _FIRST_LINE.match(first):
            above, second = (lines[at][1] if 0 <= at < len(lines) else "" for at in (place - 1, place + 1))
            name = "" if re.match(r"#|[12] .{60}", above) else above.removeprefix("0 ")[:80]
            year, launch = first[9:11], first[11:17].strip()
            designator = f"{'19' if year >= '57' else '20'}{year}-{launch}" if launch else ""
            # Some files carry more after the 69 columns.
            given = first[:69] if first[69:70] == " " else first, second[:69] if second[69:70] == " " else second
            yield Entry(f"line {number}", name, first[2:7].strip().lstrip("0"), designator, tle_epoch(first), given)


def _of_json(path: Path, text: str) -> Iterator[Entry]:
    try:
        found = json.loads(text)
    except RecursionError:
        raise ScenarioError(f"{path}: nested too deeply. An OMM is a list of flat objects.") from None
    except ValueError as error:
        raise ScenarioError(f"{path}: not valid JSON: {error!s:.200}.") from None
    for number, fields in enumerate(found if isinstance(found, list) else [found], 1):
        if not isinstance(fields, dict) or any(isinstance(value, list | dict) for value in fields.values()):
            raise ScenarioError(f"{path}: entry {number} is not a flat object of an OMM's fields.")
        yield _entry(f"entry {number}", {key.upper(): value for key, value in fields.items()})


def _of_xml(path: Path, text: str) -> Iterator[Entry]:
    fields: dict[str, str] = {}
    for element in elements(path, text, "OMM", {"segment", *_FIELDS}):
        if element.tags[-1] == "segment":
            yield _entry(f"line {element.line}", fields)
            fields = {}
        else:
            fields[element.tags[-1]] = element.text.strip()


def _of_table(path: Path, text: str, layout: Layout) -> Iterator[Entry]:
    table = TextTable(path, lines_of(path, text), _TABLE, layout)
    table.load(*_FIELDS)
    table.leave_out(table.blank("EPOCH"), "row(s) with no epoch")
    columns: dict[str, list[Any]] = table.cells | {
        key: one.tolist() for key, one in table.numbers(*OMM_NUMBERS).items()
    }
    if columns["EPOCH"] and not omm_epoch(columns["EPOCH"][0]):  # a spreadsheet has rewritten them
        times = timestamps.from_texts(table.source, table.cells["EPOCH"])
        if times.zero is None:
            raise table.source.error(0, "the epoch's date is not sure. Write it like 2024-03-01T12:00:00.5")
        table.source.warn(0, "the epochs are not in ISO 8601. A second lost to rounding moves a low satellite by 7 km")
        columns["EPOCH"] = [(times.zero + timedelta(seconds=one)).isoformat() for one in times.seconds.tolist()]
    for row, line in enumerate(table.source.lines.tolist()):
        yield _entry(f"line {line}", {key: cells[row] for key, cells in columns.items()})


def _entry(place: str, fields: Mapping[str, Any]) -> Entry:
    name, designator, number, epoch = (str(fields.get(key) or "").strip()[:80] for key in _FIELDS[:4])
    return Entry(place, name, number.removesuffix(".0").lstrip("0"), designator, omm_epoch(epoch), fields)
