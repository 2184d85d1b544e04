"""Choosing one satellite's elements from a file."""

from datetime import datetime
from functools import lru_cache
from itertools import islice
from pathlib import Path

from fadeline.engine.scenario.files.layout import Layout
from fadeline.engine.scenario.files.opening import revision_of, text_of
from fadeline.engine.scenario.files.source import some_of
from fadeline.engine.scenario.orbit_files.catalogue import entries
from fadeline.engine.scenario.orbit_files.elements import Elements, Entry, checked
from fadeline.engine.scenario.reading.table import ScenarioError

MAX_FILE_BYTES = 64 * 2**20
MAX_ENTRIES = 200_000


def read_elements(path: Path, satellite: str | None, start_time: datetime, layout: Layout) -> Elements:
    """Of several sets for the satellite, the one whose epoch is nearest to the start."""
    kind, found = _catalogue(path, layout, revision_of(path))
    own = found if satellite is None else [one for one in found if _is(one, satellite)]
    if len({one.number or one.name for one in own}) != 1:
        called = list(dict.fromkeys(one.called for one in own or found))
        if not own:
            like = [one for one in called if (satellite or "").casefold() in one.casefold()]
            raise ScenarioError(f"{path}: has no satellite {satellite!r:.60}. It has {some_of(like or called)}.")
        choice = f"Choose one by its name or number, as in satellite = {own[0].number or own[0].name!r}"
        raise ScenarioError(f"{path}: has {len(called)} satellites: {some_of(called)}. {choice}.")
    entry = min(own, key=lambda one: abs((one.epoch - start_time).total_seconds()) if one.epoch else 0)
    try:
        elements = checked(entry)
    except ScenarioError as error:
        raise ScenarioError(f"{path}: {entry.place}: in these elements, {error}.") from None
    epoch = f"{entry.epoch:%Y-%m-%dT%H:%M:%SZ}"
    note = f"{kind}: took {entry.called} from {entry.place}, of {len(found)}, with the epoch {epoch}"
    return elements._replace(notes=(note,))


def _is(entry: Entry, satellite: str) -> bool:
    wanted = satellite.strip().casefold()
    names = (entry.name, entry.designator, entry.called)
    return bool(wanted) and (wanted in map(str.casefold, names) or wanted.lstrip("0") == entry.number.casefold())


@lru_cache(maxsize=4)
def _catalogue(path: Path, layout: Layout, revision: object) -> tuple[str, list[Entry]]:
    kind, coming = entries(path, text_of(path, MAX_FILE_BYTES), layout)
    found = list(islice(coming, MAX_ENTRIES + 1))
    if not found:
        raise ScenarioError(f"{path}: has no satellite. Give TLEs, or OMMs as JSON, CSV or XML.")
    if len(found) > MAX_ENTRIES:
        raise ScenarioError(f"{path}: has more than the limit of {MAX_ENTRIES} sets of elements. Thin it out.")
    return kind, found
