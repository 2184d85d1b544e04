"""A power delay profile from a table."""

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fadeline.engine.scenario.files.header import Kind
from fadeline.engine.scenario.files.layout import Layout
from fadeline.engine.scenario.files.opening import revision_of, text_of
from fadeline.engine.scenario.files.table import TextTable, lines_of
from fadeline.engine.scenario.files.titles import Quantity
from fadeline.engine.scenario.reading.table import ScenarioError

MAX_FILE_BYTES = 2**20
MAX_TAPS = 1024

_QUANTITIES = {
    "delay": Quantity("s", ("(?:excess)?(?:tap|path)?delay tau relativedelay",)),
    "power": Quantity(
        "db", ("(?:relative|average|avg|mean)?(?:tap|path)?(?:power|gain)",), (("dbm", 1.0), ("linear", 1.0))
    ),
    "phase": Quantity("deg", ("phase",)),
    "real": Quantity(None, ("real re",)),
    "imaginary": Quantity(None, ("imaginary imag im",)),
}
_KIND = Kind(_QUANTITIES, (("delay", "power"), ("delay", "real", "imaginary")), "delay_ns,power_db")
_LONGEST_LIKELY_S = 1e-3
_FAINTEST_DB = -300


class Taps(NamedTuple):
    delays_s: tuple[float, ...]
    powers_db: tuple[float, ...]
    phases_deg: tuple[float, ...] | None
    notes: tuple[str, ...]


def read_taps(path: Path, layout: Layout) -> Taps:
    return _read(path, layout, revision_of(path))


@lru_cache(maxsize=16)
def _read(path: Path, layout: Layout, revision: object) -> Taps:
    table = TextTable(path, lines_of(path, text_of(path, MAX_FILE_BYTES)), _KIND, layout)
    table.load("delay", *(("power", "phase") if "power" in table.columns else ("real", "imaginary")))
    table.require(*table.cells)
    if not 0 < len(table.source.lines) <= MAX_TAPS:
        raise ScenarioError(f"{path}: has {len(table.source.lines)} taps. Give 1 to {MAX_TAPS}.")
    values, source, columns = table.numbers(*table.cells), table.source, table.columns
    delays_s, phases_deg = values["delay"], values.get("phase")
    for row in np.flatnonzero((delays_s > _LONGEST_LIKELY_S) & (not columns["delay"].unit))[:1]:
        raise source.error(row, f'a delay of {delays_s[row]:g} has no unit. State it, as in units = {{ delay = "ns" }}')
    for row in np.flatnonzero(~((delays_s >= 0) & (delays_s <= 1)))[:1]:
        raise source.error(row, f"a delay must be from 0 to 1 s; got {delays_s[row]:g} s")
    if phases_deg is not None and not columns["phase"].unit and 0 < np.abs(phases_deg).max() < 6.3:
        raise source.error(0, 'the phases could be radians. Give units = { phase = "rad" }, or "deg"')

    if "power" not in values:
        gain = values["real"] + 1j * values["imaginary"]
        powers_db, phases_deg = 20 * np.log10(np.maximum(np.abs(gain), 1e-15)), np.degrees(np.angle(gain))
    elif columns["power"].unit.lower() == "linear":
        for row in np.flatnonzero(values["power"] < 0)[:1]:
            raise source.error(row, 'a linear power is negative. Give units = { power = "dB" }')
        powers_db = 10 * np.log10(np.maximum(values["power"], 1e-30))
    else:
        powers_db = values["power"]
        if not columns["power"].unit and powers_db.min() >= 0 and powers_db.any():
            raise source.error(0, 'the powers could be linear. Give units = { power = "linear" }, or "dB"')
        if not columns["power"].unit and powers_db.max() > 0 and powers_db.min() >= -max(1, powers_db.max()):
            fix = 'Title their column real and add one titled imaginary, or give units = { power = "dB" }'
            raise source.error(0, f"the powers could be amplitudes. {fix}")
    for row in np.flatnonzero(~(powers_db <= -_FAINTEST_DB))[:1]:
        raise source.error(row, f"a power must be at most {-_FAINTEST_DB} dB")
    powers_db = np.maximum(powers_db, _FAINTEST_DB)
    order = np.argsort(delays_s, kind="stable")  # a direct path goes with the first
    phases = None if phases_deg is None else tuple(phases_deg[order].tolist())
    return Taps(tuple(delays_s[order].tolist()), tuple(powers_db[order].tolist()), phases, table.described().notes)
