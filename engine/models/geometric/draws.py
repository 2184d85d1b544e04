"""What every way of laying out clusters starts from, and what it gives."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fadeline.engine.models.geometric.fans import End, Fan
from fadeline.engine.models.geometric.large_scale import LargeScale
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.numerics.arrays import Bools, Complexes, Floats, Integers, Keys
from fadeline.engine.numerics.keyed_random import normals, uniforms
from fadeline.engine.scenario.links.scattering import ClusterShape


class Draws(NamedTuple):
    keys: Keys  # (cluster,), as are the next six
    stratum: Floats
    anchors: Layout
    roam_m: dict[End, Floats]  # how far an end that sees the cluster is from its anchor, along one axis, as an RMS
    spreads: LargeScale  # the delay spread is that of the clusters alone
    fans: dict[End, Fan]
    moving: Bools
    ray_keys: Keys  # (ray,), as are the rest
    cluster: Integers
    number: Integers  # within its cluster
    size: Floats  # of its ellipsoid, against the cluster's

    def distances_m(self, end: End, shape: ClusterShape) -> Floats:
        return shape.min_distance_m - shape.mean_distance_m * np.log(uniforms(self.keys, f"{end} place", 1)[0])

    def cluster_deviates(self, end: End) -> Floats:
        """In azimuth and elevation, (2, cluster)."""
        lowest, size = self.stratum[:, :2] if end == "site" else self.stratum[:, 2:]
        return ndtri(lowest + size * uniforms(self.keys, f"{end} angles", 2))

    def ray_deviates(self, end: End) -> Floats:
        """In depth, azimuth and elevation, (3, ray)."""
        return normals(self.ray_keys, f"{end} scatterers", 3) * self.size


class Bounces(NamedTuple):
    """The scatterers at one end, one for each ray. Level velocities are east + j north."""

    place_m: Floats  # (3, ray), at the ray's anchor time
    velocity_mps: Complexes
    sway_mps: Complexes  # a further velocity, which turns round and round
    reach: Floats  # how far towards that place the ray really bounces: below 1 for a mirror image
    climb_mps: Floats | float = 0.0

    def where(self, chosen: Bools, other: "Bounces") -> "Bounces":
        return Bounces._make(np.where(chosen, own, theirs) for own, theirs in zip(self, other, strict=True))


class Paths(NamedTuple):
    site: Bounces
    terminal: Bounces
    virtual_m: Floats  # (ray,): the length of the virtual link
    drifts: Bools  # whether motion could make the ray shorter than the direct path
    log_power: Floats | float = 0.0  # what the layout itself gives each ray, in nepers


def cluster_angles(end: End, draws: Draws) -> tuple[Floats, Floats]:
    """An end's anchors (cluster, 3), and the clusters' azimuths and elevations (2, cluster) about the direct path."""
    here_m = draws.anchors.site_m if end == "site" else draws.anchors.terminal_m
    return here_m, draws.fans[end].angles(draws.cluster_deviates(end)[:, np.newaxis])[:, 0]
