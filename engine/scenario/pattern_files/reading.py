"""A pattern file's whole way to a grid of gains."""

from functools import lru_cache
from pathlib import Path

from fadeline.engine.scenario.files.opening import revision_of, text_of
from fadeline.engine.scenario.files.source import warn
from fadeline.engine.scenario.files.table import lines_of
from fadeline.engine.scenario.pattern_files.gains import Pattern, on_grid
from fadeline.engine.scenario.pattern_files.keys import PatternFormat
from fadeline.engine.scenario.pattern_files.planet_file import CUT, read_planet
from fadeline.engine.scenario.pattern_files.table_file import read_table

MAX_FILE_BYTES = 32 * 2**20

_MOST_MEAN_DBI = 4.0  # coarse grids and patterns made from two cuts exceed 0 by a little


def read_pattern(path: Path, keys: PatternFormat) -> Pattern:
    """In the file's own axes. Its content tells its format. Raises `ScenarioError`."""
    return _read(path, keys, revision_of(path))


@lru_cache(maxsize=16)
def _read(path: Path, keys: PatternFormat, revision: object) -> Pattern:
    text = text_of(path, MAX_FILE_BYTES)
    gains = (read_planet if CUT.search(text) else read_table)(path, lines_of(path, text), keys)
    pattern = on_grid(gains, keys.outside_dbi)
    peak_dbi, azimuth_deg, elevation_deg = pattern.peak
    ahead_dbi = pattern.gain_dbi[0, abs(pattern.elevations_deg).argmin()]
    axis = "z" if elevation_deg > 45 else "y" if abs(azimuth_deg - 90) < 45 else None
    if axis and gains.own_axes and keys.boresight is None and peak_dbi > ahead_dbi + 3:
        warn(
            path,
            f"its peak lies along its {axis} axis, but a node faces along x. "
            f'Give pattern_format.boresight = "{axis}", or "x"',
        )
    if pattern.mean_dbi > _MOST_MEAN_DBI:
        warn(
            path,
            f"its mean gain over the sphere is {pattern.mean_dbi:.1f} dBi, and no passive antenna's is above 0. "
            "See whether the gains are in dBi; in a table, pattern_format.units.gain can state their unit",
        )
    return pattern
