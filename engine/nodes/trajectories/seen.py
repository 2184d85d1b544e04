"""A node as a far receiver sees it: where it was when the signal left it."""

from typing import Any

import numpy as np
from pydantic import ConfigDict

from fadeline.engine.nodes.trajectories.line import Trajectory
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.scenario.nodes.node import Node


class SeenPath:
    """Times are those of arrival. Light runs straight in the local frame, as if the Earth did not turn under it."""

    def __init__(self, path: Trajectory, receiver: Trajectory) -> None:
        self._path, self._receiver = path, receiver
        self.top_speed_mps, self.in_orbit, self.start_m = path.top_speed_mps, path.in_orbit, path.start_m

    def position_m(self, times_s: Floats) -> Floats:
        # A step back along the velocity keeps the digits that a position at a rounded, late time would lose.
        now_m = self._path.position_m(times_s)
        flight_s = self._flight_s(times_s, now_m)
        return now_m - flight_s[:, np.newaxis] * self._path.velocity_mps(times_s - flight_s / 2)

    def velocity_mps(self, times_s: Floats) -> Floats:
        return self._path.velocity_mps(times_s - self._flight_s(times_s, self._path.position_m(times_s)))

    def heading(self, times_s: Floats) -> Floats:
        return self._path.heading(times_s - self._flight_s(times_s, self._path.position_m(times_s)))

    def _flight_s(self, times_s: Floats, now_m: Floats) -> Floats:
        """The root of |offset - flight * velocity| = c * flight."""
        offset_m, velocity_mps = now_m - self._receiver.position_m(times_s), self._path.velocity_mps(times_s)
        along, slowed = np.vecdot(offset_m, velocity_mps), SPEED_OF_LIGHT_MPS**2 - np.vecdot(velocity_mps, velocity_mps)
        return (np.sqrt(along**2 + slowed * np.vecdot(offset_m, offset_m)) - along) / slowed


class SeenNode(Node):
    """A node on a seen path, whatever its other keys say of its motion."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    path: SeenPath

    @classmethod
    def of(cls, node: Node, path: SeenPath) -> "SeenNode":
        keys: dict[str, Any] = dict(node) | {"path": path}
        return cls.model_construct(**keys)
