"""From a file or a preset's name to tables, and from tables to a checked scenario."""

import copy
import os
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

from fadeline.engine.scenario.links.catalogue import resolve_links
from fadeline.engine.scenario.presets import preset_names, preset_text
from fadeline.engine.scenario.reading.errors import checking
from fadeline.engine.scenario.reading.overrides import Document
from fadeline.engine.scenario.reading.surroundings import Surroundings, surrounded_by
from fadeline.engine.scenario.reading.table import ScenarioError, suggestion
from fadeline.engine.scenario.reading.text import read_text
from fadeline.engine.scenario.reading.toml_text import check_depth, parse_toml
from fadeline.engine.scenario.schema import Scenario
from fadeline.engine.scenario.shorthand import Shorthand

_MAX_FILE_BYTES = 16 * 2**20
_OTHER_FILES = (".csv", ".gpx", ".json", ".yaml", ".yml", ".npy", ".cf32", ".sigmf")


def read_document(name: str) -> Document:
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


def check_document(document: Document, name: str, folder: Path = Path()) -> Scenario:
    """Check all but what the timeline leads to. Errors call the scenario `name`. Paths start from `folder`."""
    check_depth(document, name)
    with surrounded_by(Surroundings(folder, document.get("origin"))) as around:
        shorthand, spelt = Shorthand(document, name), dict(document)
        if shorthand.nodes:
            spelt["nodes"] = {member.name: member.table for member in shorthand.nodes.values()}
        if shorthand.links:
            spelt["links"] = list(_links(shorthand, name))
        with checking(name, written_at=shorthand.written_at):
            scenario = Scenario.model_validate(spelt)
    scenario._document = around.anchored(document)
    return scenario


def _links(shorthand: Shorthand, name: str) -> Iterator[Any]:
    """Those that one table stands for are checked once."""
    number = 0
    for _, same in groupby(shorthand.links, key=itemgetter(0)):
        tables = [table for _, table in same]
        with checking(name, "links", number, written_at=shorthand.written_at):
            links = resolve_links(tables) if len(tables) > 1 else tables
        yield from links
        number += len(links)


def document_of(scenario: Scenario) -> Document:
    """A copy of the scenario's tables, with its overrides and with absolute paths. `check_document` takes it back."""
    return copy.deepcopy(scenario._document)
