"""A track file's whole way to waypoints."""

import os
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.origin import Origin
from fadeline.engine.scenario.reading.table import ScenarioError
from fadeline.engine.scenario.reading.text import read_text
from fadeline.engine.scenario.track_files.csv_file import read_csv
from fadeline.engine.scenario.track_files.fixes import MAX_FILE_BYTES, Fixes, check_count
from fadeline.engine.scenario.track_files.gpx_file import read_gpx
from fadeline.engine.scenario.track_files.placing import local_places
from fadeline.engine.scenario.track_files.smoothing import smoothed
from fadeline.engine.scenario.track_files.timing import bridged, in_order, scenario_times

_SAME_PLACE_M = 1e-3
_JITTER_M = 5.0


class Options(NamedTuple):
    timed: bool
    loop: bool
    height_m: float | None
    smoothing_s: float | None
    start_time: datetime | None


@dataclass(frozen=True, eq=False)
class Course:
    places_m: Floats
    times_s: Floats | None


def read_fixes(path: Path, *, timed: bool) -> Fixes:
    """What a CSV or GPX file holds. An unchanged file is read once, though each live change checks the scenario."""
    if not os.path.isfile(path):
        raise ScenarioError(f"{path}: {'is not a regular file' if os.path.exists(path) else 'no such file'}.")
    status = path.stat()
    return _read_fixes(path, timed, (status.st_mtime_ns, status.st_ctime_ns, status.st_size))


@lru_cache(maxsize=64)
def _read_fixes(path: Path, timed: bool, version: tuple[int, ...]) -> Fixes:
    # Only numbers and a few English words matter, so a title in any code page does no harm.
    text = read_text(path, MAX_FILE_BYTES, any_code_page=True)
    read = read_gpx if path.suffix.lower() == ".gpx" or text.lstrip().startswith(("<?xml", "<gpx")) else read_csv
    return read(path, text, timed=timed)


@lru_cache(maxsize=64)
def course_of(fixes: Fixes, origin: Origin | None, options: Options) -> Course:
    """Waypoints in the local frame. `origin` is for geodetic fixes only."""
    source = fixes.source
    if options.timed and fixes.times is None:
        raise ScenarioError(f"{source.path}: has no times. Add them (in a CSV, as time_s), or give a speed_mps.")
    places_m = local_places(fixes, origin, options.height_m)
    if fixes.times is None:
        places_m = places_m[np.r_[True, np.linalg.norm(np.diff(places_m, axis=0), axis=1) > _SAME_PLACE_M]]
        check_count(source.path, len(np.unique(places_m, axis=0)))
        return Course(places_m, None)

    smoothing_s = options.smoothing_s if fixes.geodetic else options.smoothing_s or 0.0
    jitter_m = _SAME_PLACE_M if smoothing_s == 0 else _JITTER_M
    times_s, places_m = in_order(source, scenario_times(source, fixes.times, options.start_time), places_m, jitter_m)
    if options.loop and (apart_m := np.linalg.norm(places_m[-1] - places_m[0])) > jitter_m:
        raise source.error(-1, f"a timed loop must end where it starts, not {apart_m:.3g} m away")
    places_m = np.hstack([smoothed(times_s, axes, smoothing_s) for axes in (places_m[:, :2], places_m[:, 2:])])
    if options.loop:
        places_m[-1] = places_m[0]
    times_s, places_m = bridged(times_s, places_m)
    return Course(places_m, times_s)
