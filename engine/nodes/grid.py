"""Where an array's elements are, and how they combine into a beam."""

import numpy as np

from fadeline.engine.numerics.arrays import Complexes, Floats
from fadeline.engine.numerics.phasors import phasors
from fadeline.engine.scenario.nodes.antennas import Array, Beam


class Grid:
    """Rows stacked along the node's z axis, each running along the array's `axis`."""

    def __init__(self, array: Array, wavelength_m: float) -> None:
        spacing_m = array.spacing_m or array.spacing_wavelengths * wavelength_m
        column = np.arange(array.columns * array.elements)
        along_m = spacing_m * column + array.subarray_gap_m * (column * array.subarrays // len(column))
        self.axis = "xyz".index(array.axis)
        self.along_m: Floats = along_m - along_m.mean()
        self.up_m: Floats = spacing_m * (np.arange(array.rows) - (array.rows - 1) / 2)

    @property
    def places_m(self) -> Floats:
        """Shape (element, 3)."""
        places_m = np.zeros((len(self.up_m), len(self.along_m), 3))
        places_m[..., 2] = self.up_m[:, np.newaxis]
        places_m[..., self.axis] += self.along_m
        return places_m.reshape(-1, 3)


class Beamformer:
    """Phase shifters before the elements. The array then acts as one antenna at its centre, in the far field."""

    def __init__(self, beam: Beam, grid: Grid, wavelength_m: float) -> None:
        self._tracks, self._axis = beam.track, grid.axis
        self._along, self._up = grid.along_m / wavelength_m, grid.up_m / wavelength_m
        shape = len(self._up), len(self._along)
        if beam.weights is not None:
            self._weights = (np.array(beam.weights) @ [1, 1j]).reshape(shape)
        else:  # unit power in all, which gives a gain of N in the beam
            azimuth, elevation = np.radians([beam.azimuth_deg, beam.elevation_deg])
            aim = np.array(
                [np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)]
            )
            cycles = np.zeros(shape) if beam.track else (grid.places_m @ -aim).reshape(shape) / wavelength_m
            self._weights = phasors(cycles) / np.sqrt(cycles.size)

    def factor(self, directions: Floats, rotation: Floats, peer: Floats | None) -> Complexes:
        """The array factor (time, 1 or antenna, ray) towards unit `directions` (3, time, antenna, ray)."""
        if self._tracks and peer is not None:
            directions = directions - peer.T[..., np.newaxis, np.newaxis]
        along, up = (np.einsum("xtar,tx->tar", directions, rotation[..., axis]) for axis in (self._axis, 2))
        rows = np.einsum("...c,rc->...r", phasors(np.multiply.outer(along, self._along)), self._weights)
        return (rows * phasors(np.multiply.outer(up, self._up))).sum(axis=-1)
