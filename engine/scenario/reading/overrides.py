"""Laying keys over tables: other tables, and `key=value` overrides as `--set` takes them."""

import re
import tomllib
from typing import Any

from fadeline.engine.scenario.reading.table import ScenarioError

Document = dict[str, Any]
"""Tables as TOML gives them, unchecked."""

REMOVE = ""
"""The value that removes a key, as an empty one does after `--set`."""


def overlay(under: Document, over: Document) -> Document:
    """Merge two tables key by key, at every depth; `over` wins."""
    merged = dict(under)
    for key, value in over.items():
        both_tables = isinstance(value, dict) and isinstance(under.get(key), dict)
        merged[key] = overlay(under[key], value) if both_tables else value
    return merged


def apply_override(document: dict[str, Any], override: str) -> None:
    """Set one key, such as `links[0].condition=los` or `nodes.ue.position_m=[1, 2, 3]`, in place.

    The value is read as TOML, and as plain text where it is not TOML. An empty value removes the key.
    """
    key, equals, text = (part.strip() for part in override.partition("="))
    if not equals or not steps_of(key):
        raise ScenarioError(f"override {override!r}: write key=value, such as links[0].condition=los")
    if not set_key(document, key, _value(text) if text else None):
        raise ScenarioError(f"override {key}: there is no such key to remove. Give a value after the =")


def steps_of(key: str) -> list[str]:
    """The names and indices that a key is made of."""
    return [quoted or bare for quoted, bare in re.findall(r'"([^"]+)"|([^.\[\]"]+)', key.strip())]


def set_key(document: dict[str, Any], key: str, value: Any, skipped: int = 0) -> bool:
    """Set a key in place, or remove it if the value is None. False if there was nothing to remove.

    `document` is the table that the key's first `skipped` steps lead to.
    """
    *path, last = steps_of(key)[skipped:]
    parent: Any = document
    for step in path:
        place = _place(parent, step, key)
        if value is None and isinstance(parent, dict) and place not in parent:
            return False
        parent = parent.setdefault(place, {}) if isinstance(parent, dict) else parent[place]
    place = _place(parent, last, key)
    if value is not None:
        parent[place] = value
    elif isinstance(parent, list) or place in parent:
        del parent[place]
    else:
        return False
    return True


def _place(parent: Any, step: str, key: str) -> Any:
    if isinstance(parent, dict):
        return step
    if not isinstance(parent, list):
        raise ScenarioError(f"override {key}: {parent!r} is not a table, so it has no key {step!r}")
    if step not in map(str, range(len(parent))):
        raise ScenarioError(f"override {key}: expected an index below {len(parent)} in place of {step!r}")
    return int(step)


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text
