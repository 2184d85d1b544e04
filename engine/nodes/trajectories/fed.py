"""The path of a node whose positions are fed in during the run."""

from typing import Any

import numpy as np
from pydantic import ConfigDict

from fadeline.engine.nodes.trajectories.line import Trajectory, angles_of, is_in_space
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.nodes.node import Node

_POWERS = np.arange(6)
# Quintics on [0, 1] that start with a unit value, slope or curvature, and end flat at zero: (power, which).
_DYING_AWAY = np.array([[1, 0, 0, -10, 15, -6], [0, 1, 0, -6, 8, -3], [0, 0, 0.5, -1.5, 1.5, -0.5]]).T
_CREEP_MPS = 0.01  # along the last heading, which a node that stands thereby keeps


class FedPath:
    """From `start_s` on, a node joins a course over `joining_s`, follows it for `curving_s`, and then goes straight.

    It takes over the position, velocity and acceleration of the path before it, so phase and Doppler are continuous.
    """

    def __init__(self, start_s: float, course: Floats, joining_s: float, before: Trajectory | None) -> None:
        """`course` is a polynomial in the time since `start_s`, (power, 3). With nothing `before`, it starts on it."""
        self.start_s, self.joining_s, self.curving_s = start_s, joining_s, max(2 * joining_s, 0.5)
        self._course = np.pad(course, [(0, len(_POWERS) - len(course)), (0, 0)])
        self._joining = self._course
        self._facing = np.array([1.0, 0.0, 0.0])
        self.start_m: Floats = course[0] if before is None else before.start_m
        self.in_orbit = is_in_space(self.start_m)
        if before is not None:
            offsets = motion_at(before, start_s) - self._course[:3] * [[1], [1], [2]]
            scales = joining_s ** _POWERS[:, np.newaxis]
            self._joining = self._course + _DYING_AWAY @ (offsets * scales[:3]) / scales
            azimuth, elevation = before.heading(np.array([start_s]))[0]
            self._facing = np.array([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)]) * np.cos(elevation)
        times_s = start_s + np.r_[np.linspace(0, joining_s, 6), self.curving_s]
        self.top_speed_mps = float(np.linalg.norm(self.velocity_mps(times_s), axis=1).max())

    @property
    def corners_s(self) -> tuple[float, ...]:
        """Where one polynomial gives way to the next."""
        return self.start_s, self.start_s + self.joining_s, self.start_s + self.curving_s

    def position_m(self, times_s: Floats) -> Floats:
        elapsed_s = times_s - self.start_s
        curved_s = np.clip(elapsed_s, 0, self.curving_s)
        return self._derivative(0, curved_s) + (elapsed_s - curved_s)[:, np.newaxis] * self._derivative(1, curved_s)

    def velocity_mps(self, times_s: Floats) -> Floats:
        return self._derivative(1, np.clip(times_s - self.start_s, 0, self.curving_s))

    def heading(self, times_s: Floats) -> Floats:
        return angles_of(self.velocity_mps(times_s) + _CREEP_MPS * self._facing)

    def aim(self, t_s: float) -> tuple[Floats, Floats]:
        """The position and velocity of the course, which the node may not have joined yet."""
        curved_s = min(t_s - self.start_s, self.curving_s)
        powers = curved_s**_POWERS
        velocity_mps = _POWERS[1:] * powers[:-1] @ self._course[1:]
        return powers @ self._course + (t_s - self.start_s - curved_s) * velocity_mps, velocity_mps

    def _derivative(self, order: int, elapsed_s: Floats) -> Floats:
        powers = elapsed_s[:, np.newaxis] ** _POWERS[: len(_POWERS) - order]
        if order:
            powers *= _POWERS[1:]
        joined = (elapsed_s >= self.joining_s)[:, np.newaxis]
        return np.where(joined, powers @ self._course[order:], powers @ self._joining[order:])


def motion_at(path: Trajectory, t_s: float) -> Floats:
    """Position, velocity and acceleration, (3, 3)."""
    times_s = t_s + np.array([0.0, 2.0**-17])
    now_mps, later_mps = path.velocity_mps(times_s)
    return np.array([path.position_m(times_s[:1])[0], now_mps, (later_mps - now_mps) * 2.0**17])


class FedNode(Node):
    """A node on a fed path, whatever its other keys say of its motion."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    path: FedPath

    @classmethod
    def of(cls, node: Node, path: FedPath) -> "FedNode":
        keys: dict[str, Any] = dict(node) | {"path": path, "position_m": tuple(path.aim(path.start_s)[0].tolist())}
        return cls.model_construct(**keys)
