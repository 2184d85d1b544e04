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
from fadeline.engine.numerics.jit import inline_kernel, kernel, summing_kernel

_STEPS = 10
_GAIN = 2.5
_LEAK = 0.03
_NARROWEST, _WIDEST = 6.0, 4.0  # the most that a tilt moves a cluster's power, in nepers

_AXES = 5  # in the order of `LargeScale`
_X, _Y, _SQUARE = range(3)  # what is averaged over a cluster's rays, on each axis


@kernel
def cluster_moments(
    power: Floats, cluster: Integers, clusters: int, delay: Floats, site: Floats, terminal: Floats
) -> tuple[Floats, Floats]:
    """Each cluster's power (time, cluster) and moments (time, axis, 3, cluster).

    Takes ray powers and excess delays (time, ray), and the directions from each end (3, time, 1, ray).
    """
    times, rays = power.shape
    total, moments = np.zeros((times, clusters)), np.zeros((times, _AXES, 3, clusters))
    points = np.zeros((_AXES, 2, rays))
    for time in range(times):
        for ray in range(rays):
            points[0, _X, ray] = delay[time, ray]
        _on_circles(site, time, points, 1)
        _on_circles(terminal, time, points, 2)
        start = 0
        for end in range(1, rays + 1):
            if end == rays or cluster[end] != cluster[start]:
                total[time, cluster[start]] = _sum(power, points, start, end, moments, time, cluster[start])
                start = end
    return total, moments


@inline_kernel
def _on_circles(direction: Floats, time: int, points: Floats, axis: int) -> None:
    for ray in range(points.shape[2]):
        east, north = direction[0, time, 0, ray], direction[1, time, 0, ray]
        level = np.sqrt(east * east + north * north + 1e-4)  # no azimuth at the zenith
        points[axis, _X, ray], points[axis, _Y, ray] = east / level, north / level
        points[axis + 2, _X, ray], points[axis + 2, _Y, ray] = level, direction[2, time, 0, ray]


@summing_kernel
def _sum(power: Floats, points: Floats, start: int, end: int, moments: Floats, time: int, cluster: int) -> float:
    total = 1e-300
    for ray in range(np.uint64(start), np.uint64(end)):
        total += power[time, ray]
    for axis in range(_AXES):
        x = y = square = 0.0
        for ray in range(np.uint64(start), np.uint64(end)):
            weight, own_x, own_y = power[time, ray], points[axis, _X, ray], points[axis, _Y, ray]
            x, y, square = x + weight * own_x, y + weight * own_y, square + weight * (own_x * own_x + own_y * own_y)
        moments[time, axis, _X, cluster], moments[time, axis, _Y, cluster] = x / total, y / total
        moments[time, axis, _SQUARE, cluster] = square / total
    return total


def tilts(power: Floats, moments: Floats, layout: Layout, scattered: Floats, drawn: LargeScale) -> Floats:
    """Factors (time, cluster) for the visible cluster powers. `scattered` is their share beside the direct path."""
    arrival = np.ascontiguousarray(layout.towards_site.T)[..., np.newaxis, np.newaxis]
    ones = np.ones((len(power), 1))
    _, direct = cluster_moments(ones, np.zeros(1, np.int64), 1, 0 * ones, -arrival, arrival)
    targets = np.array(drawn[2:7])
    targets[1:] *= np.pi / 180
    return _tilts(np.ascontiguousarray(power), moments, direct, scattered, targets)


@kernel
def _tilts(power: Floats, moments: Floats, direct: Floats, scattered: Floats, targets: Floats) -> Floats:
    times, clusters = power.shape
    factors = np.ones((times, clusters))
    means, pushed = np.empty((_AXES, 3)), np.empty(_AXES)
    weights, nepers = np.empty(clusters), np.empty(clusters)
    for time in range(times):
        pushed[:] = 0
        for _ in range(_STEPS):
            for one in range(clusters):
                weights[one] = power[time, one] * factors[time, one]
                nepers[one] = 0
            _average(weights, moments, direct, time, scattered[time], means)
            for axis in range(_AXES):
                x, y, wanted = means[axis, _X], means[axis, _Y], targets[axis, time] ** 2
                if not wanted:
                    continue
                variance = max(means[axis, _SQUARE] - x * x - y * y, 0.0)
                if axis:  # the circular spread of TR 38.901 annex A
                    variance = -np.log1p(-variance / 1.01)
                error = 0.5 * np.log(variance / wanted + 1e-3)
                pushed[axis] += _GAIN * _bounded(error, 1.0, 1.0) - _LEAK * pushed[axis]
                tilt = _bounded(pushed[axis], _WIDEST, _NARROWEST)
                usual = wanted / scattered[time] / (1 + (axis > 0) * wanted / scattered[time] / 2)
                for one in range(clusters):
                    own_x, own_y = moments[time, axis, _X, one], moments[time, axis, _Y, one]
                    away = max(moments[time, axis, _SQUARE, one] - 2 * (own_x * x + own_y * y) + x * x + y * y, 0.0)
                    nepers[one] += tilt * away / (away + 2 * usual)  # nothing at the centre, and all far outside
            for one in range(clusters):
                factors[time, one] = np.exp(-nepers[one])
    return factors


@inline_kernel
def _bounded(x: float, below: float, above: float) -> float:
    """x near zero, levelling off at -below and +above."""
    return x / np.sqrt(1 + (x / (above if x > 0 else below)) ** 2)


@summing_kernel
def _average(weights: Floats, moments: Floats, direct: Floats, time: int, share: float, means: Floats) -> None:
    total = 1e-300
    for one in range(len(weights)):
        total += weights[one]
    for axis in range(_AXES):
        for moment in range(3):
            mean = 0.0
            for one in range(len(weights)):
                mean += weights[one] * moments[time, axis, moment, one]
            means[axis, moment] = share * mean / total + (1 - share) * direct[time, axis, moment, 0]
