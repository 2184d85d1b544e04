"""Optional dependencies, imported when they are used."""

from importlib import import_module
from typing import Any

from fadeline.engine.scenario.reading.table import ScenarioError


class MissingExtraError(ScenarioError):
    """Something was asked for that needs a package which is not installed."""


def require(module: str, extra: str) -> Any:
    """Import a module that comes with one of Fadeline's extras."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{module} is not installed ({error}). It comes with the extra {extra!r}: "
            f"in Fadeline's folder, run pip install '.[{extra}]'."
        ) from None
