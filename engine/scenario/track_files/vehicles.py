"""One vehicle's fixes, from a file that may hold many."""

import json
import re

import numpy as np

from fadeline.engine.scenario.files.source import some_of
from fadeline.engine.scenario.reading.table import ScenarioError
from fadeline.engine.scenario.track_files.fixes import Fixes, Vehicles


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
        choice = f'Choose one, as in vehicle = {json.dumps(names[0][:40])}, or give a group of nodes vehicle = "*"'
        raise ScenarioError(f"{path}: {has}. {choice}.")
    if vehicle in names:
        number = names.index(vehicle)
    elif re.fullmatch(r"#[1-9]\d{0,8}", vehicle, re.ASCII) and int(vehicle[1:]) <= len(names):
        number = int(vehicle[1:]) - 1
    else:
        raise ScenarioError(f"{path}: has no vehicle {vehicle!r:.60}. It {has}.")
    own = np.flatnonzero(vehicles.of_fix == number)
    return fixes.only(own).noting(f"took {names[number]!r:.60} of {len(names)} {vehicles.called}")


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
