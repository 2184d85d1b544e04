"""A node as the geometric models see it: antennas at places in the world."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fadeline.engine.nodes.elements import elements_of
from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.numerics.arrays import Complexes, Floats
from fadeline.engine.scenario.nodes.node import Node


class Pose(NamedTuple):
    position_m: Floats  # (time, 3)
    rotation: Floats  # (time, 3, 3), with the node's axes as columns
    offsets_m: Floats  # (time, antenna, 3), from the position
    is_upright: bool  # at all the instants
    peer: Floats | None = None  # (time, 3): the unit vector towards the link's other end

    @property
    def antennas_m(self) -> Floats:
        return self.position_m[:, np.newaxis] + self.offsets_m


class Radio:
    def __init__(self, node: Node, wavelength_m: float, design_wavelength_m: float | None = None) -> None:
        """Element spacings are in design wavelengths, for an array that serves another carrier than its own."""
        self.trajectory = trajectory_of(node)
        self.elements = elements_of(node.array, wavelength_m, design_wavelength_m or wavelength_m)
        self.antennas = node.array.antennas
        self.start_m = self.trajectory.start_m
        self.is_fixed_site = node.role == "site" and self.trajectory.top_speed_mps == 0 and not node.feed
        self._facing = facing = node.orientation
        self._angles = np.radians([[facing.azimuth_deg], [facing.elevation_deg], [facing.roll_deg]])
        self._mounting = _mounting(facing.azimuth_deg, facing.elevation_deg, facing.roll_deg)
        self._mounted_m = self.elements.offsets_m.dot(self._mounting[0].T)[np.newaxis]
        self._needs_peer = facing.track or bool(node.array.beam and node.array.beam.track)
        self.spin_per_s = math.radians(sum(map(abs, facing.spin_dps)))
        self._turns = bool(self.spin_per_s or facing.follow_heading or facing.track)
        self.is_still = self.is_fixed_site and not self._turns
        if self._turns:
            self.elements.prepare_to_lean()

    def field(self, directions: Floats, pose: Pose) -> Complexes | Floats:
        """As `Elements.field`."""
        return self.elements.field(directions, pose.rotation, pose.is_upright, pose.peer)

    def pose(self, times_s: Floats) -> Pose:
        """The pose of a node on its own, which has nothing to track."""
        return self.pose_at(times_s, self.trajectory.position_m(times_s))

    def pose_at(self, times_s: Floats, position_m: Floats, peer_m: Floats | None = None) -> Pose:
        rotation: Floats
        if self.spin_per_s:
            rotation = rotation_matrices(*(self._angles + np.outer(np.radians(self._facing.spin_dps), times_s)))
        else:
            rotation = self._mounting.repeat(len(times_s), axis=0)
        if self._facing.follow_heading:
            rotation = rotation_matrices(*self.trajectory.heading(times_s).T) @ rotation
        peer = None
        if self._needs_peer and peer_m is not None:
            peer = (peer_m - position_m) / np.maximum(
                np.linalg.norm(peer_m - position_m, axis=1, keepdims=True), 1e-300
            )
            if self._facing.track:
                rotation = _turned_towards(rotation, peer)
        if self._turns:
            offsets_m, is_upright = self.elements.offsets_m @ rotation.swapaxes(1, 2), (rotation[:, 2, 2] == 1).all()
        else:
            offsets_m, is_upright = self._mounted_m.repeat(len(times_s), axis=0), self._mounting[0, 2, 2] == 1
        return Pose(position_m, rotation, offsets_m, bool(is_upright), peer)


@lru_cache(maxsize=256)
def _mounting(*angles_deg: float) -> Floats:
    return rotation_matrices(*np.radians(angles_deg)[:, np.newaxis])


def _turned_towards(rotation: Floats, target: Floats) -> Floats:
    """The shortest turn of the x axis onto `target`, as two reflections. Unlike azimuth, it is smooth overhead."""
    halfway = rotation[..., 0] + target
    length = np.linalg.norm(halfway, axis=1, keepdims=True)
    halfway = np.where(length > 1e-9, halfway / np.maximum(length, 1e-9), rotation[..., 1])
    flipped = rotation * [-1, 1, 1]
    return flipped - 2 * halfway[..., np.newaxis] * (halfway[:, np.newaxis] @ flipped)


def rotation_matrices(azimuth: Floats, elevation: Floats, roll: Floats | float = 0.0) -> Floats:
    """Rotations (n, 3, 3) whose first column points at the given azimuth and elevation, in radians."""
    cos_a, sin_a, cos_e, sin_e = np.cos(azimuth), np.sin(azimuth), np.cos(elevation), np.sin(elevation)
    forward = np.array([cos_a * cos_e, sin_a * cos_e, sin_e])
    left = np.array([-sin_a, cos_a, np.zeros_like(cos_a)])
    up = np.array([-cos_a * sin_e, -sin_a * sin_e, cos_e])
    cos_r, sin_r = np.cos(roll), np.sin(roll)
    return np.ascontiguousarray(np.array([forward, cos_r * left + sin_r * up, cos_r * up - sin_r * left]).T)
