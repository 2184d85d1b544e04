"""From a logger's times to ones that a spline can follow."""

from datetime import datetime

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.reading.table import ScenarioError
from fadeline.engine.scenario.track_files.fixes import Source, Times

_SAME_TIME_S = 1e-6
_LATEST_S = 1e9
_FASTEST_MPS = 2e4
_GAP_STEPS = 8


def scenario_times(source: Source, times: Times, start_time: datetime | None) -> Floats:
    """Seconds from the scenario's start."""
    seconds = times.seconds
    if start_time is not None:
        if times.zero is None:
            raise source.error(0, "start_time needs times with a date, such as 2024-03-01T12:00:00Z")
        seconds = seconds + (times.zero - start_time).total_seconds()
        if seconds.max() < 0:
            source.warn(-1, f"the track ends {-seconds.max():g} s before start_time, so the node stands still")
    for fix in np.flatnonzero(np.abs(seconds) > _LATEST_S)[:1]:
        raise source.error(fix, f"the time is {seconds[fix]:g} s, beyond the limit of {_LATEST_S:g} s")
    return seconds


def in_order(source: Source, times_s: Floats, places_m: Floats, jitter_m: float) -> tuple[Floats, Floats]:
    """Strictly rising times. Fixes of one time become their mean, if they are within `jitter_m` of each other."""
    if (np.diff(times_s) <= 0).all() and times_s[0] > times_s[-1]:  # newest first
        source, times_s, places_m = Source(source.path, source.lines[::-1]), times_s[::-1], places_m[::-1]
    steps_s, steps_m = np.diff(times_s), np.linalg.norm(np.diff(places_m, axis=0), axis=1)
    repeated = np.abs(steps_s) < _SAME_TIME_S
    for step in np.flatnonzero(~repeated & (steps_s < 0))[:1]:
        raise source.error(step + 1, f"the time goes back by {-steps_s[step]:g} s. Sort the positions by time")
    for step in np.flatnonzero(repeated & (steps_m > jitter_m))[:1]:
        raise source.error(
            step + 1,
            f"has the time of line {source.lines[step]} but is {steps_m[step]:.3g} m from it. "
            "Remove one, or save the times with more digits",
        )
    for step in np.flatnonzero(~repeated & (steps_m > _FASTEST_MPS * steps_s))[:1]:
        raise source.error(
            step + 1, f"a jump of {steps_m[step]:.0f} m in {steps_s[step]:g} s. Remove the bad fix, or check the units"
        )
    starts = np.flatnonzero(np.r_[True, ~repeated])
    if len(starts) < 2:
        raise ScenarioError(f"{source.path}: all positions have one time, but a trajectory needs two or more.")
    counts = np.diff(np.r_[starts, len(times_s)])
    return times_s[starts], np.add.reduceat(places_m, starts) / counts[:, np.newaxis]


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
