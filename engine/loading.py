"""From a file, a preset's name or a dict to a checked scenario, or to an error that says what to change."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fadeline.engine.scenario.change import plain_tables
from fadeline.engine.scenario.checking import check_document, read_document
from fadeline.engine.scenario.reading.overrides import apply_override
from fadeline.engine.scenario.reading.table import ScenarioError
from fadeline.engine.scenario.schema import Scenario
from fadeline.engine.timeline.timeline import Timeline


def load_scenario(
    source: str | os.PathLike[str] | Mapping[str, Any], seed: int | None = None, *, overrides: Iterable[str] = ()
) -> Scenario:
    """Read a scenario from a path, a preset's name, or a dict with the keys of a file. Raises `ScenarioError`.

    `overrides` are `key=value` texts, as `--set` takes them; `seed` replaces the file's.
    """
    if isinstance(source, Mapping):
        name, document = "scenario", plain_tables(source, "scenario")
    else:
        name = os.fspath(source)
        document = read_document(name)
    for override in overrides:
        apply_override(document, override)
    if seed is not None:
        document["seed"] = seed
    scenario = check_document(document, name, Path(name).parent)
    if scenario.timeline:
        try:
            Timeline(scenario)
        except ScenarioError as error:
            raise ScenarioError(f"{name}: {error}") from None
    return scenario
