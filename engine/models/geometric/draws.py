"""What every way of laying out clusters starts from, and what it gives."""

from typing import NamedTuple

import numpy as np

from fadeline.engine.models.geometric.large_scale import LargeScale
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.nodes.trajectories.line import angles_of
from fadeline.engine.numerics.arrays import Bools, Complexes, Floats, Integers, Keys
from fadeline.engine.numerics.keyed_random import normals


class Draws(NamedTuple):
    keys: Keys  # (cluster,), as are the next three
    anchors: Layout
    spreads: LargeScale
    moving: Bools
    ray_keys: Keys  # (ray,), as are the rest
    cluster: Integers
    number: Integers  # within its cluster
    size: Floats  # of its ellipsoid, against the cluster's

    def spreads_deg(self, end: str) -> Floats:
        """An end's azimuth and elevation spreads, (2, cluster)."""
        return np.array([getattr(self.spreads, f"{end}_{angle}_spread_deg") for angle in ("azimuth", "elevation")])


class Bounces(NamedTuple):
    """The scatterers at one end, one for each ray. Velocities are level: east + j north."""

    place_m: Floats  # (3, ray), at the ray's anchor time
    velocity_mps: Complexes
    sway_mps: Complexes  # a further velocity, which turns round and round
    reach: Floats  # how far towards that place the ray really bounces: below 1 for a mirror image

    def where(self, chosen: Bools, other: "Bounces") -> "Bounces":
        return Bounces._make(np.where(chosen, own, theirs) for own, theirs in zip(self, other, strict=True))


class Paths(NamedTuple):
    site: Bounces
    terminal: Bounces
    virtual_m: Floats  # (ray,): the length of the virtual link
    drifts: Bools  # whether motion could make the ray shorter than the direct path


def cluster_angles(end: str, draws: Draws) -> tuple[Floats, Floats]:
    """An end's anchors (cluster, 3), and the clusters' azimuths and elevations (2, cluster) about the direct path."""
    anchors, spreads_deg = draws.anchors, draws.spreads_deg(end)
    here_m, there_m = (anchors.site_m, anchors.terminal_m) if end == "site" else (anchors.terminal_m, anchors.site_m)
    angles = angles_of(there_m - here_m).T + np.radians(spreads_deg) * normals(draws.keys, f"{end} angles", 2)
    angles[0] += np.pi * (spreads_deg[0] < 0)
    return here_m, angles
