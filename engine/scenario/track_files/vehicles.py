"""One vehicle's fixes, from a file that may hold many."""

import json
import re

import numpy as np

from fadeline.engine.scenario.files.source import some_of, warn
from fadeline.engine.scenario.reading.table import ScenarioError
from fadeline.engine.scenario.track_files.fixes import Fixes, Vehicles

_DEGREE_M = 111e3
_FAST_MPS, _HARD_MPS2 = 100.0, 10.0


def of_one_vehicle(fixes: Fixes, vehicle: str | None) -> Fixes:
    """`vehicle` is a name, or "#3" for the third to appear."""
    path, vehicles = fixes.source.path, fixes.vehicles
    if vehicles is None:
        if vehicle not in (None, "#1"):
            raise ScenarioError(f"{path}: nothing in it tells vehicles apart. Remove vehicle, or give columns.vehicle.")
        return fixes
    names = vehicles.names
    has = f"has {len(names)} {vehicles.called}: {some_of(names)}"
    if vehicle is None:
        if len(names) == 1:
            return fixes
        if vehicles.may_join and (joined := _joined(fixes, vehicles)):
            return joined.noting(f"joined {len(names)} {vehicles.called}; the key vehicle would choose one")
        if vehicles.guessed and _is_one_way(fixes, vehicles):
            if _take_turns(vehicles) and not _name_places(fixes, vehicles):
                warn(path, f"is taken as one track, but perhaps {has}. If so, give vehicle. {vehicles.advice}")
            return fixes.noting(f"took the rows as one track, not as {len(names)} {vehicles.called}")
        choice = f'Choose one, as in vehicle = {json.dumps(names[0][:40])}, or give a group of nodes vehicle = "*"'
        raise ScenarioError(". ".join(filter(None, (f"{path}: {has}", choice, vehicles.advice))) + ".")
    if vehicle in names:
        number = names.index(vehicle)
    elif re.fullmatch(r"#[1-9]\d{0,8}", vehicle, re.ASCII) and int(vehicle[1:]) <= len(names):
        number = int(vehicle[1:]) - 1
    else:
        raise ScenarioError(f"{path}: has no vehicle {vehicle!r:.60}. It {has}.")
    own = np.flatnonzero(vehicles.of_fix == number)
    return fixes.only(own).noting(f"took {names[number]!r:.60} of {len(names)} {vehicles.called}")


def _is_one_way(fixes: Fixes, vehicles: Vehicles) -> bool:
    """Whether one vehicle could pass through the rows as they stand."""
    steps_s = np.diff(fixes.times.seconds) if fixes.times else np.ones(len(fixes.places) - 1)
    if not (steps_s > 0).all():
        return False
    changes = np.diff(vehicles.of_fix) != 0
    with np.errstate(all="ignore"):  # absurd numbers are refused later
        first, second = np.diff(fixes.places[:, :2], axis=0).T
        if fixes.geodetic:
            first, second = _DEGREE_M * first, _DEGREE_M * second * np.cos(np.radians(fixes.places[1:, 0]))
        velocity_mps = (first + 1j * second) / steps_s
        usual_mps = 0.0 if changes.all() else np.median(np.abs(velocity_mps[~changes]))
        across_mps = np.median(np.abs(velocity_mps[changes]))
        if fixes.times is None:
            return bool(across_mps <= 2 * usual_mps) or _name_places(fixes, vehicles)
        if _take_turns(vehicles) and np.mean(np.abs(np.diff(velocity_mps, append=0)) > _HARD_MPS2 * steps_s) > 0.5:
            return False
        return bool(across_mps <= max(_FAST_MPS, 2 * usual_mps))


def _take_turns(vehicles: Vehicles) -> bool:
    return bool(np.mean(np.diff(vehicles.of_fix) != 0) > 0.5)


def _name_places(fixes: Fixes, vehicles: Vehicles) -> bool:
    """Whether each name stays at one place, as a waypoint's does."""
    order = np.argsort(vehicles.of_fix, kind="stable")
    level, same = fixes.places[order, :2], np.diff(vehicles.of_fix[order]) == 0
    return bool((level[1:] == level[:-1])[same].all())


def _joined(fixes: Fixes, vehicles: Vehicles) -> Fixes | None:
    """The stretches in the order of their times, or None if two of them are under way at once."""
    if fixes.times is None:
        return fixes
    first_s, last_s = np.full(len(vehicles.names), np.inf), np.full(len(vehicles.names), -np.inf)
    np.minimum.at(first_s, vehicles.of_fix, fixes.times.seconds)
    np.maximum.at(last_s, vehicles.of_fix, fixes.times.seconds)
    order = np.lexsort((last_s, first_s))
    if (first_s[order][1:] < last_s[order][:-1]).any():
        return None
    return fixes.only(np.argsort(np.argsort(order)[vehicles.of_fix], kind="stable"))
