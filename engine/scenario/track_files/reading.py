"""A track file's whole way to waypoints."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.files.layout import Layout
from fadeline.engine.scenario.files.markup import root_of
from fadeline.engine.scenario.files.opening import revision_of, text_of
from fadeline.engine.scenario.files.source import Source
from fadeline.engine.scenario.origin import Origin
from fadeline.engine.scenario.reading.table import ScenarioError
from fadeline.engine.scenario.track_files import cleaning, plausibility, timing
from fadeline.engine.scenario.track_files.fixes import MAX_FILE_BYTES, Fixes, Wanted, check_count
from fadeline.engine.scenario.track_files.gpx_file import read_gpx
from fadeline.engine.scenario.track_files.kml_file import read_kml
from fadeline.engine.scenario.track_files.nmea_file import SENTENCE, read_nmea
from fadeline.engine.scenario.track_files.ns2_file import MOVEMENT, along_legs, read_ns2
from fadeline.engine.scenario.track_files.placing import local_places, without_placeholders
from fadeline.engine.scenario.track_files.smoothing import smoothed
from fadeline.engine.scenario.track_files.sumo_file import read_sumo
from fadeline.engine.scenario.track_files.table_file import read_table
from fadeline.engine.scenario.track_files.vehicles import of_one_vehicle

_SAME_PLACE_M = 1e-3
_JITTER_M = 5.0
_XML_READERS = {"gpx": read_gpx, "": read_gpx, "kml": read_kml, "Document": read_kml, "fcd-export": read_sumo}


class Options(NamedTuple):
    timed: bool = True
    vehicle: str | None = None
    loop: bool = False
    height_m: float | None = None
    smoothing_s: float | None = None
    start_time: datetime | None = None
    start_s: float | None = None
    repeated_positions: str | None = None
    bad_fixes: str | None = None


@dataclass(frozen=True, eq=False)
class Course:
    places_m: Floats
    times_s: Floats | None
    notes: tuple[str, ...]
    """How the file was understood."""


def read_fixes(path: Path, wanted: Wanted) -> Fixes:
    """What a file holds, of all its vehicles. Its content tells its format. An unchanged file is read once."""
    return _read_fixes(path, wanted, revision_of(path))


@lru_cache(maxsize=64)
def _read_fixes(path: Path, wanted: Wanted, revision: object) -> Fixes:
    text = text_of(path, MAX_FILE_BYTES)
    read = _reader_for(path, text, wanted)
    if read is not read_table and (wanted.layout != Layout() or wanted.axes or wanted.date_order):
        raise ScenarioError(f"{path}: is no table. Remove columns, units, decimal_mark, axes and date_order.")
    return without_placeholders(read(path, text, wanted))


def _reader_for(path: Path, text: str, wanted: Wanted) -> Callable[[Path, str, Wanted], Fixes]:
    if (root := root_of(text)) is not None:
        if root not in _XML_READERS:
            raise ScenarioError(f"{path}: is XML with <{root:.40}>, but not GPX, KML or SUMO's floating car data.")
        return _XML_READERS[root]
    for sign, read in ((MOVEMENT, read_ns2), (SENTENCE, read_nmea)):
        if sign.search(text, 0, 2**16) and not wanted.layout.columns:
            return read
    return read_table


@lru_cache(maxsize=64)
def course_of(all_fixes: Fixes, origin: Origin | None, options: Options) -> Course:
    """Waypoints in the local frame. `origin` is for geodetic fixes only."""
    fixes = of_one_vehicle(all_fixes, options.vehicle)
    if fixes.corners_s is not None:
        fixes = along_legs(fixes, fixes.corners_s)
    path = fixes.source.path
    if options.timed and fixes.times is None:
        raise ScenarioError(f"{path}: has no times. Give a speed_mps or, in a table, their column as columns.time.")
    if fixes.exact and fixes.times and len(fixes.places) == 1:  # it entered in the simulation's last step
        seconds = timing.scenario_times(fixes.source, fixes.times, options.start_time, options.start_s)
        return Course(local_places(fixes, origin, options.height_m)[[0, 0]], seconds + np.arange(2), fixes.source.notes)
    check_count(path, len(fixes.places))
    places_m = local_places(fixes, origin, options.height_m)
    if fixes.times is None or all_fixes.times is None:
        for row in np.flatnonzero(cleaning.spikes(places_m))[:1]:
            fixes.source.warn(
                row, "is far off the track, and the node goes there and back. If it is a bad fix, remove it"
            )
        places_m = places_m[np.r_[True, np.linalg.norm(np.diff(places_m, axis=0), axis=1) > _SAME_PLACE_M]]
        check_count(path, len(np.unique(places_m, axis=0)))
        return Course(places_m, None, fixes.source.notes)

    logged = fixes.geodetic and not fixes.exact
    smoothing_s = options.smoothing_s if fixes.geodetic else options.smoothing_s or 0.0
    jitter_m = _SAME_PLACE_M if smoothing_s == 0 else _JITTER_M
    times_s = timing.scenario_times(fixes.source, fixes.times, options.start_time, options.start_s)
    source, order = timing.order_of(fixes.source, times_s, places_m)
    times_s, places_m = times_s[order], places_m[order]
    plausibility.check_units(source, times_s, places_m, local=not fixes.geodetic, assumed_seconds=fixes.assumed_seconds)
    if options.start_s is None and options.start_time is None:
        plausibility.check_wait(all_fixes.source, float(all_fixes.times.seconds.min()))
        plausibility.check_pauses(source, times_s)
    if not fixes.exact:
        written, choice = fixes.places[order, :2], options.repeated_positions
        source, times_s, places_m = _without_stale(source, times_s, places_m, written, choice, logged)
    source, times_s, places_m = timing.one_for_each_time(source, times_s, places_m, jitter_m)
    bad_fixes = options.bad_fixes or ("drop" if logged and options.repeated_positions != "standing" else None)
    source, times_s, places_m = _without_bad(source, times_s, places_m, bad_fixes, asked=bool(options.bad_fixes))

    if options.loop and (apart_m := np.linalg.norm(places_m[-1] - places_m[0])) > jitter_m:
        raise source.error(-1, f"a timed loop must end where it starts, not {apart_m:.3g} m away")
    places_m = np.hstack([smoothed(times_s, axes, smoothing_s) for axes in (places_m[:, :2], places_m[:, 2:])])
    if options.loop:
        places_m[-1] = places_m[0]
    times_s, places_m = timing.bridged(times_s, places_m)
    return Course(places_m, times_s, source.notes)


def _without_stale(
    source: Source, times_s: Floats, places_m: Floats, written: Floats, choice: str | None, logged: bool
) -> tuple[Source, Floats, Floats]:
    if choice == "standing":
        return source, times_s, places_m
    stale = cleaning.stale(times_s, places_m, written, always=choice == "stale", logged=logged)
    advice = 'If the vehicle did stand still, give repeated_positions = "standing"; to agree, "stale"'
    source = source.without(stale, "stale repeat(s) of a position", advice, asked=bool(choice))
    return source, times_s[~stale], places_m[~stale]


def _without_bad(
    source: Source, times_s: Floats, places_m: Floats, choice: str | None, *, asked: bool
) -> tuple[Source, Floats, Floats]:
    bad, jumped = cleaning.jumps(times_s, places_m)
    if choice == "drop":
        source = source.without(bad, "bad fix(es), far off the track", 'bad_fixes = "keep" follows them', asked=asked)
        times_s, places_m, jumped = times_s[~bad], places_m[~bad], jumped[~bad]
    elif choice is None:
        for row in np.flatnonzero(bad)[:1]:
            source.warn(row, f'is far off the track, as are {bad.sum() - 1} more. Give bad_fixes = "drop" or "keep"')
    for row in np.flatnonzero(jumped)[: choice != "keep"]:
        step = f"{np.linalg.norm(places_m[row] - places_m[row - 1]):.0f} m in {times_s[row] - times_s[row - 1]:g} s"
        source.warn(
            row,
            f"the track jumps by {step} and carries on from there, and so does the node ({jumped.sum()} such jump(s))",
        )
    plausibility.check_speeds(source, times_s, places_m, warned=choice == "keep" or bool(jumped.any()))
    return source, times_s, places_m
