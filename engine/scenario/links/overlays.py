"""The parts of a model's parameter file that hold only for some links.

Each is a table under `when`, such as `[when.release_19]`, and holds a link's keys. Those that a link chooses are laid
over the file's plain keys in the file's order, and the link's own keys over them all. One may hold a further `when`.
"""

from collections.abc import Callable, Collection

from fadeline.engine.scenario.reading.overrides import Document
from fadeline.engine.scenario.reading.table import mistake

WHEN = "when"


def plain_keys(parameters: Document) -> Document:
    return {key: value for key, value in parameters.items() if key != WHEN}


def choose(parameters: Document, table: Document, merge: Callable[[Document, Document], Document]) -> Document:
    """A model's defaults for the link that has this table."""
    _check_release(parameters, table)
    holds = {
        f"release_{table.get('release')}": True,
        "indoor": table.get("indoor") is not None,
        "nlosv": table.get("condition", "auto") in ("auto", "nlosv"),
    }
    return _laid({}, parameters, [name for name in holds if holds[name]], merge)


def _laid(
    under: Document, over: Document, names: Collection[str], merge: Callable[[Document, Document], Document]
) -> Document:
    merged = merge(under, plain_keys(over))
    for name, inner in over.get(WHEN, {}).items():
        if name in names:
            merged = _laid(merged, inner, names, merge)
    return merged


def _check_release(parameters: Document, table: Document) -> None:
    if "release" not in table:
        return
    if "release" not in parameters:
        raise mistake(f"{table['model']} has no releases of TR 38.901 to choose from. Remove this key", "release")
    later = (name.removeprefix("release_") for name in parameters.get(WHEN, {}) if name.startswith("release_"))
    releases = [parameters["release"], *map(int, later)]
    if table["release"] not in releases:
        fix = " or ".join(f"release = {release}" for release in releases)
        raise mistake(f"{table['model']} has no release {table['release']!r:.20}. Write {fix}", "release")
