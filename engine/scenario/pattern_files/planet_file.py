"""Gains from the two cuts of a Planet (MSI) file."""

import re
from pathlib import Path

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.files.layout import Layout
from fadeline.engine.scenario.files.numbers import read_numbers
from fadeline.engine.scenario.files.source import Source
from fadeline.engine.scenario.pattern_files.gains import DIPOLE_DBI, Gains
from fadeline.engine.scenario.pattern_files.keys import PatternFormat
from fadeline.engine.scenario.reading.table import ScenarioError

CUT = re.compile(
    r"^[ \t]{0,40}(HORIZONTAL|VERTICAL)(?:[ \t;,]+(\d{1,6}))?[ \t;,]*$", re.IGNORECASE | re.MULTILINE | re.ASCII
)

_GAIN = re.compile(r"GAIN\s{0,9}(?:\((dB[id])\))?[\s;:=]+([-+]?\d{1,3}(?:[.,]\d+)?)\s*(dB[id]?)?[\s;]*", re.IGNORECASE)
_MOST_POINTS = 3601
_TAPER_FROM_DEG = 60


def read_planet(path: Path, lines: list[str], keys: PatternFormat) -> Gains:
    """The losses of the two cuts add, down to the deepest in either. Towards the poles the azimuth ceases to count.

    Horizontal angles run clockwise, and vertical ones downwards from the horizon in front.
    """
    if keys.layout._replace(decimal_mark=None) != Layout():
        raise ScenarioError(f"{path}: is in Planet's format, not a table. Remove pattern_format.columns and units.")
    peak_dbi, note = _peak(path, lines)
    (level_deg, level_db), (upright_deg, upright_db) = (
        _cut(path, lines, name, keys) for name in ("HORIZONTAL", "VERTICAL")
    )
    azimuths, elevations = _directions(level_deg, 0, 360)[:-1], _directions(upright_deg, -90, 90)
    across_db = np.interp(azimuths, level_deg, level_db - level_db.min(), period=360)
    down_db = np.interp(elevations, upright_deg, upright_db - upright_db.min(), period=360)
    taper = np.cos(np.pi / 2 * np.clip((np.abs(elevations) - _TAPER_FROM_DEG) / (90 - _TAPER_FROM_DEG), 0, 1)) ** 2
    loss_db = min(level_db.min(), upright_db.min()) + np.outer(across_db, taper) + down_db
    gain_dbi = peak_dbi - np.minimum(loss_db, max(level_db.max(), upright_db.max()))
    turn, sense = (1, "anticlockwise") if keys.clockwise is False else (-1, "clockwise")
    source = Source(path, np.ones(gain_dbi.size, np.int64), (f"Planet's two cuts, with {note} and azimuths {sense}",))
    return Gains(
        source, np.repeat(turn * azimuths, len(elevations)), np.tile(-elevations, len(azimuths)), gain_dbi.ravel()
    )


def _directions(angles_deg: Floats, first: float, last: float) -> Floats:
    """Every degree, or every half if the cut is finer."""
    return np.linspace(first, last, int(last - first) * (2 if len(angles_deg) > 361 else 1) + 1)


def _peak(path: Path, lines: list[str]) -> tuple[float, str]:
    for number, line in enumerate(lines, 1):
        if re.match(r"GAIN\b", line.strip(), re.IGNORECASE):
            if not (gain := _GAIN.fullmatch(line.strip()[:100])) or (gain[3] or "").lower() == "db":
                raise ScenarioError(f"{path}: line {number}: write the gain like GAIN 15 dBd, or GAIN 17.15 dBi.")
            value, over_dipole = float(gain[2].replace(",", ".")), (gain[1] or gain[3] or "dBd").lower() == "dbd"
            return value + DIPOLE_DBI * over_dipole, f"a GAIN of {value:g} {'dBd' if over_dipole else 'dBi'}"
    raise ScenarioError(f"{path}: has no GAIN line. Add one, such as GAIN 17 dBi.")


def _cut(path: Path, lines: list[str], name: str, keys: PatternFormat) -> tuple[Floats, Floats]:
    """Angles, and losses in dB."""
    heads = [(at, cut) for at, line in enumerate(lines, 1) if (cut := CUT.match(line)) and cut[1].upper() == name]
    if len(heads) != 1:
        raise ScenarioError(f"{path}: has {len(heads)} {name} cuts. Planet's format has one, after {name} 360.")
    start, head = heads[0]
    rows: dict[int, list[str]] = {}
    for number, line in enumerate(lines[start:], start + 1):
        if line.strip()[:1].isalpha() or len(rows) > _MOST_POINTS:
            break
        if (cells := line.replace(";", " ").replace(", ", " ").split()) and line.lstrip()[0] not in "#\x1a":
            rows[number] = cells if len(cells) > 1 else cells[0].split(",")
            if len(rows[number]) != 2:
                raise ScenarioError(f"{path}: line {number}: should be an angle and a loss in dB.")
    if not 4 <= len(rows) <= _MOST_POINTS or len(rows) < int(head[2] or 0):
        raise ScenarioError(
            f"{path}: line {start}: {len(rows)} rows follow. Give as many as it says, 4 to {_MOST_POINTS}."
        )
    source = Source(path, np.array(list(rows)))
    columns = {title: [row[place] for row in rows.values()] for place, title in enumerate(("angle", "loss"))}
    angle_deg, loss_db = read_numbers(source, columns, " ", keys.decimal_mark, "pattern_format.decimal_mark").values()
    for row in np.flatnonzero(~((np.abs(angle_deg) <= 360) & (np.abs(loss_db) <= 300)))[:1]:
        raise source.error(row, "should be an angle up to 360 and a loss up to 300 dB")
    if loss_db.max() <= 0:  # some makers write gains below the peak
        return angle_deg, -loss_db
    for row in np.flatnonzero(loss_db < -0.5)[:1]:
        raise source.error(row, "a loss is negative. Give each as the dB below GAIN")
    return angle_deg, loss_db
