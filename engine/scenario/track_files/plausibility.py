"""Whether a vehicle could have moved like this, and if not, which unit was probably misread."""

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.files.source import Source
from fadeline.engine.scenario.files.timestamps import DAY_S

_LATEST_S = 1e9
_LONG_WAIT_S = 1000
_CRAWL_MPS = 0.3
_AIRCRAFT_MPS, _AIRCRAFT_CEILING_M = 700.0, 20e3
_FASTEST_MPS = 2e4


def check_units(source: Source, times_s: Floats, places_m: Floats, *, local: bool, assumed_seconds: bool) -> None:
    """The fixes are in the order of their times. `assumed_seconds` says that nothing gave the unit of those."""
    steps_s = np.diff(times_s)
    steps_m = np.linalg.norm(np.diff(places_m[:, :2], axis=0), axis=1)
    if (moving := (steps_s > 0) & (steps_m > 0)).any():
        with np.errstate(over="ignore"):
            speed_mps = float(np.quantile(np.minimum(steps_m[moving] / steps_s[moving], 1e30), 0.75))
        step_s = float(np.median(steps_s[moving]))
        if assumed_seconds and step_s >= 10 and speed_mps < _CRAWL_MPS:
            _suspect_short_unit(source, step_s, speed_mps)
        elif local and speed_mps < 3e-3 and (np.abs(places_m[:, :2]) <= 180).all() and len(times_s) > 5:
            fix = 'If its x and y are degrees, give columns = { longitude = "x", latitude = "y" }'
            source.warn(0, f"the node crawls at {speed_mps:.2g} m/s. {fix}")
        elif assumed_seconds and step_s < 0.01 and speed_mps > _FASTEST_MPS:
            fix = 'For the days of a spreadsheet give units = { time = "d" }'
            raise source.error(0, f"with times in seconds, the node moves at {speed_mps:.3g} m/s. {fix}")
    for row in np.flatnonzero(np.abs(times_s) > _LATEST_S)[:1]:
        raise source.error(
            row, f"the time is {times_s[row]:g} s, beyond the limit of {_LATEST_S:g} s. Check units.time"
        )


def check_wait(source: Source, first_s: float) -> None:
    if first_s > _LONG_WAIT_S:
        source.warn(0, f"the first time is {first_s:g} s, and the node waits until then. Give start_s = {first_s:.12g}")


def check_pauses(source: Source, times_s: Floats) -> None:
    """A receiver that does not know the date yet writes one that is years back."""
    steps_s = np.diff(times_s)
    for step in np.flatnonzero(steps_s > max(DAY_S, 1000 * float(np.median(steps_s))))[:1]:
        fix = f"To start there, give start_s = {times_s[step + 1]:.12g}; to keep the pause, start_s = 0"
        source.warn(step + 1, f"comes {steps_s[step] / DAY_S:.0f} day(s) after the position before it. {fix}")


def check_speeds(source: Source, times_s: Floats, places_m: Floats, *, warned: bool) -> None:
    """`warned` says that a jump has been named already."""
    steps_s, steps_m = np.diff(times_s), np.linalg.norm(np.diff(places_m, axis=0), axis=1)
    step = int(np.argmax(steps_m / steps_s))
    problem = f"a jump of {steps_m[step]:.0f} m in {steps_s[step]:g} s. Remove the bad fix, or state the units"
    if steps_m[step] > _FASTEST_MPS * steps_s[step]:
        raise source.error(step + 1, problem)
    if steps_m[step] > _AIRCRAFT_MPS * steps_s[step] and places_m[step, 2] < _AIRCRAFT_CEILING_M and not warned:
        source.warn(step + 1, problem)


def _suspect_short_unit(source: Source, step_s: float, speed_mps: float) -> None:
    units = [(1e3, "ms", "milliseconds"), (1e6, "us", "microseconds"), (1e9, "ns", "nanoseconds")]
    likely = [one for one in units if one[0] <= 1000 * step_s]
    factor, unit, name = next((one for one in likely if speed_mps * one[0] >= _CRAWL_MPS), likely[-1])
    problem = (
        f"the times look like {name}: in seconds, the node would crawl at {speed_mps:.2g} m/s. "
        f'Give units = {{ time = "{unit}" }}, or "s"'
    )
    if factor > 1e3 and step_s > 2e3:
        raise source.error(0, problem)
    source.warn(0, problem)
