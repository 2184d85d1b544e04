"""Reweighting clusters so that the realised spreads are the drawn ones, which geometry alone does not deliver.

Three numbers tilt the cluster powers: one along the delay, and one for each end along the azimuth from the direct
path. Each is pushed a fixed number of times by its spread's error, and is bounded. A solver that converged would
jump between solutions, and would hand all power to a cluster at the instant of its birth; both are clicks.
"""

import numpy as np

from fadeline.engine.numerics.arrays import Floats, Integers
from fadeline.engine.numerics.jit import inline_kernel, kernel

_STEPS = 10
_GAIN = 2.5
_LEAK = 0.03
_NARROWEST, _WIDEST = 6.0, 4.0  # the most that a tilt moves a cluster's power, in nepers

# What is averaged over a cluster's rays: the delay and its square, and each end's azimuth as cosine and sine.
_MOMENTS = 6


@kernel
def cluster_moments(
    power: Floats, cluster: Integers, clusters: int, delay: Floats, site: Floats, terminal: Floats
) -> tuple[Floats, Floats]:
    """Each cluster's power (time, cluster) and moments (time, cluster, 6).

    Takes ray powers and excess delays (time, ray), and the directions from each end (3, time, 1, ray).
    """
    times, rays = power.shape
    total, moments = np.zeros((times, clusters)), np.zeros((times, clusters, _MOMENTS))
    terms = np.empty((_MOMENTS, rays))
    for time in range(times):
        for ray in range(rays):
            terms[0, ray] = power[time, ray] * delay[time, ray]
            terms[1, ray] = terms[0, ray] * delay[time, ray]
        _azimuth_terms(site, time, power, terms, 2)
        _azimuth_terms(terminal, time, power, terms, 4)
        for ray in range(rays):
            total[time, cluster[ray]] += power[time, ray]
            for moment in range(_MOMENTS):
                moments[time, cluster[ray], moment] += terms[moment, ray]
        for one in range(clusters):
            for moment in range(_MOMENTS):
                moments[time, one, moment] /= total[time, one]
    return total, moments


@inline_kernel
def _azimuth_terms(direction: Floats, time: int, power: Floats, terms: Floats, row: int) -> None:
    for ray in range(power.shape[1]):
        east, north = direction[0, time, 0, ray], direction[1, time, 0, ray]
        weight = power[time, ray] / np.sqrt(east * east + north * north + 1e-6)  # no azimuth at the zenith
        terms[row, ray], terms[row + 1, ray] = weight * east, weight * north


@kernel
def tilts(power: Floats, moments: Floats, bearing: Floats, scattered: Floats, targets: Floats) -> Floats:
    """Factors (time, cluster) for the visible cluster powers.

    `bearing` (2, time) points from site to terminal, `scattered` (time,) is the share of power outside the direct path,
    and `targets` (3, time) are the delay spread, in the moments' unit, and the two azimuth spreads in radians.
    """
    times, clusters = power.shape
    factors = np.ones((times, clusters))
    outlying, means, pushed = np.empty((3, clusters)), np.empty(_MOMENTS), np.empty(3)
    for time in range(times):
        east, north, share = bearing[0, time], bearing[1, time], scattered[time]
        _average(power[time], factors[time], moments[time], means)
        centre = share * means[0]
        for one in range(clusters):
            delay, squared, site_x, site_y, terminal_x, terminal_y = moments[time, one]
            outlying[0, one] = _outlying(squared - 2 * delay * centre + centre**2, targets[0, time] ** 2 / share)
            outlying[1, one] = _outlying(2 - 2 * (site_x * east + site_y * north), _chord(targets[1, time], share))
            outlying[2, one] = _outlying(
                2 + 2 * (terminal_x * east + terminal_y * north), _chord(targets[2, time], share)
            )
        pushed[:] = 0
        for _ in range(_STEPS):
            for axis in range(3):
                if axis == 0:
                    variance = max(share * means[1] - (share * means[0]) ** 2, 0.0)
                else:  # the circular spread of TR 38.901 annex A
                    direct = (1 - share) * (3 - 2 * axis)
                    x, y = share * means[2 * axis] + direct * east, share * means[2 * axis + 1] + direct * north
                    variance = -np.log((x * x + y * y + 1e-2) / (1 + 1e-2))
                error = 0.5 * np.log(max(variance, 0.0) / targets[axis, time] ** 2 + 1e-3)
                pushed[axis] += _GAIN * _bounded(error, 1.0, 1.0) - _LEAK * pushed[axis]
            delay_tilt, site_tilt, terminal_tilt = _tilt(pushed[0]), _tilt(pushed[1]), _tilt(pushed[2])
            for one in range(clusters):
                nepers = delay_tilt * outlying[0, one] + site_tilt * outlying[1, one] + terminal_tilt * outlying[2, one]
                factors[time, one] = np.exp(-nepers)
            _average(power[time], factors[time], moments[time], means)
    return factors


@inline_kernel
def _outlying(squared_distance: float, variance: float) -> float:
    """From 0 for a cluster at the centre towards 1 for one far outside the wanted spread."""
    return squared_distance / (squared_distance + 2 * variance)


@inline_kernel
def _chord(spread: float, share: float) -> float:
    """The mean squared distance between unit vectors that the clusters need for an azimuth spread."""
    return 1 / (share / spread**2 + 0.5)


@inline_kernel
def _tilt(pushed: float) -> float:
    return _bounded(pushed, _WIDEST, _NARROWEST)


@inline_kernel
def _bounded(x: float, below: float, above: float) -> float:
    """x near zero, levelling off at -below and +above."""
    return x / np.sqrt(1 + (x / (above if x > 0 else below)) ** 2)


@inline_kernel
def _average(power: Floats, factors: Floats, moments: Floats, means: Floats) -> None:
    total = 1e-300
    means[:] = 0.0
    for one in range(len(power)):
        total += power[one] * factors[one]
        for moment in range(_MOMENTS):
            means[moment] += power[one] * factors[one] * moments[one, moment]
    for moment in range(_MOMENTS):
        means[moment] /= total
