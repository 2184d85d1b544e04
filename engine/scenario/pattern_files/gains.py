"""Gains as a file holds them, and on a grid that covers the sphere."""

from typing import NamedTuple

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.files.source import Source, warn
from fadeline.engine.scenario.reading.table import ScenarioError

DIPOLE_DBI = 2.15

_WIDEST_GAP_DEG = 45.0


class Gains(NamedTuple):
    source: Source
    azimuth_deg: Floats
    elevation_deg: Floats
    """Beyond 90 degrees, it has gone over the pole."""

    gain_dbi: Floats
    own_axes: bool = False
    """Whether they are a simulator's axes, in which the antenna may face any way."""


class Pattern(NamedTuple):
    azimuths_deg: Floats
    elevations_deg: Floats
    gain_dbi: Floats
    """(azimuth, elevation)"""

    notes: tuple[str, ...]

    @property
    def peak(self) -> tuple[float, float, float]:
        """Its gain, azimuth and elevation; of equal ones, the nearest to straight ahead."""
        azimuths = (self.azimuths_deg + 180) % 360 - 180
        off_deg = np.add.outer(np.abs(azimuths), np.abs(self.elevations_deg))
        column, row = np.unravel_index(np.argmax(self.gain_dbi - 1e-9 * off_deg), off_deg.shape)
        return float(self.gain_dbi[column, row]), float(azimuths[column]), float(self.elevations_deg[row])

    @property
    def mean_dbi(self) -> float:
        """Over the sphere. A lossless antenna has 0."""
        power = 10 ** (self.gain_dbi / 10)
        around = np.trapezoid(
            np.vstack([power, power[:1]]), np.r_[self.azimuths_deg, self.azimuths_deg[0] + 360], axis=0
        )
        return float(10 * np.log10(np.trapezoid(around / 720, np.sin(np.radians(self.elevations_deg)))))


def on_grid(gains: Gains, outside_dbi: float | None) -> Pattern:
    source, gain_dbi, path = gains.source, gains.gain_dbi, gains.source.path
    elevation_deg = (gains.elevation_deg + 90) % 360 - 90
    over = elevation_deg > 90 + 1e-3
    elevation_deg = np.round(np.where(over, 180 - elevation_deg, elevation_deg), 3)
    azimuth_deg = np.round((gains.azimuth_deg + 180 * over) % 360, 3) % 360
    azimuths, column = np.unique(azimuth_deg, return_inverse=True)
    elevations, row = np.unique(elevation_deg, return_inverse=True)
    if len(azimuths) < 4 or len(elevations) < 4:
        raise ScenarioError(f"{path}: give at least 4 azimuths and 4 elevations. For two cuts, use Planet's format.")
    if len(azimuths) * len(elevations) > 2 * len(gain_dbi):
        raise ScenarioError(f"{path}: the directions do not form a grid. Give every azimuth at every elevation.")
    grid_db = np.full((len(azimuths), len(elevations)), np.nan)
    grid_db[column, row] = gain_dbi
    loud = np.maximum(grid_db[column, row], gain_dbi) > gain_dbi.max() - 40  # nulls differ by their rounding
    for at in np.flatnonzero(loud & (np.abs(grid_db[column, row] - gain_dbi) > 0.5))[:1]:
        raise source.error(at, f"two gains for azimuth {azimuth_deg[at]:g}, elevation {elevation_deg[at]:g}. Keep one")
    for pole in np.flatnonzero(np.abs(elevations) == 90):  # one direction, whatever its azimuth
        grid_db[np.isnan(grid_db[:, pole]), pole] = np.nanmean(grid_db[:, pole])
    for one, other in np.argwhere(np.isnan(grid_db))[:1]:
        raise ScenarioError(
            f"{path}: no gain for azimuth {azimuths[one]:g}, elevation {elevations[other]:g}. Add that row."
        )
    return _whole_sphere(source, azimuths, elevations, grid_db, outside_dbi)


def _whole_sphere(
    source: Source, azimuths: Floats, elevations: Floats, grid_db: Floats, outside_dbi: float | None
) -> Pattern:
    """Directions that the file leaves out get one low gain, in steps like the file's."""
    step_deg = max(float(np.median(np.diff(elevations))), 0.5)
    below, above = (
        np.linspace(end, pole, int(np.ceil(abs(pole - end) / step_deg)) + 1)[1:]
        for end, pole in ((elevations[0], -90), (elevations[-1], 90))
    )
    gaps_deg = np.diff(azimuths, append=azimuths[0] + 360)
    step_deg, widest = max(float(np.median(gaps_deg)), 0.5), int(gaps_deg.argmax())
    steps = round(gaps_deg[widest] / step_deg) if gaps_deg[widest] > max(_WIDEST_GAP_DEG, 3 * step_deg) else 1
    behind = (azimuths[widest] + gaps_deg[widest] * np.arange(1, steps) / steps) % 360
    if len(below) or len(above) or len(behind):
        fill_dbi = grid_db.min() if outside_dbi is None else outside_dbi
        note = (
            f"covers {360 - gaps_deg[widest] * (steps > 1):g} degrees of azimuth and elevations from "
            f"{elevations[0]:g} to {elevations[-1]:g}; elsewhere the gain is {fill_dbi:.1f} dBi"
        )
        if outside_dbi is None:
            warn(source.path, f"{note}, its lowest. Give pattern_format.outside_dbi")
        source = source.noting(note)
        grid_db = np.pad(grid_db, ((0, len(behind)), (len(below), len(above))), constant_values=fill_dbi)
    order = np.argsort(azimuths := np.r_[azimuths, behind])
    return Pattern(azimuths[order], np.r_[below[::-1], elevations, above], grid_db[order], source.notes)
