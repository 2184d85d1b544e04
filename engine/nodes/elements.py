"""How an array's antennas radiate."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from fadeline.engine.nodes.grid import Beamformer, Grid
from fadeline.engine.numerics.arrays import Complexes, Floats
from fadeline.engine.numerics.jit import inline_kernel, kernel
from fadeline.engine.numerics.ramps import Value
from fadeline.engine.scenario.files.opening import revision_of
from fadeline.engine.scenario.nodes.antennas import Array

_HALF_WAVE_DIPOLE_GAIN = 1.6409
_TABLE_LOBES = 16
_SLANTS_DEG = {"vertical": [0], "horizontal": [90], "dual": [0, 90], "cross": [45, -45], "rhcp": [0], "lhcp": [0]}


class Elements:
    """Antennas are numbered row by row from the bottom, along y within a row, and by polarisation last."""

    def __init__(self, array: Array, wavelength_m: float, design_wavelength_m: float) -> None:
        self._is_dipole, self._amplitude = array.pattern == "dipole", _amplitude_pattern(array)
        self.is_isotropic = is_isotropic(array)
        combined = array.elements * array.rows * array.columns if array.beam else 1
        self.lobes = max(combined, _TABLE_LOBES if array.pattern_file else 1)
        """Roughly how many times finer than a sector's its pattern may be."""

        grid = Grid(array, design_wavelength_m)
        self._beamformer = Beamformer(array.beam, grid, wavelength_m) if array.beam else None
        places_m = np.zeros((1, 3)) if array.beam else grid.places_m
        slants_deg = _SLANTS_DEG[array.polarisation]
        self.offsets_m: Floats = np.repeat(places_m, len(slants_deg), axis=0)
        self.radius_m = float(np.linalg.norm(places_m, axis=1).max())

        slant = np.radians(np.tile(slants_deg, len(places_m) if len(slants_deg) > 1 else 1) + array.slant_deg)
        self._jones = np.stack([np.cos(slant), np.sin(slant)]).round(15)  # (2, antenna), or one for all
        if array.polarisation in ("rhcp", "lhcp"):
            quadrature = -1j if array.polarisation == "rhcp" else 1j
            self._jones = (self._jones + quadrature * np.stack([-self._jones[1], self._jones[0]])) / np.sqrt(2)
        self.upright_polarisations = slice(2 if self._jones[1].any() else 1)
        """Those that `field` can have while the node is upright."""

    def field(self, directions: Floats, rotation: Floats, is_upright: bool, peer: Floats | None) -> Complexes | Floats:
        """The vertical and horizontal field of each antenna towards unit `directions` (3, time, antenna, ray).

        `rotation` (time, 3, 3) has the node's axes as its columns. The result is (2, time, antenna, ray), in the
        world's spherical basis, with axes of length 1 where nothing changes.
        A tracking beam points along `peer` (time, 3).
        """
        field = self._element_field(directions, rotation, is_upright)
        return field * self._beamformer.factor(directions, rotation, peer) if self._beamformer else field

    def prepare_to_lean(self) -> None:
        """Compiles what a node needs once it is no longer upright, so that no stream waits for it then."""
        _slant(np.empty((3, 0, 0, 0)), np.empty((0, 3)))

    def _element_field(self, directions: Floats, rotation: Floats, is_upright: bool) -> Complexes | Floats:
        axes = rotation.T[..., np.newaxis, np.newaxis]  # (axis, 3, time, 1, 1)
        jones = self._jones[:, np.newaxis, :, np.newaxis]
        if self._is_dipole:
            return _dipole_field(directions, jones[0] * axes[2] - jones[1] * axes[1])
        if self._amplitude:
            x, y, z = directions
            jones = jones * self._amplitude(*(x * east + y * north + z * up for east, north, up in axes))
        if is_upright:
            return jones
        # Polarisation model 2 of TR 38.901 7.3.2, turned into the world's basis as in its (7.1-11).
        cosine, sine = _slant(np.ascontiguousarray(directions), np.ascontiguousarray(rotation[..., 2]))
        return np.array([cosine * jones[0] - sine * jones[1], sine * jones[0] + cosine * jones[1]])


