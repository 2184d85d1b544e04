"""The rays between one end of the link and the surface, in the form that the cascade multiplies."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from fadeline.engine.numerics.arrays import Bools, Complexes, Floats, Integers
from fadeline.engine.numerics.phasors import phasors
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.rays.bundles import Bundle, Leg
from fadeline.engine.rays.snapshot import DIRECT_PATH


class Hop(NamedTuple):
    """At an element, a ray's gain is `field * exp(j 2 pi cycles)`. The time axis has length 1 if nothing changes.

    The phase and delay are means over the surface. What an element's phase differs by is in `field`, and changes
    only as fast as the ray's direction does.
    """

    field: Complexes  # (time, element, antenna, ray)
    cycles: Floats  # (time, antenna, ray)
    delay_s: Floats
    cluster_id: Integers  # (ray,)
    alive: Bools  # (time, ray)
    outer_bounce_m: Floats  # (time, ray, 3): the bounce next to the link's end
    inner_bounce_m: Floats  # and the one next to the surface

    @classmethod
    def of(cls, bundle: Bundle, times: int, pattern: Floats) -> Steps["Hop"]:
        """From a geometric bundle that the elements receive, with their amplitude `pattern` (time, ray)."""
        yield
        # The smaller leg takes the factors, so that only one product runs over every element and ray.
        small, large = sorted(bundle.legs, key=lambda leg: leg.cycles.shape[1])
        (small_phase, small_cycles), (large_phase, large_cycles) = _about_the_mean(small), _about_the_mean(large)
        yield
        weights = small.field * small_phase * (bundle.scale * pattern[:, np.newaxis, np.newaxis])
        field = large_phase * reduce(np.add, map(np.multiply, weights, large.field))
        shape = (times, *field.shape[2:])
        assert bundle.first_bounce_m is not None
        assert bundle.last_bounce_m is not None
        return cls(
            field,
            np.broadcast_to(small_cycles + large_cycles, shape),
            np.broadcast_to(small.delay_s.mean(axis=1) + large.delay_s.mean(axis=1), shape),
            bundle.cluster_id,
            np.broadcast_to(True if bundle.alive is None else bundle.alive, (times, shape[-1])),
            np.broadcast_to(bundle.first_bounce_m, (times, shape[-1], 3)),
            np.broadcast_to(bundle.last_bounce_m, (times, shape[-1], 3)),
        )

    @property
    def is_direct(self) -> bool:
        return bool((self.cluster_id == DIRECT_PATH).all())

    def merged(self) -> "Hop":
        """One ray for each cluster, at its mean delay. At the carrier, each element still sees the very same sum."""
        starts = np.flatnonzero(np.diff(self.cluster_id, prepend=DIRECT_PATH))
        counts = np.diff(starts, append=len(self.cluster_id))
        cycles, delay_s = (np.add.reduceat(part, starts, axis=-1) / counts for part in (self.cycles, self.delay_s))
        outer_m, inner_m = (
            np.add.reduceat(at_m, starts, axis=1) / counts[:, np.newaxis]
            for at_m in (self.outer_bounce_m, self.inner_bounce_m)
        )
        turned = self.field * phasors(self.cycles - cycles.repeat(counts, axis=-1))[:, np.newaxis]
        alive = np.logical_or.reduceat(self.alive, starts, axis=1)
        field = np.add.reduceat(turned, starts, axis=-1)
        return Hop(field, cycles, delay_s, self.cluster_id[starts], alive, outer_m, inner_m)

    def in_front(self) -> "Hop":
        """Without the rays that no element receives: about half come from behind."""
        kept = np.flatnonzero(self.field.any(axis=(0, 1, 2)))
        if len(kept) == len(self.cluster_id):
            return self
        axes = (-1, -1, -1, -1, -1, 1, 1)
        field, cycles, delay_s, ids, alive, outer_m, inner_m = (
            np.take(part, kept, axis) for part, axis in zip(self, axes, strict=True)
        )
        return Hop(field, cycles, delay_s, ids, alive, outer_m, inner_m)


def _about_the_mean(leg: Leg) -> tuple[Complexes, Floats]:
    """A leg's phase at each element, as a phasor from the mean over the surface, and that mean in cycles."""
    mean = leg.cycles.mean(axis=1)
    return phasors(leg.cycles - mean[:, np.newaxis]), mean


def are_alike(first: Sequence[Hop], second: Sequence[Hop]) -> bool:
    return len(first) == len(second) and all(
        np.array_equal(one.field, other.field) and np.array_equal(one.cycles, other.cycles)
        for one, other in zip(first, second, strict=True)
    )
