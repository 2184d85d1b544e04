"""From TOML text to tables, within limits, or to an error that shows the line."""

import re
import tomllib
from typing import Any

from fadeline.engine.scenario.reading.table import ScenarioError

MAX_DEPTH = 32

_LONG_DOTTED_KEY = re.compile(rf"(?:^|[{{,])(?:[^.=,#{{\n]++\.){{{MAX_DEPTH}}}", re.MULTILINE)
_HINTS = (
    (r"[\u201c\u201d\u2018\u2019\u201e]", 'Use straight quotation marks, ", in place of curly ones.'),
    (r"\xa0", "Replace the no-break spaces with plain ones."),
    (r'"[^"]*\\', "Write a path with backslashes in 'single quotes'."),
    (r"^\[links]", "Start each link with [[links]]."),
    (r"^[\w.]+\s*:", "Write key = value."),
    (r"=\s*[-+]?\d+,\d", "Write decimals with a point."),
    (r"[=,\[]\s*[-+]?[\d.]+\s*(?![eE][-+\d])[A-Za-z°µ]", 'Put a quantity in quotation marks, such as "3.5 GHz".'),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*(?!true|false|inf|nan)[A-Za-z]", 'Put text in quotation marks, such as "uma".'),
    (r"\{[^}]*$", "A table in { } must stay on one line."),
)


def parse_toml(text: str, name: str) -> dict[str, Any]:
    if _LONG_DOTTED_KEY.search(text):  # tomllib's memory grows with the square of a key's parts
        raise _too_deep(name)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise ScenarioError(f"{name}: not valid TOML: {error}{_advice(text, str(error))}") from None
    except RecursionError:
        raise _too_deep(name) from None


def check_depth(document: dict[str, Any], name: str) -> None:
    level: list[Any] = [document]
    for _ in range(MAX_DEPTH):
        items = (item for outer in level for item in (outer.values() if isinstance(outer, dict) else outer))
        level = [item for item in items if isinstance(item, dict | list | tuple)]
    if level:
        raise _too_deep(name)


def _too_deep(name: str) -> ScenarioError:
    return ScenarioError(f"{name}: lists or tables are nested too deeply. The limit is {MAX_DEPTH} levels.")


def _advice(text: str, error: str) -> str:
    place = re.search(r"at line (\d+), column \d+\)$", error)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    line = line[:200].strip(" \t")
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line.partition(" #")[0])), "")
    if error.startswith(("Cannot overwrite", "Cannot declare")) and not line.startswith("[links]"):
        hint = "It is given twice; remove one."
    return f": {line[:80]!r}. {hint}".rstrip()
