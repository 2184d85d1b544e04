"""A board's overview as plain text, worded once for the terminal and the page."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from fadeline.clients.watch.cells import FEW_LINKS, strength, terminal_of
from fadeline.emulator.wire import Fields
from fadeline.engine.network.advice import listed

_MOST_ROWS = 16
_PROMPT_S = 3.0


class TextTable(NamedTuple):
    headings: tuple[str, ...]
    names: int
    """How many of the first columns are aligned left."""

    rows: list[list[str]]
    links: list[int | None]
    """For each row, the link that it stands for."""

    left_out: str = ""


class Overview(NamedTuple):
    mood: str
    """`good`, `waiting` or `lost`."""

    state: str
    facts: list[str]
    tables: dict[str, TextTable]


Columns = dict[str, Callable[[Fields], str]]

_LOSSES = ("dropped_samples", "malformed_messages", "discontinuities", "clipped_samples")
_FAULTS = {
    "malformed_messages": "malformed",
    "discontinuities": "out of order",
    "filled_samples": "filled",
    "non_finite_samples": "not finite",
    "disconnections": "disconnected",
    "clipped_samples": "clipped",
    "underflowed_samples": "underflowed",
    "dropped_tags": "tags dropped",
}


def describe(overview: Fields, *, every: bool, link: int | None = None) -> Overview:
    """Unless `every`, long tables are cut short. In a large network, a `link` limits the links to its terminal's."""
    health = overview["health"] or {"links": [], "ports": []}
    tables = {
        "terminals": _terminals(overview["terminals"], every),
        "links": _links(health, every, terminal_of(overview, link)),
        "ports": _ports(health, every),
    }
    if overview["problem"]:
        return Overview("lost", f"No emulator: {overview['problem']}", [], tables)
    facts = [
        f"{_with_prefix(health['carrier_hz'])}Hz",
        f"{_with_prefix(health['sample_rate_hz'])}S/s",
        f"seed {health['seed']}",
        f"up {health['uptime_s']:,.0f} s",
        f"at {max((one['sample_index'] for one in health['links']), default=0) / health['sample_rate_hz']:,.1f} s",
        f"{health['real_time_factor']:.{3 if 0 < health['real_time_factor'] < 0.1 else 2}f} x real time",
    ]
    if health["paced"]:
        facts.append(f"paced, slipped {health['slipped_s']:.2f} s")
    for count, what in (
        (len(_counting(health["ports"], _LOSSES)), "port(s) have lost or clipped samples"),
        (health["telemetry"]["skipped_reports"], "skipped reports"),
        (overview["unreadable_reports"], "unreadable reports"),
    ):
        if count:
            facts.append(f"{count:,} {what}")
    if overview["unanswered_s"] > _PROMPT_S:
        return Overview("waiting", f"No answer for {overview['unanswered_s']:.0f} s", facts, tables)
    state = "Paused" if health.get("paused") else str(health["state"]).capitalize()
    if waiting_for := health.get("waiting_for"):
        return Overview("waiting", f"{state}, waiting for {listed(waiting_for)}", facts, tables)
    return Overview("good" if state == "Running" else "waiting", state, facts, tables)


def _terminals(terminals: list[Fields], every: bool) -> TextTable:
    columns: Columns = {
        "Terminal": lambda one: str(one["name"]),
        "Best cell": lambda one: "-" if one["cell"] is None else str(one["cell"]),
        "Received dBm": _key("received_dbm", ".1f"),
        "SINR dB": _key("sinr_db", ".1f"),
        "Uplink dBm": _key("uplink_dbm", ".1f"),
        "Uplink duty": _key("uplink_duty_cycle", ".0%"),
    }
    if sum(one["cells"] for one in terminals) < 2:  # the links say it all
        return _table(columns, [])
    if every or len(terminals) <= _MOST_ROWS:
        return _table(columns, terminals)
    worst = sorted(terminals, key=lambda one: math.inf if one["sinr_db"] is None else one["sinr_db"])
    return _table(columns, worst[:_MOST_ROWS], f"{len(worst) - _MOST_ROWS} more terminals have a better SINR")


def _links(health: Fields, every: bool, terminal: str | None) -> TextTable:
    links = health["links"]
    is_large = len(links) > FEW_LINKS
    levels: Columns = {"Received dBm": _key("received_dbm", ".1f"), "SINR dB": _key("sinr_db", ".1f")}
    rays: Columns = {
        "Power dB": _key("power_db", ".1f"),
        "Delay spread ns": _key("delay_spread_s", ",.1f", 1e9),
        "Doppler spread Hz": _key("doppler_spread_hz", ",.1f"),
    }
    columns: Columns = {
        "Link": lambda one: f"{one['link']}: {one['from']} > {one['to']}",
        "Model": lambda one: str(one["model"]),
        "Time s": _key("sample_index", ",.1f", 1 / health.get("sample_rate_hz", 1)),
        **(levels if is_large or any("received_dbm" in one for one in links) else {}),
        "SNR dB": _key("snr_db", ".1f"),
        **({} if is_large else rays),
        "Real time": _key("real_time_factor", ".2f"),
    }
    if is_large and terminal is not None:
        own = sorted((one for one in links if terminal in (one["from"], one["to"])), key=strength, reverse=True)
        return _table(columns, sorted(own, key=lambda one: one["to"] != terminal))
    return _table(columns, links if every or not is_large else [])


def _ports(health: Fields, every: bool) -> TextTable:
    columns: Columns = {
        "Port": lambda one: str(one["name"]).removeprefix("nodes."),
        "Socket": lambda one: f"{one['protocol']} {one['socket']}",
        "Level dBFS": lambda one: _number(one.get("active_dbfs", one.get("level_dbfs")), ".1f"),
        "Duty": _key("duty_cycle", ".0%"),
        "Samples": _key("samples", ","),
        "Queued": _key("queued_samples", ","),
        "Dropped": _key("dropped_samples", ","),
        "Faults": lambda one: (
            ", ".join(f"{one[key]:,} {what}" for key, what in _FAULTS.items() if one.get(key)) or "none"
        ),
    }
    ports = health["ports"]
    if every or len(ports) <= _MOST_ROWS:
        return _table(columns, ports)
    faulty = _counting(ports, ("dropped_samples", *_FAULTS))
    shown = sorted(faulty, key=lambda one: -(one.get("dropped_samples") or 0))[: _MOST_ROWS // 2]
    left_out = f"{len(ports) - len(shown)} more ports, of which {len(faulty) - len(shown)} have faults"
    return _table(columns, shown, left_out)


def _counting(ports: list[Fields], keys: Sequence[str]) -> list[Fields]:
    return [one for one in ports if any(one.get(key) for key in keys)]


def _table(columns: Columns, rows: Sequence[Fields], left_out: str = "") -> TextTable:
    cells = [[cell(row) for cell in columns.values()] for row in rows]
    return TextTable(tuple(columns), 2, cells, [row.get("link") for row in rows], left_out)


def _key(key: str, form: str, scale: float = 1) -> Callable[[Fields], str]:
    return lambda row: _number(row.get(key), form, scale)


def _number(value: float | None, form: str, scale: float = 1) -> str:
    return "-" if value is None or math.isnan(value) else format(value * scale, f"z{form}" if "." in form else form)


def _with_prefix(value: float) -> str:
    thousands = min(max(int(math.log10(value) // 3), 1), 4)
    return f"{value / 1000**thousands:g} {'kMGT'[thousands - 1]}"
