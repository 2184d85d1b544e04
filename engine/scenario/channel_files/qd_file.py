"""The paths of a trace for ns-3's qd-channel, each followed from step to step.

A step is a count and seven rows: delay, gain in dB, phase, and the zenith and azimuth of departure and of arrival.
"""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fadeline.engine.numerics.arrays import Complexes, Floats, Integers
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.scenario.files.opening import text_of
from fadeline.engine.scenario.files.table import lines_of
from fadeline.engine.scenario.reading.table import ScenarioError

MAX_FILE_BYTES = 128 * 2**20
MAX_PATHS = 4096
MAX_STEPS = 200_000
MAX_PAIRS = 10**9
"""Of a path in one step and a path in the next, over the whole file."""

_ROWS = (
    ("delays in seconds", 0, 1),
    ("gains in dB", -np.inf, 100),
    ("phases in radians", -1e4, 1e4),
    *[("angles in degrees", -720, 720)] * 4,
)
_FASTEST_CHANGE_MPS = 300.0
_MOST_TURN = 0.35  # about 20 degrees at either end


class MovingPaths(NamedTuple):
    """The steps of each path lie together, one path after another."""

    gain: Complexes  # (sample,), without the carrier's phase
    delay_s: Floats  # (sample,)
    first_step: Integers  # (path,)
    length: Integers  # (path,)
    steps: int

    @property
    def antennas(self) -> tuple[int, int]:
        return 1, 1

    @property
    def power_db(self) -> float:
        """The mean over the steps."""
        return float(10 * np.log10(max(np.sum(np.abs(self.gain) ** 2) / self.steps, 1e-300)))

    @property
    def note(self) -> str:
        return f"a qd-channel trace, in which {len(self.length)} path(s) were followed"


def read_qd(path: Path, step_rate_hz: float) -> MovingPaths:
    steps = list(islice(_steps(path, lines_of(path, text_of(path, MAX_FILE_BYTES))), MAX_STEPS + 1))
    if len(steps) > MAX_STEPS or sum(step.shape[1] ** 2 for step in steps) > MAX_PAIRS:
        raise ScenarioError(f"{path} has too many steps or paths to follow. Trace a shorter time, or drop faint paths")
    if not any(step.size for step in steps):
        raise ScenarioError(f"{path} has no path")
    numbers: list[Integers] = []
    count, drift_s = 0, np.zeros(0)
    for at, step in enumerate(steps):
        own, drift = np.full(step.shape[1], -1), np.zeros(step.shape[1])
        if at:
            old, new = _same_paths(steps[at - 1], drift_s, step, _FASTEST_CHANGE_MPS / step_rate_hz)
            own[new], drift[new] = numbers[-1][old], step[0, new] - steps[at - 1][0, old]
        born = np.flatnonzero(own < 0)
        own[born], count, drift_s = count + np.arange(len(born)), count + len(born), drift
        numbers.append(own)
    number = np.concatenate(numbers)
    order, length = np.argsort(number, kind="stable"), np.bincount(number)
    delay_s, gain_db, phase = np.hstack(steps)[:3, order]
    step_of = np.repeat(np.arange(len(steps)), [len(one) for one in numbers])[order]
    gain = 10 ** (gain_db / 20) * np.exp(1j * phase)
    return MovingPaths(gain, delay_s, step_of[np.cumsum(length) - length], length, len(steps))


def _steps(path: Path, lines: list[str]) -> Iterator[Floats]:
    """Each is (row, path)."""
    filled = ((number, bare) for number, line in enumerate(lines, 1) if (bare := line.strip(" \t,\x1a")))
    for number, line in filled:
        if not (line.isascii() and line.isdigit() and len(line) < 9 and int(line) <= MAX_PATHS):
            raise ScenarioError(f"{path}: line {number}: should be a step's count of paths, up to {MAX_PATHS}")
        step = np.empty((len(_ROWS), int(line)))
        for row, (what, least, most) in enumerate(_ROWS if step.size else ()):
            number, line = next(filled, (number + 1, ""))
            try:
                values = np.array([float(cell) for cell in line.split(",", MAX_PATHS)])
            except ValueError:
                values = np.zeros(0)
            if len(values) != step.shape[1] or not ((least <= values) & (values <= most)).all():
                raise ScenarioError(f"{path}: line {number}: should be {step.shape[1]} {what}, with commas between")
            step[row] = values
        yield step


def _same_paths(before: Floats, drift_s: Floats, after: Floats, most_change_m: float) -> tuple[Integers, Integers]:
    """Pairs of a path before and the same one after. The file does not number them, and their order can change."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    off_m = np.abs(np.subtract.outer(before[0] + drift_s, after[0])) * SPEED_OF_LIGHT_MPS
    turns = [
        np.sqrt(np.maximum(2 - 2 * _directions(before[row : row + 2]).T @ _directions(after[row : row + 2]), 0))
        for row in (3, 5)
    ]
    possible = (off_m <= most_change_m) & (np.maximum(*turns) <= _MOST_TURN)
    old, new = linear_sum_assignment(np.where(possible, off_m / most_change_m + sum(turns) / _MOST_TURN, 1e3))
    return old[possible[old, new]], new[possible[old, new]]


def _directions(angles_deg: Floats) -> Floats:
    zenith, azimuth = np.radians(angles_deg)
    return np.stack([np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)])
