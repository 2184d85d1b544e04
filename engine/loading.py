"""From a file, a preset's name or a dict to a checked scenario, or to an error that says what to change."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fadeline.engine.scenario.change import plain_tables
from fadeline.engine.scenario.checking import check_document, read_document
from fadeline.engine.scenario.presets import preset_names
from fadeline.engine.scenario.reading.overrides import Document, apply_override, set_key, steps_of
from fadeline.engine.scenario.reading.table import ScenarioError
from fadeline.engine.scenario.schema import Scenario
from fadeline.engine.timeline.timeline import Timeline


def load_scenario(
    source: str | os.PathLike[str] | Mapping[str, Any], seed: int | None = None, *, overrides: Iterable[str] = ()
) -> Scenario:
    """Read a scenario from a path, a preset's name, or a dict with the keys of a file. Raises `ScenarioError`.

    `overrides` are `key=value` texts, as `--set` takes them; `seed` replaces the file's.
    """
    overrides = list(overrides)
    if isinstance(source, Mapping):
        name, document = "scenario", plain_tables(source, "scenario")
    else:
        name = os.fspath(source)
        document = read_document(name)
    for override in overrides:
        apply_override(document, override)
        if not isinstance(source, Mapping) and not os.path.isfile(name) and name in preset_names():
            _leave_the_presets_route(document, override, overrides)
    if seed is not None:
        document["seed"] = seed
    scenario = check_document(document, name, Path(name).parent)
    if scenario.timeline:
        try:
            Timeline(scenario)
        except ScenarioError as error:
            raise ScenarioError(f"{name}: {error}") from None
    return scenario


def _leave_the_presets_route(document: Document, override: str, overrides: list[str]) -> None:
    """Whoever gives a preset's node another motion has not seen its shuttle, and gets none unless they name it."""
    steps, *named = (steps_of(one.partition("=")[0]) for one in (override, *overrides))
    for at, step in enumerate(steps):
        shuttle = [*steps[:at], "shuttle"]
        if step in ("position_m", "velocity_mps", "trajectory") and all(one[: at + 1] != shuttle for one in named):
            set_key(document, ".".join(f'"{part}"' for part in shuttle), None)
