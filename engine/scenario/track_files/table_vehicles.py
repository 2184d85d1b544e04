"""Which rows of a table are of which vehicle."""

import numpy as np

from fadeline.engine.scenario.files.header import Column
from fadeline.engine.scenario.files.table import TextTable
from fadeline.engine.scenario.track_files.fixes import Vehicles


def find_vehicle_column(table: TextTable, head: list[list[str]], level: tuple[str, str]) -> None:
    """Whatever its title, a column tells vehicles apart if the rows zigzag, and those of each of its values do not."""
    if "vehicle" in table.columns and table.columns["vehicle"].rival:
        table.columns["vehicle"] = table.columns["vehicle"]._replace(rival="")
    found = [_place_in(row, [table.columns[name].place for name in level]) for row in head]
    head = [row for row, place in zip(head, found, strict=True) if place is not None]
    places = np.array([place for place in found if place is not None])
    taken = {column.place for name, column in table.columns.items() if name != "vehicle"}
    shortest = 0.3 * np.abs(np.diff(places)).sum()
    for place in sorted(set(range(min(map(len, head), default=0))) - taken)[:100]:
        values, which = np.unique([row[place][:60] for row in head], return_inverse=True)
        if 1 < len(values) <= len(head) / 3 and np.mean(np.diff(which) != 0) > 0.6 and place < len(table.header.titles):
            order = np.argsort(which, kind="stable")
            if (length := np.abs(np.diff(places[order]))[np.diff(which[order]) == 0].sum()) < shortest:
                shortest = length
                known = table.columns.get("vehicle")
                if not known or len({row[known.place] for row in head}) in (1, len(head)):
                    table.columns["vehicle"] = Column(place, table.header.titles[place] or f"column {place + 1}", "")


def _place_in(row: list[str], columns: list[int]) -> complex | None:
    try:
        east, north = (float(row[place].replace(",", ".")) for place in columns)
    except ValueError:
        return None
    return complex(east, north) if abs(east) + abs(north) < 1e20 else None


def vehicles_of(table: TextTable, timed: bool) -> Vehicles | None:
    if "vehicle" not in table.cells:
        return None
    column, cells = table.columns["vehicle"], table.cells["vehicle"]
    certain = column.stated or "veh" in column.title.lower()
    if not certain and len(set(cells)) > 0.75 * len(cells):  # it counts rows
        del table.cells["vehicle"]
        return None
    vehicles = Vehicles.named(cells, f"vehicles in column {column.title!r}", may_join=timed and not certain)
    return vehicles._replace(guessed=not certain, advice="If it is one track, give columns = { vehicle = false }")
