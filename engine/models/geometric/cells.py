"""Random cells, the stuff of birth and death.

For each slot, a few axes are cut at the points of a Poisson process. The points are hashed by unit interval, so any
stretch of an axis can be worked out alone. Two points share a cell with probability exp(-their distance).
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fadeline.engine.numerics.arrays import Floats, Integers, Keys
from fadeline.engine.numerics.jit import inline_kernel, kernel
from fadeline.engine.numerics.keyed_random import mix, normals, uniform, uniforms
from fadeline.engine.numerics.ramps import compiled_ramp
from fadeline.engine.scenario.reading.table import ScenarioError

RAMP = 0.05  # how far visibility takes to rise from a cell's face, in mean lifetimes

_FLOOR = 0.2  # how high a floor is, on the scale of the cuts: a quarter of a lifetime
_FARTHEST = 1e12  # beyond this, float64 cannot resolve a ramp, and in the end not even a cell

# The mean of |x| + |y| + ... over directions: dividing by it makes the rate of crossings 1.
_MEAN_CROSSINGS = {1: 1.0, 2: 4 / math.pi, 3: 1.5}


class Visited(NamedTuple):
    """The cells that hold any of some points."""

    slot: Integers  # (cell,), in rising order
    key: Keys  # (cell,)
    centre: Floats  # (cell, dimension)
    roam: Floats  # (cell,): the RMS distance of its points from the centre, along one of the turned axes
    visibility: Floats  # (cell, time, point): an amplitude, 0 outside the cell and 1 well inside


class Cells:
    """A space of one to three dimensions, in units of the mean lifetime, cut anew for each slot."""

    def __init__(self, key: np.uint64, cut: Integers, dimensions: int, *, floors: bool = False) -> None:
        """A slot whose `cut` is 0 is one endless cell.

        With `floors`, a plane gets a third dimension that is cut evenly. One floor has its centre at 0, well inside.
        """
        self._key, self._cut, self._ramp = key, cut, RAMP / _MEAN_CROSSINGS[dimensions]
        self._latest: tuple[bytes, Visited] | None = None
        self._room = 2 * len(cut)  # for how many cells, going by the last visit
        self._axes, self._turned = _axes(key, len(cut), dimensions, floors), dimensions

    def visit(self, points: Floats) -> Visited:
        """The cells of `points` (time, point, dimension). An end that stands still asks the same again and again."""
        latest = self._latest
        if latest is None or latest[0] != points.tobytes():
            if not np.abs(points).max() < _FARTHEST:
                raise ScenarioError(
                    f"a node is over {_FARTHEST:g} cluster lifetimes from the origin. Check its motion, the time, "
                    "and the link's death_rate and correlation distances."
                )
            latest = self._latest = points.tobytes(), self._find(np.ascontiguousarray(points))
        return latest[1]

    def _find(self, points: Floats) -> Visited:
        (times, count, dimensions), room = points.shape, self._room
        while True:
            slot, key, roam = np.empty(room, np.int64), np.empty(room, np.uint64), np.zeros(room)
            cells = Visited(slot, key, np.zeros((room, dimensions)), roam, np.zeros((room, times, count)))
            found = _visit(self._key, self._axes, self._turned, self._cut, points, self._ramp, *cells)
            if found <= room:
                self._room = max(found + found // 4, 2 * len(self._cut))
                return Visited(slot[:found], key[:found], cells.centre[:found], roam[:found], cells.visibility[:found])
            room *= 2


@lru_cache(maxsize=256)
def _axes(key: np.uint64, slots: int, dimensions: int, floors: bool) -> Floats:
    """Each slot's turned axes, (slot, axis, dimension). All links of one world share them."""
    if dimensions == 1:
        return np.ones((slots, 1, 1))
    axes = np.zeros((slots, dimensions + floors, dimensions + floors))
    axes[:, -1, -1] = 1
    if dimensions == 2:  # evenly spread turns make survival the same in every direction
        angle = np.pi / 2 * (np.arange(slots) + uniforms(key, "turn", 1).item()) / slots
        axes[:, 0, 0] = axes[:, 1, 1] = np.cos(angle)
        axes[:, 0, 1] = np.sin(angle)
        axes[:, 1, 0] = -axes[:, 0, 1]
    else:
        axes[:] = np.linalg.qr(normals(key, "turn", slots * dimensions**2).reshape(axes.shape))[0]
    return axes / _MEAN_CROSSINGS[dimensions]


