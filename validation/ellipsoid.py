"""The rays of a Gaussian ellipsoid against its joint densities of angle and distance, and of angle and delay.

Equation numbers are those of "A General 3D Non-Stationary Wireless Channel Model for 5G and Beyond".
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.validation.figures import Axis, Curve, Figure
from fadeline.validation.rows import Control, Prediction, Row
from fadeline.validation.setups import Keys, at, one_ellipsoid, pair, snapshots
from fadeline.validation.targets import below

# The sizes are those of Fig. 4. The cluster is nearer than its 100 m, where the Jacobians would hardly show.
_SIZE_M = (8.0, 10.0, 6.0)
_DISTANCE_M = 40.0
_LINK_M = 15.0
_BINS, _POINTS_PER_BIN = 6, 10

Density = Callable[[Floats, Floats, Floats], Floats]
"""Of a distance or a delay, an elevation and an azimuth."""


def angle_distance_density(mean_elevation: float, mean_azimuth: float) -> Density:
    """Eq. 43, 45 and 46."""

    def density(distance_m: Floats, elevation: Floats, azimuth: Floats) -> Floats:
        ahead, up = np.cos(elevation) * np.cos(azimuth - mean_azimuth), np.sin(elevation)
        local_m = (
            distance_m * (ahead * np.cos(mean_elevation) + up * np.sin(mean_elevation)) - _DISTANCE_M,
            distance_m * np.cos(elevation) * np.sin(azimuth - mean_azimuth),
            distance_m * (up * np.cos(mean_elevation) - ahead * np.sin(mean_elevation)),
        )
        exponent = sum((one / size) ** 2 for one, size in zip(local_m, _SIZE_M, strict=True)) / 2
        return distance_m**2 * np.cos(elevation) * np.exp(-exponent) / ((2 * np.pi) ** 1.5 * np.prod(_SIZE_M))

    return density


def angle_delay_density(delay_s: Floats, elevation: Floats, azimuth: Floats) -> Floats:
    """Eq. 47 to 49, for single bounces on a level link along the east axis."""
    path_m, along_m = SPEED_OF_LIGHT_MPS * delay_s, _LINK_M * np.cos(elevation) * np.cos(azimuth)
    distance_m = (path_m**2 - _LINK_M**2) / (2 * (path_m - along_m))
    jacobian = SPEED_OF_LIGHT_MPS * (_LINK_M**2 + path_m**2 - 2 * path_m * along_m) / (2 * (path_m - along_m) ** 2)
    return jacobian * angle_distance_density(0, 0)(distance_m, elevation, azimuth)


def densities(drops: int = 10) -> Iterator[Row]:
    slant = math.radians(30), math.radians(40)
    around = [(-0.5, 0.5), (-0.75, 0.75)]
    ranges = [(20.0, 64.0), *(mean + np.array(span) for mean, span in zip(slant, around, strict=True))]
    sphere = {"site_clusters": {"min_distance_m": _DISTANCE_M, "mean_distance_m": 0, "size_m": [8, 8, 8]}}
    yield _compared(
        "(45): joint density of distance, elevation and azimuth",
        (Axis("Elevation", "rad"), 1),
        angle_distance_density(*slant),
        np.array(ranges),
        [_rays(drops, *slant, keys)[:, [0, 2, 3]] for keys in ({}, sphere)],
        "a spherical cluster",
    )
    twins = {"single_bounce_share": 0, "mean_virtual_delay_s": 0}
    yield _compared(
        "(47): joint density of delay, elevation and azimuth, single bounce",
        (Axis("Delay", "s"), 0),
        angle_delay_density,
        np.array([(90e-9, 390e-9), *around]),
        [_rays(drops, 0, 0, keys)[:, 1:] for keys in ({}, twins)],
        "twin clusters",
    )


def _rays(drops: int, elevation: float, azimuth: float, keys: Keys) -> Floats:
    """(ray, 4): distance from the site, delay, elevation and azimuth, with the terminal in the given direction."""
    level_m = _LINK_M * np.cos(elevation)
    terminal = at(level_m * np.cos(azimuth), level_m * np.sin(azimuth), 50 + _LINK_M * np.sin(elevation))
    link = {**one_ellipsoid(_DISTANCE_M, _SIZE_M, birth_rate=10, rays_per_cluster=1000), **keys}
    found = []
    for rays in snapshots(pair(2.6e9, at(0, 0, 50), terminal, link), drops):
        assert rays.first_bounce_m is not None
        east, north, up = (rays.first_bounce_m - [0, 0, 50]).T
        level = np.hypot(east, north)
        found.append([np.hypot(level, up), rays.delay_s[0, 0], np.arctan2(up, level), np.arctan2(north, east)])
    return np.concatenate(found, axis=1).T


def _compared(
    quantity: str, shown: tuple[Axis, int], density: Density, ranges: Floats, rays: list[Floats], change: str
) -> Row:
    """The share of the rays that would have to move to another cell, of 216 and the outside, to give the density."""
    points = _BINS * _POINTS_PER_BIN
    steps = np.ptp(ranges, axis=1) / points
    middles = ranges[:, :1] + steps[:, np.newaxis] * (np.arange(points) + 0.5)
    expected = density(*np.meshgrid(*middles, indexing="ij")) * steps.prod()
    counted = [np.histogramdd(one, points, ranges.tolist())[0] / len(one) for one in rays]
    gaps = [(one - expected).reshape((_BINS, _POINTS_PER_BIN) * 3).sum(axis=(1, 3, 5)) for one in counted]
    found, control = (50 * (np.abs(gap).sum() + abs(gap.sum())) for gap in gaps)
    axis, which = shown
    ours, other, theory = (100 * np.moveaxis(one, which, 0).sum(axis=(1, 2)) for one in (*counted, expected))
    curves = [Curve("Rays", middles[which], ours), Curve("Control", middles[which], other, "control")]
    figure = Figure(
        axis, Axis("Share of rays in each bin", "%"), [*curves, Curve("Density", middles[which], theory, "target")]
    )
    return Prediction(
        f"{quantity}; rays misplaced", below(3), found, figure, unit="%", control=Control(change, control)
    )
