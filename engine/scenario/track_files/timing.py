"""From a logger's times to ones that a spline can follow."""

from datetime import datetime

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.files.source import Rows, Source
from fadeline.engine.scenario.files.timestamps import Times

_SAME_TIME_S = 1e-6
_FEW = 0.05
_GAP_STEPS = 8
_SEVERAL = "If a table holds several vehicles, give their column as columns.vehicle"


def scenario_times(source: Source, times: Times, start_time: datetime | None, start_s: float | None) -> Floats:
    """Seconds from the scenario's start."""
    seconds = times.seconds - (start_s or 0)
    if start_time is not None:
        if times.zero is None:
            raise source.error(
                0, "start_time needs times with a sure date. Give start_s or, in a table, columns.time or date_order"
            )
        seconds = seconds + (times.zero - start_time).total_seconds()
    if seconds.max() < 0:
        source.warn(-1, f"the track ends {-seconds.max():g} s before the scenario starts, so the node stands still")
    return seconds


def order_of(source: Source, times_s: Floats, places_m: Floats) -> tuple[Source, Rows]:
    """The fixes by their times. If sorting makes the way longer, the clock was set back, or it is two ways."""
    steps_s, rows = np.diff(times_s), np.arange(len(times_s))
    if not (steps_s < -_SAME_TIME_S).any():
        return source, rows
    if (steps_s <= 0).all():  # newest first
        return source.only(rows[::-1]), rows[::-1]
    order, back = np.argsort(times_s, kind="stable"), int(np.argmax(steps_s < -_SAME_TIME_S))
    as_written_m, sorted_m = (np.linalg.norm(np.diff(places_m[one], axis=0), axis=1).sum() for one in (rows, order))
    behind = times_s < np.maximum.accumulate(times_s) - _SAME_TIME_S
    if sorted_m > as_written_m and behind.mean() <= _FEW:
        return source.without(behind, "position(s) whose time goes back"), rows[~behind]
    problem = f"the time goes back by {-steps_s[back]:g} s"
    if sorted_m > 1.1 * as_written_m:
        raise source.error(back + 1, f"{problem}. Mend it, or give speed_mps in place of the times. {_SEVERAL}")
    source.warn(back + 1, f"{problem}, so the positions were sorted by their times")
    return source.only(order).noting("sorted the positions by their times"), order


def one_for_each_time(
    source: Source, times_s: Floats, places_m: Floats, jitter_m: float
) -> tuple[Source, Floats, Floats]:
    """Fixes of one time become their mean, if they are within `jitter_m` of each other.

    If not, the clock has too few digits, and the first of them is the nearest to its time.
    """
    new = np.r_[True, np.diff(times_s) >= _SAME_TIME_S]
    starts, group = np.flatnonzero(new), np.cumsum(new) - 1
    if len(starts) < 2:
        raise source.error(0, "all positions have this one time. Save the times with more digits, or give speed_mps")
    firsts_m = places_m[starts]
    off_m = np.linalg.norm(places_m - firsts_m[group], axis=1)
    apart = np.maximum.reduceat(off_m, starts) > jitter_m
    steps_m = np.linalg.norm(np.diff(firsts_m, axis=0), axis=1)
    astray = off_m > jitter_m + 2 * np.maximum(np.r_[steps_m, 0], np.r_[0, steps_m])[group]
    if astray.sum() > 0.1 * len(times_s):
        fix = int(astray.argmax())
        same = f"has the time of line {source.lines[starts[group[fix]]]} but is {off_m[fix]:.3g} m from it"
        raise source.error(fix, f"{same}. {_SEVERAL}")
    means_m = firsts_m + np.add.reduceat(places_m - firsts_m[group], starts) / np.bincount(group)[:, np.newaxis]
    later = ~new & apart[group]
    source = source.without(later, "position(s) with the time of the one before").only(new[~later])
    return source, times_s[starts], np.where(apart[:, np.newaxis], firsts_m, means_m)


def bridged(times_s: Floats, places_m: Floats) -> tuple[Floats, Floats]:
    """Add points on the straight line across each pause in the log, where a spline would swing far out."""
    steps_s = np.diff(times_s)
    usual_s = np.maximum(steps_s, np.quantile(steps_s, 0.5, method="lower"))
    added = []
    for edge_s, direction, pause_s, beside_s in (
        (times_s[1:-1], 1, steps_s[1:], usual_s[:-1]),
        (times_s[1:-1], -1, steps_s[:-1], usual_s[1:]),
    ):
        wide = pause_s > _GAP_STEPS * beside_s
        while wide.any():  # ever further apart, so that a pause of days takes few points
            edge_s, pause_s, beside_s = edge_s[wide], pause_s[wide], beside_s[wide]
            added.append(edge_s + direction * beside_s)
            beside_s = 2 * beside_s
            wide = pause_s > 2.5 * beside_s
    all_s = np.unique(np.concatenate([times_s, *added]))
    return all_s, np.stack([np.interp(all_s, times_s, axis) for axis in places_m.T], axis=1)
