"""What every way of laying out clusters starts from, and what it gives."""

from typing import NamedTuple

import numpy as np

from fadeline.engine.models.geometric.fans import End, Fan
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.numerics.arrays import Bools, Complexes, Floats, Integers, Keys


class Around(NamedTuple):
    """What is drawn for the clusters at one end."""

    anchor_m: Floats  # (cluster, 3)
    roam_m: Floats  # how far an end that sees the cluster is from its anchor, along one axis, as an RMS
    fan: Fan
    distance_m: Floats
    deviates: Floats  # in azimuth and elevation, (2, cluster)
    ray_deviates: Floats  # in depth, azimuth and elevation, (3, ray)

    def angles(self) -> Floats:
        """The clusters' azimuths and elevations (2, cluster), about the direct path."""
        return self.fan.angles(self.deviates[:, np.newaxis])[:, 0]


class Draws(NamedTuple):
    keys: Keys  # (cluster,), as are the next three
    anchors: Layout
    delay_spread_s: Floats  # of the clusters alone
    moving: Bools
    around: dict[End, Around]
    cluster: Integers  # (ray,), as is the next
    number: Integers  # within its cluster


class Bounces(NamedTuple):
    """The scatterers at one end, one for each ray. Level velocities are east + j north."""

    place_m: Floats  # (3, ray), at the ray's anchor time
    velocity_mps: Complexes
    sway_mps: Complexes  # a further velocity, which turns round and round
    reach: Floats  # how far towards that place the ray really bounces: below 1 for a mirror image
    climb_mps: Floats | float = 0.0

    @classmethod
    def still(cls, place_m: Floats, reach: Floats) -> "Bounces":
        no_velocity = np.zeros(len(reach), np.complex128)
        return cls(place_m, no_velocity, no_velocity, reach)

    def where(self, chosen: Bools, other: "Bounces") -> "Bounces":
        return Bounces._make(np.where(chosen, own, theirs) for own, theirs in zip(self, other, strict=True))


class Paths(NamedTuple):
    site: Bounces
    terminal: Bounces
    virtual_m: Floats  # (ray,): the length of the virtual link
    drifts: Bools  # whether motion could make the ray shorter than the direct path
    log_power: Floats | float = 0.0  # what the layout itself gives each ray, in nepers