def is_isotropic(array: Array) -> bool:
    return array.pattern == "isotropic" and not (array.pattern_file or array.beam)


def elements_of(array: Array, wavelength_m: float, design_wavelength_m: float) -> Elements:
    """All links of a node share its elements, and a pattern's file is read again only once it has changed."""
    revision = revision_of(array.pattern_file) if array.pattern_file else None
    return _shared_elements(array, wavelength_m, design_wavelength_m, revision)


@lru_cache(maxsize=64)
def _shared_elements(array: Array, wavelength_m: float, design_wavelength_m: float, revision: object) -> Elements:
    return Elements(array, wavelength_m, design_wavelength_m)


def _amplitude_pattern(array: Array) -> Callable[[Floats, Floats, Floats], Floats] | None:
    if array.pattern_file:
        from fadeline.engine.nodes.pattern_table import PatternTable  # scipy.interpolate is slow to import
        from fadeline.engine.scenario.pattern_files.reading import read_pattern

        keys = array.pattern_format
        return PatternTable(read_pattern(array.pattern_file, keys), keys.boresight).amplitude
    return _sector_amplitude if array.pattern == "sector" else None


def _transverse(x: Value, y: Value, z: Value, vector: Any) -> tuple[Value, Value]:
    """A vector's components along the zenith and azimuth unit vectors of a direction."""
    level = np.sqrt(x * x + y * y)
    # Straight up counts as azimuth 0 and straight down as 180 degrees, as for any other pair of opposite directions.
    inverse = 1 / (level + (level == 0))
    cosine, sine = (x + (level == 0) * z) * inverse, y * inverse
    return z * (cosine * vector[0] + sine * vector[1]) - level * vector[2], cosine * vector[1] - sine * vector[0]


_compiled_transverse = inline_kernel(_transverse)


@kernel
def _slant(directions: Floats, up: Floats) -> Floats:
    """The cosine and sine of the angle by which a node's `up` (time, 3) leans, as seen from each direction."""
    _, times, antennas, rays = directions.shape
    slant = np.empty((2, max(times, len(up)), antennas, rays))
    for time in range(slant.shape[1]):
        when, then = min(time, times - 1), min(time, len(up) - 1)
        down = -up[then, 0], -up[then, 1], -up[then, 2]
        for antenna in range(antennas):
            for ray in range(rays):
                x, y = directions[0, when, antenna, ray], directions[1, when, antenna, ray]
                cosine, sine = _compiled_transverse(x, y, directions[2, when, antenna, ray], down)
                length = np.sqrt(cosine * cosine + sine * sine)
                inverse = 1 / (length + (length == 0))
                slant[0, time, antenna, ray] = cosine * inverse + (length == 0)
                slant[1, time, antenna, ray] = sine * inverse
    return slant


def _dipole_field(directions: Floats, axis: Floats) -> Floats:
    """A half-wave dipole: cos(pi/2 cos a) / sin a at an angle a from its axis."""
    along = np.abs((directions * axis).sum(axis=0))
    over_sine_squared = np.pi / 2 * np.sinc((1 - along) / 2) / (1 + along)
    x, y, z = directions
    return np.array(_transverse(x, y, z, -axis)) * (np.sqrt(_HALF_WAVE_DIPOLE_GAIN) * over_sine_squared)


def _sector_amplitude(x: Floats, y: Floats, z: Floats) -> Floats:
    """TR 38.901 table 7.3-1: 65 degrees wide, 8 dBi, at most 30 dB down."""
    off_boresight_squared = np.arctan2(y, x) ** 2 + np.arcsin(np.clip(z, -1, 1)) ** 2
    return np.exp(np.log(10) / 20 * (8 - np.minimum(12 / np.radians(65) ** 2 * off_boresight_squared, 30)))
