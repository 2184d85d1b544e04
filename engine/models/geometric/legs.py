"""Exact distances and directions from antennas to points: the spherical wavefront."""

from typing import NamedTuple

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.jit import inline_kernel, kernel


class Sight(NamedTuple):
    length_m: Floats  # (time, antenna, ray)
    direction: Floats  # (3, time, antenna, ray), of unit length


def sight(antennas_m: Floats, points_m: Floats) -> Sight:
    """From antennas (time, antenna, 3) to points (3, time or 1, ray). A point on an antenna lies to its east."""
    return Sight(*_sight(np.ascontiguousarray(antennas_m), np.ascontiguousarray(points_m)))


def distances_m(antennas_m: Floats, points_m: Floats) -> Floats:
    """`sight` without the directions."""
    return _distances_m(np.ascontiguousarray(antennas_m), np.ascontiguousarray(points_m))


def expanded_length_m(from_centre: Sight, offsets_m: Floats, curved: bool) -> Floats:
    """Lengths from antennas at `offsets_m` (time, antenna, 3) for a plane wavefront or, if curved, a parabolic one."""
    towards_m = np.einsum("xtr,tax->tar", from_centre.direction[:, :, 0], offsets_m)
    across_squared = (offsets_m**2).sum(axis=2, keepdims=True) - towards_m**2
    # Within an array's own size of a scatterer the series fails; the floor only keeps it finite there.
    bulge_m = across_squared / (2 * np.maximum(from_centre.length_m, np.sqrt(np.abs(across_squared)) + 1e-9))
    return from_centre.length_m - towards_m + curved * bulge_m


def length_m(vectors_m: Floats) -> Floats:
    """Of vectors along the first axis."""
    return np.sqrt(np.add.reduce(vectors_m * vectors_m))


@inline_kernel
def between_m(here_m: Floats, there_m: Floats, place: int) -> tuple[float, float, float]:
    """East, north and up, for one row of two arrays of places (n, 3)."""
    east, north = there_m[place, 0] - here_m[place, 0], there_m[place, 1] - here_m[place, 1]
    return east, north, there_m[place, 2] - here_m[place, 2]


@inline_kernel
def within_detour_m(detour_m: float, gap_m: float, along_m: float) -> float:
    """How far off a bounce lies that adds a detour to the way to a point (B5GCM eq. 48).

    The point is `gap_m` away, of which `along_m` is in the direction of the bounce.
    """
    return detour_m * (detour_m + 2 * gap_m) / (2 * (detour_m + gap_m - along_m))


@kernel
def _distances_m(antennas_m: Floats, points_m: Floats) -> Floats:
    times, antennas, _ = antennas_m.shape
    length_m = np.empty((times, antennas, points_m.shape[2]))
    for time in range(times):
        when = min(time, points_m.shape[1] - 1)
        for antenna in range(antennas):
            east, north, up = antennas_m[time, antenna, 0], antennas_m[time, antenna, 1], antennas_m[time, antenna, 2]
            for ray in range(points_m.shape[2]):
                x, y, z = points_m[0, when, ray] - east, points_m[1, when, ray] - north, points_m[2, when, ray] - up
                length_m[time, antenna, ray] = np.sqrt(x * x + y * y + z * z)
    return length_m


@kernel
def _sight(antennas_m: Floats, points_m: Floats) -> tuple[Floats, Floats]:
    times, antennas, _ = antennas_m.shape
    rays = points_m.shape[2]
    length_m, direction = np.empty((times, antennas, rays)), np.empty((3, times, antennas, rays))
    for time in range(times):
        when = min(time, points_m.shape[1] - 1)
        for antenna in range(antennas):
            east, north, up = antennas_m[time, antenna, 0], antennas_m[time, antenna, 1], antennas_m[time, antenna, 2]
            for ray in range(rays):
                x, y, z = points_m[0, when, ray] - east, points_m[1, when, ray] - north, points_m[2, when, ray] - up
                length = np.sqrt(x * x + y * y + z * z)
                inverse = 1 / max(length, 1e-100)
                length_m[time, antenna, ray] = length
                direction[0, time, antenna, ray] = x * inverse + (length == 0)
                direction[1, time, antenna, ray] = y * inverse
                direction[2, time, antenna, ray] = z * inverse
    return length_m, direction
