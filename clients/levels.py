"""Reading from a running emulator at what level its radios transmit."""

import statistics
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fadeline.clients.errors import EmulatorError
from fadeline.clients.synchronous import Client
from fadeline.emulator.wire import Fields

_POLL_S = 0.05
_LEAST_DUTY_CYCLE = 1e-3  # shorter bursts give a noisy level
_PLATEAU_DB = 1.5
_USUAL_POWER_DBM = {"site": 43, "terminal": 23}
_FULL_LOAD = 0.9


class _Reading(NamedTuple):
    level_dbfs: float
    duty_cycle: float


def transmit_lines(client: Client, nodes: Sequence[str], seconds: float, power_dbm: float | None) -> Iterator[str]:
    """Scenario lines for these nodes, or for all, from the loudest that each sends during this time."""
    inputs = _inputs(client)
    if unknown := [name for name in nodes if name not in inputs]:
        raise EmulatorError(f"name a node that has an input: one of {sorted(inputs)}, not {unknown[0]!r}")
    readings: dict[str, list[_Reading]] = {name: [] for name in nodes or inputs}
    until_s = time.monotonic() + seconds
    while True:
        for name, port in _inputs(client).items():
            if name in readings and port["duty_cycle"] >= _LEAST_DUTY_CYCLE:
                readings[name].append(_Reading(port["active_dbfs"] + port["gain_db"], port["duty_cycle"]))
        if time.monotonic() >= until_s:
            break
        time.sleep(_POLL_S)
    if not any(readings.values()):
        raise EmulatorError(f"{', '.join(readings)}: sent nothing in {seconds:g} s. Run traffic, or raise --seconds")
    for name, own in readings.items():
        yield from _lines(name, inputs[name], own, power_dbm) if own else [f"# nodes.{name} sent nothing"]


def _inputs(client: Client) -> dict[str, Fields]:
    return {port["node"]: port for port in client.status()["ports"] if port["direction"] == "input"}


def _lines(name: str, port: Fields, readings: list[_Reading], power_dbm: float | None) -> Iterator[str]:
    loudest_dbfs = max(readings).level_dbfs
    plateau = [one for one in readings if one.level_dbfs >= loudest_dbfs - _PLATEAU_DB]
    level_dbfs, duty_cycle = (statistics.median(values) for values in zip(*plateau, strict=True))
    notes = [f"on for {duty_cycle:.0%} of the time"]
    if (power_dbm := port["power_dbm"] if power_dbm is None else power_dbm) is None:
        power_dbm = _USUAL_POWER_DBM[port["role"]]
        notes.append("power_dbm is assumed")
    yield f"[nodes.{name}]"
    yield f"transmit = {{ power_dbm = {power_dbm:g}, level_dbfs = {level_dbfs:.1f} }}    # {'; '.join(notes)}"
    if duty_cycle < _FULL_LOAD:
        yield "# A radio that is not fully loaded can read too low. Give it all the traffic it can send, and try again"
