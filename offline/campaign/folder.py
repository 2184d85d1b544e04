"""A campaign's folder: a manifest that says what it is for, and a file for each finished task."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from fadeline.engine import __version__
from fadeline.offline.errors import UsageError
from fadeline.offline.recordings.atomic import replacing

MANIFEST = "campaign.json"
FORMAT = "fadeline-campaign"
VERSION = 1
MAX_TASKS = 100_000

_PARTIAL = ".fadeline-*.partial"


class Task(NamedTuple):
    target: Path
    write: Callable[[Path], object]


def claim(folder: Path, description: dict[str, Any]) -> None:
    """Start a campaign in a new or empty folder, or make sure that the one already there is the same."""
    about = {"format": FORMAT, "version": VERSION, "fadeline_version": __version__}
    text = json.dumps(about | description, indent=1, default=str) + "\n"
    try:
        folder.mkdir(exist_ok=True)
        if not (folder / MANIFEST).exists():
            if any(not path.match(_PARTIAL) for path in folder.iterdir()):
                raise UsageError(f"{folder}: holds other files. Name a new or empty folder.")
            with replacing(folder / MANIFEST) as file:
                file.write(text.encode())
        stored, wanted = _manifest(folder), json.loads(text)
    except OSError as error:
        raise UsageError(f"{folder}: cannot be used as a folder: {error.strerror}.") from None
    if changed := [key for key in wanted if stored.get(key) != wanted[key]]:
        raise UsageError(
            f"{folder}: holds a campaign that differs in: {', '.join(changed)}. "
            "Repeat that one's command to resume it, or remove the folder to start afresh."
        )


def perform(task: Task) -> None:
    """What a worker runs."""
    folder = task.target.parent
    if not (folder / MANIFEST).is_file():
        raise UsageError(f"a worker cannot see {folder}. Put it on a file system that all workers share.")
    if (wanted := _manifest(folder).get("fadeline_version")) != __version__:
        raise UsageError(f"a worker has Fadeline {__version__}. Install {wanted} on every worker.")
    task.write(task.target)


def tidy(folder: Path) -> None:
    """Remove what killed workers were writing."""
    for path in folder.glob(_PARTIAL):
        path.unlink(missing_ok=True)


def _manifest(folder: Path) -> dict[str, Any]:
    try:
        stored = json.loads((folder / MANIFEST).read_bytes())
    except (ValueError, RecursionError):
        stored = None
    if not isinstance(stored, dict):
        raise UsageError(f"{folder / MANIFEST}: is damaged. Remove the folder to start afresh.")
    return stored
