"""Reweighting clusters so that the realised spreads are the drawn ones, which a few dozen clusters miss by chance.

Five numbers tilt the cluster powers: one along the delay, and one along each end's azimuth and elevation. Each is
pushed a fixed number of times by its spread's error, and is bounded. A solver that converged would jump between
solutions, and would hand all power to a cluster at the instant of its birth; both are clicks.

On each of these axes a ray is a point in a plane: its delay on a line, or its angle on the unit circle.
"""

import numpy as np

from fadeline.engine.models.geometric.large_scale import LargeScale
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.numerics.arrays import Floats, Integers
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.numerics.exponentials import exponential
from fadeline.engine.numerics.jit import inline_kernel, kernel

_STEPS = 10
_GAIN = 2.5
_LEAK = 0.03
_NARROWEST, _WIDEST = 6.0, 4.0  # the most that a tilt moves a cluster's power, in nepers

_AXES = 5  # in the order of `LargeScale`
_X, _Y, _SQUARE = range(3)  # what is averaged over a cluster's rays, on each axis


@kernel
def cluster_moments(
    power: Floats, cluster: Integers, excess_m: Floats, site: Floats, terminal: Floats
) -> tuple[Floats, Floats]:
    """Each cluster's power (time, cluster) and moments (time, cluster, axis, 3).

    Takes ray powers and excess lengths (time, ray), and the directions from each end (3, time, 1, ray).
    """
    (times, rays), clusters = power.shape, cluster[-1] + 1
    total, moments = np.empty((times, clusters)), np.empty((times, clusters, _AXES, 3))
    points = np.zeros((_AXES, 2, rays))
    for time in range(times):
        for ray in range(rays):
            points[0, _X, ray] = excess_m[time, ray] * (1 / SPEED_OF_LIGHT_MPS)
        for end, direction in enumerate((site, terminal)):
            for ray in range(rays):
                east, north, level = _on_circles(direction[0, time, 0, ray], direction[1, time, 0, ray])
                points[1 + end, _X, ray], points[1 + end, _Y, ray], points[3 + end, _X, ray] = east, north, level
            for ray in range(rays):
                points[3 + end, _Y, ray] = direction[2, time, 0, ray]
        last = np.uint64(0)
        for one in range(clusters):
            first, weight = last, 1e-300
            while last < rays and cluster[last] == one:
                weight, last = weight + power[time, last], last + np.uint64(1)
            total[time, one], inverse = weight, 1 / weight
            for axis in range(_AXES):
                x = y = square = 0.0
                for ray in range(first, last):
                    share, own_x, own_y = power[time, ray], points[axis, _X, ray], points[axis, _Y, ray]
                    x, y, square = x + share * own_x, y + share * own_y, square + share * (own_x**2 + own_y**2)
                moments[time, one, axis, _X], moments[time, one, axis, _Y] = x * inverse, y * inverse
                moments[time, one, axis, _SQUARE] = square * inverse
    return total, moments


@inline_kernel
def _on_circles(east: float, north: float) -> tuple[float, float, float]:
    """For a unit vector: its point on the circle of azimuth, and the x of its point on that of elevation."""
    level = np.sqrt(east * east + north * north + 1e-4)  # no azimuth at the zenith
    inverse = 1 / level
    return east * inverse, north * inverse, level


def tilts(power: Floats, moments: Floats, layout: Layout, scattered: Floats, drawn: LargeScale) -> Floats:
    """Factors (time, cluster) for the visible cluster powers. `scattered` is their share beside the direct path."""
    return _tilts(power, moments, layout.towards_site, scattered, np.array(drawn[2:7]))


@kernel
def _tilts(power: Floats, moments: Floats, towards_site: Floats, scattered: Floats, spreads: Floats) -> Floats:
    times, clusters = power.shape
    factors, sums, axes = np.empty((times, clusters)), np.empty((_AXES, 3)), np.empty((5, _AXES))
    centre_x, centre_y, pushed, tilt, usual = axes[0], axes[1], axes[2], axes[3], axes[4]
    for time in range(times):
        share, up = scattered[time], towards_site[time, 2]
        east, north, level = _on_circles(towards_site[time, 0], towards_site[time, 1])
        direct = (0.0, 0.0), (-east, -north), (east, north), (level, -up), (level, up)
        for one in range(clusters):
            factors[time, one] = 1.0
        for step in range(_STEPS):
            weight = share / _sum(power, factors, moments, time, sums)
            for axis in range(_AXES):
                x, y = direct[axis]
                square = weight * sums[axis, _SQUARE] + (1 - share) * (x * x + y * y)
                centre_x[axis] = x = weight * sums[axis, _X] + (1 - share) * x
                centre_y[axis] = y = weight * sums[axis, _Y] + (1 - share) * y
                wanted = (spreads[axis, time] * (np.pi / 180 if axis else 1.0)) ** 2
                variance = max(square - x * x - y * y, 0.0)
                if axis:  # the circular spread of TR 38.901 annex A
                    variance = -np.log1p(-variance / 1.01)
                error = 0.5 * np.log(variance / wanted + 1e-3) if wanted else 0.0
                pushed[axis] = _GAIN * _bounded(error, 1.0, 1.0) + ((1 - _LEAK) * pushed[axis] if step else 0.0)
                tilt[axis] = _bounded(pushed[axis], _WIDEST, _NARROWEST)
                usual[axis] = wanted / (share + (axis > 0) * wanted / 2) if wanted else 1.0
            for one in range(clusters):
                nepers = 0.0
                for axis in range(_AXES):
                    x, y = centre_x[axis], centre_y[axis]
                    along = moments[time, one, axis, _X] * x + moments[time, one, axis, _Y] * y
                    away = max(moments[time, one, axis, _SQUARE] - 2 * along + x * x + y * y, 0.0)
                    nepers += tilt[axis] * away / (away + 2 * usual[axis])  # nothing at the centre, all far outside
                factors[time, one] = exponential(-nepers)
    return factors


@inline_kernel
def _bounded(x: float, below: float, above: float) -> float:
    """x near zero, levelling off at -below and +above."""
    return x / np.sqrt(1 + (x / (above if x > 0 else below)) ** 2)


@inline_kernel
def _sum(power: Floats, factors: Floats, moments: Floats, time: int, sums: Floats) -> float:
    """Adds up the clusters' moments, weighted by their tilted powers. Returns the sum of those."""
    total = 1e-300
    for one in range(power.shape[1]):
        total += power[time, one] * factors[time, one]
    for axis in range(_AXES):
        x = y = square = 0.0
        for one in range(power.shape[1]):
            weight = power[time, one] * factors[time, one]
            x, y = x + weight * moments[time, one, axis, _X], y + weight * moments[time, one, axis, _Y]
            square += weight * moments[time, one, axis, _SQUARE]
        sums[axis, _X], sums[axis, _Y], sums[axis, _SQUARE] = x, y, square
    return total
