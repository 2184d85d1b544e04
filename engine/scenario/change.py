"""The keys of a change during a run, and the same as TOML text."""

import datetime
import json
import os
import re
import tomllib
from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from fadeline.engine.scenario.reading.errors import checking
from fadeline.engine.scenario.reading.overrides import REMOVE, Document
from fadeline.engine.scenario.reading.table import ScenarioError, Table, mistake

DEFAULT_FADE_S = 1e-3


class Change(Table):
    """Keys that take new values together."""

    at_sample: int | None = Field(default=None, ge=0, le=2**52)
    """The sample at which the change begins."""

    at_s: float | None = Field(default=None, ge=0, le=1e9)
    """Or its time. Give one of the two."""

    fade_s: float = Field(default=DEFAULT_FADE_S, ge=0, le=3600)
    """The length of the cross-fade. 0 switches between two samples."""

    settings: dict[str, Any] = Field(alias="set", min_length=1)
    """Keys in quotes, as `--set` spells them, with their new values. `""` removes a key."""

    def start(self, sample_rate_hz: float) -> int:
        return round((self.at_s or 0) * sample_rate_hz) if self.at_sample is None else self.at_sample

    @field_validator("settings")
    @classmethod
    def _spell_out_node_keys(cls, settings: dict[str, Any]) -> dict[str, Any]:
        """TOML reads an unquoted `nodes.ue.position_m` as tables, which must not replace all the nodes."""
        spelt: dict[str, Any] = {}
        for key, value in settings.items():
            if key == "nodes" and isinstance(value, dict) and all(isinstance(node, dict) for node in value.values()):
                spelt |= {f'nodes."{name}".{inner}': new for name, node in value.items() for inner, new in node.items()}
            else:
                spelt[key] = value
        return spelt

    @model_validator(mode="after")
    def _check_time(self) -> Self:
        if (self.at_sample is None) == (self.at_s is None):
            raise mistake("give either at_s or at_sample")
        return self


def checked_change(settings: Mapping[str, Any], at_sample: int | None, fade_s: float | None) -> Change:
    """A change from a program, in which None removes a key. Without `at_sample`, its time is still to be chosen."""
    if not isinstance(settings, Mapping):
        raise ScenarioError('change: give a dict of scenario keys, such as {"links[0].gain_offset_db": -3}.')
    keys = {"set": {key: REMOVE if value is None else value for key, value in settings.items()}}
    when = {"at_s": 0} if at_sample is None else {"at_sample": at_sample}
    with checking("change"):
        return Change.model_validate(
            plain_tables(keys | when | {"fade_s": DEFAULT_FADE_S if fade_s is None else fade_s}, "change")
        )


def plain_tables(tables: Mapping[str, Any], name: str) -> Document:
    """A copy by way of TOML, so that a program's values are the very ones that a file of them would give."""
    try:
        return tomllib.loads(f"tables = {toml_value(tables)}".encode().decode())["tables"]
    except (TypeError, ValueError, RecursionError) as error:
        raise ScenarioError(f"{name}: give scenario keys and their values: {error}.") from None


def change_toml(at_sample: int, fade_s: float, settings: Mapping[str, Any]) -> str:
    return f"[[timeline]]\nat_sample = {at_sample}\nfade_s = {fade_s!r}\nset = {toml_value(settings)}\n\n"


def toml_value(value: Any) -> str:
    """A value on one line. Raises `TypeError` for what TOML cannot hold."""
    if isinstance(value, str | os.PathLike):
        return json.dumps(os.fspath(value), ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, bool | int | float):
        return str(value).lower()
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_toml_key(key)} = {toml_value(inner)}" for key, inner in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers
        return toml_value(value.tolist())
    raise TypeError(f"{value!r:.60} is not a number, text, list or table")


def _toml_key(key: Any) -> str:
    if not isinstance(key, str):
        raise TypeError(f"the key {key!r:.60} is not text")
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else toml_value(key)
