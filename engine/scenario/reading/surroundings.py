"""What a table deep in a scenario needs from outside itself while it is checked: the file's folder and its origin."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass
class Surroundings:
    folder: Path = Path()
    origin: Any = None
    """The scenario's `origin` table, unchecked."""

    _located: dict[tuple[str | None, str], Path] = field(default_factory=dict)

    def locate(self, key: str | None, written: str) -> Path:
        """The absolute form of a path as it is written under `key`."""
        path = self._located[key, written] = (self.folder / os.path.expanduser(written)).absolute()
        return path

    def anchored(self, value: Any, key: str | None = None) -> Any:
        """A copy of a document in which every located path is absolute, so that it means the same anywhere."""
        if isinstance(value, dict):
            return {name: self.anchored(item, name) for name, item in value.items()}
        if isinstance(value, list | tuple):
            return [self.anchored(item, key) for item in value]
        if isinstance(value, str | Path):
            return str(self._located.get((key, str(value)), value))
        return value


# Pydantic's own context would be lost wherever a validator checks a table of its own, as links do.
_CURRENT: ContextVar[Surroundings] = ContextVar("surroundings")


def surroundings() -> Surroundings:
    """Those of the scenario being checked; outside one, the working folder and no origin."""
    return _CURRENT.get(None) or Surroundings()


@contextmanager
def surrounded_by(current: Surroundings) -> Iterator[Surroundings]:
    token = _CURRENT.set(current)
    try:
        yield current
    finally:
        _CURRENT.reset(token)
