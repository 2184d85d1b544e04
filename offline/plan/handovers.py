"""Which cell serves a terminal: event A3 of TS 36.331 and TS 38.331, on levels that are straight between instants."""

import math

import numpy as np

from fadeline.engine.numerics.arrays import Floats, Integers
from fadeline.engine.numerics.jit import kernel

NO_CELL = -1


class Camping:
    """A terminal starts on its best cell, and takes the best at once whenever its own falls silent."""

    def __init__(self, cells: int, hysteresis_db: float, time_to_trigger_s: float) -> None:
        self._rule = float(hysteresis_db), float(time_to_trigger_s)
        self._serving = NO_CELL
        self._better_since_s = np.full(cells, np.inf)
        self._last: Floats = np.r_[0.0, np.full(cells, -np.inf)]

    def follow(self, times_s: Floats, levels_db: Floats) -> tuple[Integers, list[tuple[float, int, int]]]:
        """For the next levels (cell, time): the serving cell at each, and the time and both cells of each handover."""
        rows = np.vstack([self._last, np.column_stack([times_s, levels_db.T])])
        serving, handovers = _follow(rows, self._serving, self._better_since_s, *self._rule)
        self._last, self._serving = rows[-1].copy(), int(serving[-1])
        return serving, handovers


@kernel
def _follow(
    rows: Floats, serving: int, since_s: Floats, hysteresis_db: float, wait_s: float
) -> tuple[Integers, list[tuple[float, int, int]]]:
    """A row is a time and each cell's level. `since_s` says since when each has been better by the hysteresis."""
    served = np.empty(len(rows) - 1, np.int64)
    handovers = [(0.0, 0, 0) for _ in range(0)]
    for step in range(len(served)):
        before, now = rows[step], rows[step + 1]
        if serving == NO_CELL or now[1 + serving] == -np.inf:
            lost, serving, best_db = serving, NO_CELL, -np.inf
            for cell in range(len(since_s)):
                since_s[cell] = np.inf
                if now[1 + cell] > best_db:
                    serving, best_db = cell, now[1 + cell]
            if lost != NO_CELL and serving != NO_CELL:
                handovers.append((now[0], lost, serving))
        else:
            start_s = before[0]
            for _ in range(len(since_s)):  # each cell is better than the last, so none comes twice in a step
                start_s, cell = _first_trigger(before, now, start_s, serving, since_s, hysteresis_db, wait_s)
                if cell == NO_CELL:
                    break
                handovers.append((start_s, serving, cell))
                serving = cell
                since_s.fill(np.inf)
        served[step] = serving
    return served, handovers


@kernel
def _first_trigger(
    before: Floats, now: Floats, start_s: float, serving: int, since_s: Floats, hysteresis_db: float, wait_s: float
) -> tuple[float, int]:
    """When, from `start_s` to the end of a step, a cell has first been better for long enough, and which."""
    first_s, first = np.inf, NO_CELL
    for cell in range(len(since_s)):
        lead_before_db = before[1 + cell] - before[1 + serving] - hysteresis_db
        lead_db = now[1 + cell] - now[1 + serving] - hysteresis_db
        if cell == serving or not (lead_before_db > 0 or lead_db > 0):
            continue
        crossing_s = now[0]
        if math.isfinite(lead_before_db - lead_db) and lead_before_db != lead_db:
            crossing_s = before[0] + (now[0] - before[0]) * lead_before_db / (lead_before_db - lead_db)
        since_s[cell] = min(since_s[cell], start_s if lead_before_db > 0 else max(crossing_s, start_s))
        due_s = since_s[cell] + wait_s
        fires = due_s <= now[0] if lead_db > 0 else due_s < crossing_s and now[1 + cell] > -np.inf
        if fires and (due_s < first_s or (due_s == first_s and now[1 + cell] > now[1 + first])):
            first_s, first = due_s, cell
        if not lead_db > 0:
            since_s[cell] = np.inf
    return first_s, first
