"""The models that a link can name. Each is a file of parameters for one of a few mechanisms."""

import tomllib
from collections.abc import Sequence
from functools import cache
from importlib import import_module
from importlib.resources import files
from typing import Any

from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.links.overlays import plain_keys
from fadeline.engine.scenario.reading.table import mistake, suggestion

_FOLDER = files("fadeline.engine.models") / "parameters"


@cache
def model_names() -> tuple[str, ...]:
    return tuple(sorted(file.name.removesuffix(".toml") for file in _FOLDER.iterdir() if file.name.endswith(".toml")))


@cache
def model_parameters(model: str) -> tuple[type[Link], dict[str, Any]]:
    """A model's mechanism and defaults. A file names its `mechanism`, or another model that it `extends`.

    It then takes that model's plain keys, and none of its overlays.
    """
    table = tomllib.loads((_FOLDER / f"{model}.toml").read_text(encoding="utf-8"))
    if "extends" in table:
        kind, inherited = model_parameters(table.pop("extends"))
    else:
        kind, inherited = import_module(f"fadeline.engine.scenario.links.{table.pop('mechanism')}").LINK, {}
    return kind, kind.with_defaults(plain_keys(inherited), table)


def resolve_link(table: Any) -> Link:
    """Check a link's table against its model, with the model's parameters filled in."""
    if isinstance(table, Link):
        return table
    if not isinstance(table, dict):
        raise mistake("must be a table. Start each link with [[links]]")
    if "model" not in table:
        Link.model_validate(table)  # names the misspelt or missing key
    model = table["model"]
    if model not in model_names():
        raise mistake(f"unknown model {model!r}. {suggestion(str(model), model_names())}", "model")
    kind, defaults = model_parameters(model)
    return kind.resolve(defaults, table)


def resolve_links(tables: Sequence[dict[str, Any]]) -> list[Link]:
    """Check tables that differ only in their ends. The links share all else, which saves time and memory."""
    first = resolve_link(tables[0])
    if len(first.node_names()) > 2:  # its parts name the ends too
        return [first, *map(resolve_link, tables[1:])]
    return [first.model_copy(update={"source": table["from"], "target": table["to"]}) for table in tables]
