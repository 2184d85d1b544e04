"""From a node's keys to its trajectory."""

from functools import lru_cache

import numpy as np

from fadeline.engine.nodes.trajectories.fed import FedNode
from fadeline.engine.nodes.trajectories.line import Line, Trajectory
from fadeline.engine.nodes.trajectories.orbits import CircularOrbit, GeostationaryOrbit, Orbit, TrueCircularOrbit
from fadeline.engine.nodes.trajectories.seen import SeenNode
from fadeline.engine.nodes.trajectories.shuttling import Shuttler
from fadeline.engine.nodes.trajectories.tle import PropagatedOrbit
from fadeline.engine.nodes.trajectories.wandering import Wanderer
from fadeline.engine.scenario.nodes.motion import Motion, Wandering
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.nodes.orbit import CircularPass, ElementSet, Geostationary, Orbiting
from fadeline.engine.scenario.nodes.track import Track


def trajectory_of(node: Node) -> Trajectory:
    if isinstance(node, FedNode | SeenNode):
        return node.path
    if node.trajectory is not None:
        return _along(node.trajectory)
    start_m, velocity_mps = np.array(node.position_m), np.array(node.velocity_mps)
    if node.shuttle and np.linalg.norm(velocity_mps):
        return Shuttler(start_m, velocity_mps, node.shuttle)
    return Line(start_m, velocity_mps)


@lru_cache(maxsize=1024)
def _along(motion: Motion) -> Trajectory:
    if isinstance(motion, Wandering):
        return Wanderer(motion.wander)
    if isinstance(motion, Orbiting):
        return _orbit(motion.orbit)

    from fadeline.engine.nodes.trajectories.waypoints import Waypoints  # scipy.interpolate is slow to import

    if isinstance(motion, Track):
        return Waypoints(motion.course.places_m, motion.course.times_s, motion.speed_mps, loop=motion.loop)
    return Waypoints(motion.waypoints_m, motion.times_s, motion.speed_mps, loop=motion.loop)


def _orbit(keys: CircularPass | ElementSet | Geostationary) -> Orbit:
    if isinstance(keys, CircularPass):
        return TrueCircularOrbit(keys) if keys.earth_turns else CircularOrbit(keys)
    return PropagatedOrbit(keys) if isinstance(keys, ElementSet) else GeostationaryOrbit(keys)
