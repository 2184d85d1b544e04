"""An antenna's gain from a CSV table over azimuth and elevation."""

import csv
from pathlib import Path

import numpy as np
from scipy.interpolate import RectBivariateSpline

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.reading.table import ScenarioError
from fadeline.engine.scenario.reading.text import read_text
from fadeline.engine.scenario.track_files.csv_numbers import read_numbers
from fadeline.engine.scenario.track_files.fixes import Source

_COLUMNS = ("azimuth_deg", "elevation_deg", "gain_dbi")
_MAX_BYTES = 32 * 2**20
_OVERLAP = 8  # columns repeated beyond each end, so that the spline joins smoothly behind the antenna


class PatternTable:
    """A cubic spline through the amplitudes: a kink at each grid line would cost the filter time at every crossing."""

    def __init__(self, path: Path) -> None:
        azimuth_deg, elevation_deg, gain_dbi = _read(path)
        azimuths, column = np.unique(np.round(azimuth_deg % 360, 6) % 360, return_inverse=True)
        elevations, row = np.unique(elevation_deg, return_inverse=True)
        if len(azimuths) < 4 or len(elevations) < 4 or (elevations[0], elevations[-1]) != (-90, 90):
            raise ScenarioError(f"{path}: give at least 4 azimuths, and at least 4 elevations from -90 to 90 degrees.")
        if len(azimuths) * len(elevations) > 2 * len(gain_dbi):
            raise ScenarioError(f"{path}: the directions do not form a grid. Give every azimuth at every elevation.")
        grid_db = np.full((len(azimuths), len(elevations)), np.nan)
        grid_db[column, row] = gain_dbi
        for at in np.flatnonzero(np.abs(grid_db[column, row] - gain_dbi) > 0.5)[:1]:
            raise ScenarioError(
                f"{path}: two gains for azimuth {azimuth_deg[at]:g}, elevation {elevation_deg[at]:g}. Keep one."
            )
        for one, other in np.argwhere(np.isnan(grid_db))[:1]:
            raise ScenarioError(
                f"{path}: no gain for azimuth {azimuths[one]:g}, elevation {elevations[other]:g}. Add that row."
            )
        lap, place = np.divmod(np.arange(-_OVERLAP, len(azimuths) + _OVERLAP), len(azimuths))
        self._spline = RectBivariateSpline(azimuths[place] + 360 * lap, elevations, 10 ** (grid_db[place] / 20))

    def amplitude(self, x: Floats, y: Floats, z: Floats) -> Floats:
        """Towards unit directions in the node's own axes."""
        return self._spline.ev(np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arcsin(np.clip(z, -1, 1))))


def _read(path: Path) -> list[Floats]:
    lines = read_text(path, _MAX_BYTES, any_code_page=True).split("\n")
    start = next((number for number, line in enumerate(lines) if all(name in line.lower() for name in _COLUMNS)), None)
    if start is None:
        raise ScenarioError(f"{path}: no header row. It must name the columns {', '.join(_COLUMNS)}.")
    delimiter = max(",;\t|", key=lines[start].count)
    try:
        header, *rows = (
            [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
            for line in lines[start:]
        )
        places = [[title.lower() for title in header].index(name) for name in _COLUMNS]
    except (csv.Error, ValueError):
        raise ScenarioError(f"{path}: not a table with the columns {', '.join(_COLUMNS)}, split by commas.") from None
    filled = {start + 2 + at: row for at, row in enumerate(rows) if any(row) and not row[0].startswith("#")}
    source = Source(path, np.array(list(filled)))
    for at, row in enumerate(filled.values()):
        if len(row) <= max(places) or any(row[len(header) :]):
            raise source.error(at, f"{len(row)} cells, but the header has {len(header)}")
    cells = {name: [row[place] for row in filled.values()] for name, place in zip(_COLUMNS, places, strict=True)}
    columns = read_numbers(source, cells, delimiter)
    for name, values in columns.items():
        for bad in np.flatnonzero(~(np.abs(values) <= 1000))[:1]:
            raise source.error(bad, f"{name} must be a number between -1000 and 1000")
    return [columns[name] for name in _COLUMNS]
