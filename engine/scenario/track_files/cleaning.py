"""Leaving out what a logger wrote but the vehicle never did. Fixes are local, and in their order."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.files.source import Rows

_GENTLE_MPS2 = 1.0
_LEAST_LOG = 20
_LEAST_FIXES = 6
_LEAST_LEAPS = 3
_HEIGHT_JITTER_M = 5.0
_NEIGHBOURS = 7
_NOISE_M, _HARD_MPS2, _MOST_GAIN_MPS = 20.0, 4.0, 60.0
_LONGEST_BAD_RUN = 30


def stale(times_s: Floats, places_m: Floats, written: Floats, *, always: bool, logged: bool) -> Rows:
    """Which fixes only repeat an old position while the vehicle moves on.

    Had it stood until the last repeat, it would have to leap to the next position: abruptly, and much faster than it
    moves before and after. With `always`, every repeat is stale.

    `written` has the file's own two level coordinates, as east and north shift a little with a geodetic height.
    Unless a receiver `logged` them, it must happen several times, and any change of height is meant.
    """
    new = np.r_[True, (written[1:] != written[:-1]).any(axis=1)]
    if not always:
        new |= _climbs(places_m, new, _HEIGHT_JITTER_M if logged else 0.0)
    is_log = len(new) >= _LEAST_LOG  # rather than waypoints
    starts, steps_s = np.flatnonzero(new), np.diff(times_s)
    if len(starts) < 2 or new.all() or not (steps_s > 0).any() or not (is_log or always):
        return np.zeros(len(new), bool)
    usual_s = np.median(steps_s[steps_s > 0])
    moved_m = np.linalg.norm(np.diff(places_m[starts], axis=0), axis=1)
    leap_s = np.maximum(steps_s[starts[1:] - 1], usual_s)
    steady_mps = np.pad(moved_m / np.maximum(np.diff(times_s[starts]), usual_s), 1)
    leaps = (moved_m / leap_s > 1.5 * np.maximum(steady_mps[:-2], steady_mps[2:])) & (
        moved_m > _GENTLE_MPS2 * leap_s**2
    )
    leaps &= np.diff(starts) > 1
    run = np.cumsum(new) - 1
    habit = always or leaps.mean() > 0.5
    found = ~new & (habit or np.r_[leaps, False][run]) & (always or logged or leaps.sum() >= _LEAST_LEAPS)

    # A log that mostly repeats itself begins with the last known position, whose age nobody knows.
    held_s = np.diff(np.r_[times_s[starts], times_s[-1]])
    cut_short = held_s[0] < 0.9 * np.median(held_s) and moved_m[0] > _GENTLE_MPS2 * held_s[0] ** 2 / 2
    if cut_short and new.mean() < 0.5 and is_log and (found.any() or logged):
        found |= run == 0
    if np.ptp(times_s[~found]) == 0:  # it stands, to the end of the log
        found[-1] = False
    return found


def _climbs(places_m: Floats, new: Rows, jitter_m: float) -> Rows:
    """Which fixes go up or down on the spot: in one step, or by more in all than the way to the next `new` one."""
    starts, up_m = np.flatnonzero(new), places_m[:, 2]
    span_m = np.maximum.reduceat(up_m, starts) - np.minimum.reduceat(up_m, starts)
    onward_m = np.r_[np.linalg.norm(np.diff(places_m[starts, :2], axis=0), axis=1), 0]
    steep = span_m > np.maximum(onward_m, _HEIGHT_JITTER_M)
    return steep[np.cumsum(new) - 1] | np.r_[False, np.abs(np.diff(up_m)) > jitter_m]


def jumps(times_s: Floats, places_m: Floats) -> tuple[Rows, Rows]:
    """Which fixes lie off the track, and which others it jumps to and carries on from. Times must differ.

    A step is a jump if it is beyond noise, twice the speed of the steps around it, and hard acceleration, together.
    """
    count = len(times_s)
    bad, jumped = np.zeros(count, bool), np.zeros(count, bool)
    if count < _LEAST_FIXES:
        return bad, jumped
    speeds_mps = np.linalg.norm(np.diff(places_m, axis=0), axis=1) / np.diff(times_s)
    around = sliding_window_view(np.pad(speeds_mps, _NEIGHBOURS, "symmetric"), 2 * _NEIGHBOURS + 1)
    usual_mps = np.median(around, axis=1)

    def too_far(start: Rows | int, end: Rows) -> Rows:
        elapsed_s = times_s[end] - times_s[start]
        reach_mps = 2 * usual_mps[start] + np.minimum(_HARD_MPS2 * elapsed_s, _MOST_GAIN_MPS)
        return np.linalg.norm(places_m[end] - places_m[start], axis=1) > _NOISE_M + elapsed_s * reach_mps

    landings = np.flatnonzero(too_far(np.arange(count - 1), np.arange(1, count))) + 1
    at_an_end = min(_LONGEST_BAD_RUN, count // 4)
    done = 0
    for number, first in enumerate(landings.tolist()):
        if first <= done:
            continue
        # The way back may fall a little short of a jump.
        later = np.arange(first + 1, min(first + _LONGEST_BAD_RUN + 1, count))
        out_m = np.linalg.norm(places_m[first] - places_m[first - 1])
        back = np.linalg.norm(places_m[later] - places_m[later - 1], axis=1) > out_m / 2
        back &= speeds_mps[later - 1] > speeds_mps[first - 1] / 3
        back |= np.isin(later, landings[number : number + _LONGEST_BAD_RUN + 1])
        back &= (places_m[later] - places_m[later - 1]) @ (places_m[first] - places_m[first - 1]) < 0
        if len(returns := later[back & ~too_far(first - 1, later)]):
            done = int(returns[0])
            bad[first:done] = True
        elif first <= at_an_end:
            bad[:first] = True
        elif count - first <= at_an_end:
            bad[first:], done = True, count
        else:
            jumped[first] = True
    return bad, jumped


def spikes(places_m: Floats) -> Rows:
    """Without times: which single places lie very much further from their neighbours than any others do."""
    steps_m = np.linalg.norm(np.diff(places_m, axis=0), axis=1)
    if len(places_m) < _LEAST_LOG:
        return np.zeros(len(places_m), bool)
    across_m = np.linalg.norm(places_m[2:] - places_m[:-2], axis=1)
    far_m = _NOISE_M + 10 * np.maximum(across_m, np.quantile(steps_m, 0.8))
    return np.pad(np.minimum(steps_m[:-1], steps_m[1:]) > far_m, 1)
