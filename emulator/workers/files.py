"""Making sure that a worker reads the same tracks, patterns and traces as the service has."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

Digest = tuple[str, str]
"""A file's name as it was written, and the SHA-256 of its contents."""


def digests(tables: Mapping[str, object], folder: Path) -> list[Digest]:
    """For the files that a scenario or a change names, and that can be read."""
    return [(name, digest) for name in sorted(set(_names(tables))) if (digest := _digest(_path(name, folder)))]


def difference(expected: Iterable[Digest], folder: Path) -> str | None:
    """In words, the first of these files that is not as expected."""
    for name, digest in expected:
        if (found := _digest(path := _path(name, folder))) != digest:
            return (
                f"{path} {'differs from the file that was loaded' if found else 'cannot be read'}. Each worker reads "
                "the scenario's files itself: keep them unchanged during a run, and at the same path on every host."
            )
    return None


def _names(value: object, key: str = "") -> Iterator[str]:
    if isinstance(value, Mapping):
        for inner, item in value.items():
            yield from _names(item, inner)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _names(item, key)
    elif isinstance(value, str) and key.rstrip("\"' ").endswith("file"):
        yield value


def _path(name: str, folder: Path) -> Path:
    return folder / os.path.expanduser(name)


def _digest(path: Path) -> str | None:
    try:
        if not path.is_file():  # a pipe would never end
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (OSError, ValueError):
        return None