@kernel
def _visit(
    key: np.uint64,
    axes: Floats,
    turned: int,
    cut: Integers,
    points: Floats,
    ramp: float,
    slots: Integers,
    keys: Keys,
    centres: Floats,
    roams: Floats,
    visibility: Floats,
) -> int:
    """Fills in the parts of a `Visited`, and returns how many cells it has: one too many if they do not fit."""
    times, count, dimensions = points.shape
    lower, upper, edge = np.empty(dimensions), np.empty(dimensions), np.empty(dimensions, np.uint64)
    found = 0
    for slot in range(len(axes)):
        first_of_slot = cell = found
        for time in range(times):
            for point in range(count):
                is_first = found == first_of_slot
                seen, moved = 1.0, is_first
                for axis in range(dimensions * cut[slot]):
                    x = 0.0
                    for along in range(dimensions):
                        x += axes[slot, axis, along] * points[time, point, along]
                    if is_first or not lower[axis] <= x < upper[axis]:
                        own = mix(mix(key, slot), axis)
                        lower[axis], upper[axis], edge[axis] = _interval(own, x) if axis < turned else _floor(own, x)
                        moved = True
                    rise = ramp if axis < turned else RAMP * _FLOOR
                    if min(x - lower[axis], upper[axis] - x) < rise:
                        seen *= compiled_ramp((x - lower[axis]) / rise) * compiled_ramp((upper[axis] - x) / rise)
                if moved:
                    identity = mix(key, slot)
                    for axis in range(dimensions * cut[slot]):
                        identity = mix(identity, edge[axis])
                    cell = first_of_slot
                    while cell < found and keys[cell] != identity:
                        cell += 1
                    if cell == len(keys):
                        return cell + 1
                    if cell == found:
                        slots[cell], keys[cell], found = slot, identity, found + 1
                        if cut[slot]:
                            roams[cell] = _find_centre(axes, turned, slot, lower, upper, centres, cell)
                visibility[cell, time, point] = seen
    return found


@inline_kernel
def _find_centre(
    axes: Floats, turned: int, slot: int, lower: Floats, upper: Floats, centres: Floats, cell: int
) -> float:
    """Returns how far its points roam."""
    variance = 0.0
    for axis in range(len(lower)):
        norm, middle = 0.0, (lower[axis] + upper[axis]) / 2
        for along in range(len(lower)):
            norm += axes[slot, axis, along] ** 2
        if axis < turned:
            variance += (upper[axis] - lower[axis]) ** 2 / (12 * norm * turned)
        else:
            middle = np.rint(middle / _FLOOR) * _FLOOR
        for along in range(len(lower)):
            centres[cell, along] += axes[slot, axis, along] / norm * middle
    return math.sqrt(variance)


@inline_kernel
def _floor(key: np.uint64, x: float) -> tuple[float, float, np.uint64]:
    """As `_interval`. Each slot has its floors at other heights, or all clusters would change at once."""
    shift = 0.25 + 0.5 * uniform(key, 0)
    number = math.floor(x / _FLOOR + shift)
    return (number - shift) * _FLOOR, (number + 1 - shift) * _FLOOR, mix(key, number)


@inline_kernel
def _interval(key: np.uint64, x: float) -> tuple[float, float, np.uint64]:
    """The cuts on either side of x, and a key for the lower one."""
    lower, upper, edge = -np.inf, np.inf, np.uint64(0)
    unit = lowest = highest = math.floor(x)
    while True:
        unit_key = mix(key, unit)
        offset, draw = -np.log(uniform(unit_key, 0)), 0
        while offset < 1:
            if lower < unit + offset <= x:
                lower, edge = unit + offset, mix(unit_key, -2 - draw)
            elif x < unit + offset < upper:
                upper = unit + offset
            draw += 1
            offset -= np.log(uniform(unit_key, draw))
        if lower == -np.inf:
            unit = lowest = lowest - 1
        elif upper == np.inf:
            unit = highest = highest + 1
        else:
            return lower, upper, edge
