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
        return _spreads_deg(end, self.spreads)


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
    log_power: Floats | float = 0.0  # what the layout itself gives each ray, in nepers


def cluster_angles(end: str, draws: Draws) -> tuple[Floats, Floats]:
    """An end's anchors (cluster, 3), and the clusters' azimuths and elevations (2, cluster) about the direct path."""
    deviates = normals(draws.keys, f"{end} angles", 2)[:, np.newaxis]
    here_m = draws.anchors.site_m if end == "site" else draws.anchors.terminal_m
    return here_m, scattered_angles(end, draws.anchors, draws.spreads, deviates)[:, 0]


def scattered_angles(end: str, places: Layout, spreads: LargeScale, deviates: Floats) -> Floats:
    """Azimuths and elevations (2, draw, place) from an end, for standard normal `deviates` (2, draw, place or 1)."""
    here_m, there_m = (places.site_m, places.terminal_m) if end == "site" else (places.terminal_m, places.site_m)
    spreads_deg = _spreads_deg(end, spreads)[:, np.newaxis]
    angles = angles_of(there_m - here_m).T[:, np.newaxis] + np.radians(spreads_deg) * deviates
    angles[0] += np.pi * (spreads_deg[0] < 0)
    return angles


def _spreads_deg(end: str, spreads: LargeScale) -> Floats:
    return np.array([getattr(spreads, f"{end}_{angle}_spread_deg") for angle in ("azimuth", "elevation")])
