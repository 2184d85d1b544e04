"""From a file or a preset's name to a checked scenario, or to an error that says what to change."""

import copy
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from fadeline.engine.scenario.presets import preset_names, preset_text
from fadeline.engine.scenario.reading.overrides import apply_override
from fadeline.engine.scenario.reading.surroundings import Surroundings, surrounded_by
from fadeline.engine.scenario.reading.table import ScenarioError, suggestion
from fadeline.engine.scenario.reading.text import read_text
from fadeline.engine.scenario.reading.toml_text import check_depth, parse_toml
from fadeline.engine.scenario.schema import Scenario

_MAX_FILE_BYTES = 16 * 2**20
_MAX_REPORTED = 8
_OTHER_FILES = (".csv", ".gpx", ".json", ".yaml", ".yml", ".npy", ".cf32", ".sigmf")


def load_scenario(
    source: str | os.PathLike[str], seed: int | None = None, *, overrides: Iterable[str] = ()
) -> Scenario:
    """Read a scenario from a path or a preset's name. Raises `ScenarioError`.

    `overrides` are `key=value` texts, as `--set` takes them; `seed` replaces the file's.
    """
    name = os.fspath(source)
    document = read_document(name)
    for override in overrides:
        apply_override(document, override)
    if seed is not None:
        document["seed"] = seed
    return check_document(document, name, Path(name).parent)


def read_document(name: str) -> dict[str, Any]:
    """The unchecked TOML of a file or, where there is no such file, of the preset with that name."""
    path = Path(name)
    if os.path.isfile(path) and path.suffix.lower().startswith(_OTHER_FILES):
        raise ScenarioError(
            f"{name}: is not a scenario. Name a TOML file or a preset first; `fadeline init uma` writes one."
        )
    if not os.path.isfile(path) and name in preset_names():
        text = preset_text(name)
    elif os.path.exists(path):
        text = read_text(path, _MAX_FILE_BYTES)
    else:
        if os.path.isfile(f"{name}.toml"):
            raise ScenarioError(f'{name}: no such file or preset. Did you mean "{name}.toml"?')
        raise ScenarioError(f"{name}: no such file or preset. {suggestion(path.stem, preset_names())}")
    return parse_toml(text, name)


def check_document(document: dict[str, Any], name: str, folder: Path = Path()) -> Scenario:
    """Check a scenario's tables. `name` is what errors call it, and relative paths start from `folder`."""
    check_depth(document, name)
    try:
        with surrounded_by(Surroundings(folder, document.get("origin"))) as around:
            scenario = Scenario.model_validate(document)
    except ValidationError as error:
        raise ScenarioError(describe_errors(error, name)) from None
    scenario._document = around.anchored(document)
    return scenario


def document_of(scenario: Scenario) -> dict[str, Any]:
    """A copy of the scenario's tables, with its overrides and with absolute paths. `check_document` takes it back."""
    return copy.deepcopy(scenario._document)


def describe_errors(error: ValidationError, name: str) -> str:
    """A line for each mistake: `name: key: what is wrong.`"""
    details = error.errors()
    # A list whose only item is wrong is also reported as too short, which would mislead.
    causes = [one for one in details if not any(_inside(other, one) for other in details)]
    return "\n".join(list(dict.fromkeys(f"{name}: {_describe(cause)}" for cause in causes))[:_MAX_REPORTED])


def _inside(inner: ErrorDetails, outer: ErrorDetails) -> bool:
    depth = len(outer["loc"])
    return outer["type"] == "too_short" and len(inner["loc"]) > depth and inner["loc"][:depth] == outer["loc"]


def _describe(error: ErrorDetails) -> str:
    steps = (*error["loc"], *error.get("ctx", {}).get("key", ()))
    key = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps).removeprefix(".")
    if error["type"] == "mistake":
        problem = error["msg"]
    elif error["type"] == "missing":
        problem = "missing. Add it"
    else:
        wanted = error["msg"].replace("Input should", "should").replace(" after validation", "")
        wanted = wanted.replace("valid tuple", "list").replace("Tuple should", "should")
        wanted = wanted.replace("be a list", "be a list in [ ]").partition(", unable to parse")[0]
        problem = (
            f"{wanted.partition(' or instance of')[0].replace('valid dictionary', 'table')}; got {error['input']!r:.60}"
        )
    ending = "" if problem.endswith((".", "?")) else "."
    return f"{key}: {problem}{ending}" if key else f"{problem}{ending}"
