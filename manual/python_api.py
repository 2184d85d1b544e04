"""The reference of the Python API, from the signatures and docstrings of what the public packages export."""

import dataclasses
import inspect
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any

from fadeline.clients import AsyncClient, synchronous
from fadeline.engine import Scenario
from manual.entries import attribute_docstring, entry

_PACKAGES = ("fadeline.engine", "fadeline.clients", "fadeline.engine.statistics", "fadeline.offline.export")
_ONLY_RETURNED = {"fadeline.clients": [synchronous.Transmitter, synchronous.Subscription]}
_MEMBERS_ELSEWHERE = {
    Scenario: "Its attributes are the [scenario's keys](keys.md).",
    AsyncClient: "It has the same methods, as coroutines.",
}


def page() -> str:
    paragraphs = ["# Python API", "These names are public. Any others may change from one release to the next."]
    for name in _PACKAGES:
        package = import_module(name)
        exported = [getattr(package, one) for one in package.__all__] + _ONLY_RETURNED.get(name, [])
        functions = [entry(_call(one), one.__doc__ or "") for one in exported if inspect.isfunction(one)]
        paragraphs += [f"## {name}", "\n".join(functions)]
        for kind in filter(inspect.isclass, exported):
            paragraphs += _described(kind)
    return "\n\n".join(filter(None, paragraphs))


def _described(kind: type) -> list[str]:
    about = inspect.cleandoc(kind.__doc__ or "")
    if kind in _MEMBERS_ELSEWHERE:
        return [f"### {kind.__name__}", f"{about} {_MEMBERS_ELSEWHERE[kind]}"]
    is_returned = dataclasses.is_dataclass(kind) or any(kind in kinds for kinds in _ONLY_RETURNED.values())
    made = "" if is_returned or "__init__" not in vars(kind) else f"`{_call(kind)}`"
    return [f"### {kind.__name__}", made, about, "\n".join(_members(kind))]


def _members(kind: type) -> Iterator[str]:
    for name in inspect.get_annotations(kind):
        if not name.startswith("_"):
            yield entry(name, attribute_docstring(kind, name))
    for name, member in vars(kind).items():
        if not name.startswith("_") and isinstance(member, property):
            yield entry(name, member.__doc__ or "")
        elif not name.startswith("_") and inspect.isfunction(member):
            yield entry(_call(member), member.__doc__ or "")


def _call(function: Callable[..., Any]) -> str:
    """How it is called, without the annotations."""
    given = inspect.signature(function).parameters.values()
    plain = [one.replace(annotation=one.empty) for one in given if one.name != "self"]
    return f"{function.__name__}{inspect.Signature(plain)}"
