"""Gains from a table: one's own, or what CST and HFSS export."""

import re
from pathlib import Path

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.files.header import Column, Kind
from fadeline.engine.scenario.files.source import Rows, Source, warn
from fadeline.engine.scenario.files.table import TextTable
from fadeline.engine.scenario.files.titles import Quantity
from fadeline.engine.scenario.pattern_files.gains import DIPOLE_DBI, Gains
from fadeline.engine.scenario.pattern_files.keys import PatternFormat
from fadeline.engine.scenario.reading.quantities import unit_scale
from fadeline.engine.scenario.reading.table import ScenarioError

_SWEPT = "(?:(?:freq|phi|theta|setup).*)?"  # HFSS: dB(GainTotal) [] - Freq='2GHz' Phi='5deg'
_GAIN = Quantity(
    "dbi",
    (
        f"(?:db)?realizedgaintotal{_SWEPT} absgrlz absrealizedgain reali[sz]edgain",
        f"(?:db)?gaintotal{_SWEPT} absgain gain totalgain",
        f"(?:db)?dirtotal{_SWEPT} absdir directivity",
    ),
    (("db", 1.0), ("dbd", 1.0), ("linear", 1.0)),
)
_QUANTITIES = {
    "azimuth": Quantity("deg", ("azimuth az",)),
    "elevation": Quantity("deg", ("elevation el",)),
    "theta": Quantity("deg", ("theta",)),
    "phi": Quantity("deg", ("phi",)),
    "frequency": Quantity("hz", ("frequency freq",)),
    "gain": _GAIN,
}
_NEEDED = (("azimuth", "elevation", "gain"), ("theta", "phi", "gain"), ("theta", "gain"), ("phi", "gain"))
_KIND = Kind(_QUANTITIES, _NEEDED, "azimuth_deg,elevation_deg,gain_dbi", "pattern_format.")
_SETTING = re.compile(r"(phi|theta|freq)='(-?\d{1,12}(?:\.\d{1,20})?)([a-z]{1,3})'", re.IGNORECASE)
_LINEAR_TITLE = re.compile(r"(?:realized)?(?:gain|dir)total|abs\(.*\[\s*\]", re.IGNORECASE)
_LARGEST = 1000


def read_table(path: Path, lines: list[str], keys: PatternFormat) -> Gains:
    table = TextTable(path, lines, _KIND, keys.layout)
    gain = table.columns["gain"]
    unit = gain.unit.lower() or ("linear" if _LINEAR_TITLE.match(gain.title) else "dbi")
    unit = unit.replace("db", "dB")
    table.columns["gain"] = gain._replace(unit=unit)
    angles = next((pair for *pair, _ in _NEEDED[:2] if table.columns.keys() >= set(pair)), None)
    source, values = _in_rows(table, angles) if angles else _in_columns(table)
    if "frequency" in values:
        rows = _at_frequency(path, values.pop("frequency"), keys.frequency_hz)
        source, values = source.only(rows), {name: column[rows] for name, column in values.items()}
    if unit == "linear":
        for row in np.flatnonzero(values["gain"] < 0)[:1]:
            raise source.error(row, 'a linear gain is negative. Give pattern_format.units = { gain = "dBi" }')
        values["gain"] = 10 * np.log10(np.maximum(values["gain"], 1e-30))
    elif not (gain.unit or gain.title.lower().startswith("db")) and values["gain"].any() and values["gain"].min() >= 0:
        fix = 'Give pattern_format.units = { gain = "linear" }, or "dBi"'
        warn(path, f"the gains are taken as dBi, but none is negative, so they could be linear. {fix}")
    for name, column in values.items():
        for row in np.flatnonzero(np.abs(column) > _LARGEST)[:1]:
            raise source.error(row, f"the {name} must be between -{_LARGEST} and {_LARGEST}")
    gain_dbi = values["gain"] + DIPOLE_DBI * (unit == "dBd")
    turn = -1 if keys.clockwise else 1
    if "theta" in values:
        return Gains(source, turn * values["phi"], 90 - values["theta"], gain_dbi, own_axes=True)
    for row in np.flatnonzero((values["elevation"] > 90.001) & (values["elevation"].min(initial=0) >= 0))[:1]:
        fix = "If it counts from straight up, give its column as pattern_format.columns.theta, and the azimuth's as phi"
        raise source.error(row, f"the elevation is above 90 degrees. {fix}")
    return Gains(source, turn * values["azimuth"], values["elevation"], gain_dbi)


def _in_rows(table: TextTable, angles: list[str]) -> tuple[Source, dict[str, Floats]]:
    table.load(*angles, "gain", "frequency")
    table.require(*table.cells)
    values = table.numbers(*table.cells)
    return table.described(), values


def _in_columns(table: TextTable) -> tuple[Source, dict[str, Floats]]:
    """HFSS can give one angle in rows, and the other in the titles of as many columns."""
    along, across = ("theta", "phi") if "theta" in table.columns else ("phi", "theta")
    gain, settings = table.columns["gain"], {}
    for place, title in enumerate(table.header.titles):
        found = {
            name.lower(): float(value) * (unit_scale(unit, "hz" if name.lower() == "freq" else "deg") or np.nan)
            for name, value, unit in _SETTING.findall(title)
        }
        if (
            title.partition("=")[0] == gain.title.partition("=")[0]
            and np.isfinite([found.get(across, np.nan), *found.values()]).all()
        ):
            settings[f"gain {place}"] = found[across], found.get("freq", 0.0)
            table.add(f"gain {place}", Column(place, f"column {place + 1}", gain.unit), _GAIN)
    if not settings:
        raise ScenarioError(f"{table.source.path}: is one cut, with no {across}. Export the whole sphere.")
    table.load(along, *settings)
    table.require(*table.cells)
    values, count = table.numbers(*table.cells), len(table.source.lines)
    other, frequency_hz = np.repeat(list(settings.values()), count, axis=0).T
    note = f"a table, with {along} from {table.columns[along].title!r} and a gain in {gain.unit} for each {across}"
    return table.source.only(np.tile(np.arange(count), len(settings))).noting(note), {
        along: np.tile(values[along], len(settings)),
        across: other,
        "gain": np.concatenate([values[name] for name in settings]),
        "frequency": frequency_hz,
    }


def _at_frequency(path: Path, frequency_hz: Floats, wanted_hz: float | None) -> Rows:
    distinct = np.unique(frequency_hz)
    if len(distinct) < 2 and (wanted_hz is None or not distinct.any()):
        return np.ones(len(frequency_hz), bool)
    if wanted_hz is None or np.abs(distinct / wanted_hz - 1).min() > 1e-6:
        has = ", ".join(f"{one:.7g}" for one in distinct[:8])
        raise ScenarioError(f"{path}: has gains at {has} Hz. Give one of them as pattern_format.frequency_hz.")
    return np.abs(frequency_hz / wanted_hz - 1) <= 1e-6
