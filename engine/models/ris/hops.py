"""The rays between one end of the link and the surface, in the form that the cascade multiplies."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fadeline.engine.numerics.arrays import Bools, Complexes, Floats, Integers
from fadeline.engine.numerics.broadcasting import row_of
from fadeline.engine.numerics.jit import kernel
from fadeline.engine.numerics.phasors import phasors, turn
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.rays.bundles import Bundle
from fadeline.engine.rays.snapshot import DIRECT_PATH

_VALUES_IN_A_STEP = 24_000


class Hop(NamedTuple):
    """At an element, a ray's gain is `field * exp(j 2 pi cycles)`. The time axis has length 1 if nothing changes.

    The phase and delay are means over the surface. What an element's phase differs by is in `field`, and changes
    only as fast as the ray's direction does.
    """

    field: Complexes  # (time, element, antenna, ray)
    cycles: Floats  # (time, antenna, ray)
    delay_s: Floats
    cluster_id: Integers  # (ray,)
    faces: Bools  # (ray,): whether it ever comes from in front of the surface
    alive: Bools  # (time, ray)
    outer_bounce_m: Floats  # (time, ray, 3): the bounce next to the link's end
    inner_bounce_m: Floats  # and the one next to the surface

    @classmethod
    def of(cls, bundle: Bundle, times: int, pattern: Floats) -> Steps["Hop"]:
        """From a geometric bundle that the elements receive, with their amplitude `pattern` (time, ray)."""
        yield
        # The leg that all elements share takes the factors, so that only one product runs over each of them.
        small, large = sorted(bundle.legs, key=lambda leg: leg.cycles.shape[1])
        mean_cycles, mean_s = large.cycles.mean(axis=1), large.delay_s.mean(axis=1)
        weights = small.field * (bundle.scale * pattern[:, np.newaxis, np.newaxis])
        weights = weights + np.zeros(small.cycles.shape, np.complex128)  # one for each antenna
        parts: list[np.ndarray] = [weights, large.field, large.cycles, mean_cycles]
        weighted, own, cycles, means = map(np.ascontiguousarray, parts)
        instants, elements, antennas, rays = large.cycles.shape
        field = np.empty((max(weights.shape[1], instants), elements, max(weights.shape[3], antennas), rays), complex)
        step = max(_VALUES_IN_A_STEP // max(field[0].size, 1), 1)
        for first in range(0, len(field), step):
            yield
            _at_elements(weighted, own, cycles, means, field[first : first + step], first)
        shape = (times, *field.shape[2:])
        assert bundle.first_bounce_m is not None
        assert bundle.last_bounce_m is not None
        return cls(
            field,
            np.broadcast_to(small.cycles[:, 0] + mean_cycles, shape),
            np.broadcast_to(small.delay_s[:, 0] + mean_s, shape),
            bundle.cluster_id,
            np.broadcast_to(pattern.any(axis=0), shape[-1]),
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
        faces, alive = (np.logical_or.reduceat(part, starts, axis=-1) for part in (self.faces, self.alive))
        field = np.add.reduceat(turned, starts, axis=-1)
        return Hop(field, cycles, delay_s, self.cluster_id[starts], faces, alive, outer_m, inner_m)

    def in_front(self) -> "Hop":
        """Without the rays that no element receives: about half come from behind."""
        if self.faces.all():
            return self
        kept, axes = np.flatnonzero(self.faces), (-1, -1, -1, -1, -1, -1, 1, 1)
        return Hop._make(np.take(part, kept, axis) for part, axis in zip(self, axes, strict=True))


@kernel
def _at_elements(
    weights: Complexes, field: Complexes | Floats, cycles: Floats, mean_cycles: Floats, result: Complexes, first: int
) -> None:
    """The dot product of two fields, turned by what each element's phase differs from the mean.

    `result` is for the instants from `first` on. In the others, all axes but the rays' may have length 1.
    """
    times, elements, antennas, rays = result.shape
    result[:], turned = 0, np.empty((2, rays))
    for row, element, antenna in np.ndindex(times, elements, antennas):
        time = first + row
        when, _, own = row_of(cycles.shape, time, element, antenna)
        for ray in range(rays):
            turned[0, ray], turned[1, ray] = turn(cycles[when, element, own, ray] - mean_cycles[when, own, ray])
        left, right = row_of(weights.shape[1:], time, element, antenna), row_of(field.shape[1:], time, element, antenna)
        for part in range(len(field)):
            for ray in range(rays):
                product = weights[part, left[0], left[1], left[2], ray] * field[part, right[0], right[1], right[2], ray]
                result[row, element, antenna, ray] += product * complex(turned[0, ray], turned[1, ray])


def compile_hops() -> None:
    """A hop's fields may be real at first, and complex once it has a line of sight."""
    for kind in (float, complex):
        weights, field, result = np.empty((0,) * 5, complex), np.empty((0,) * 5, kind), np.empty((0,) * 4, complex)
        _at_elements(weights, field, np.empty((0,) * 4), np.empty((0,) * 3), result, 0)


def are_alike(first: Sequence[Hop], second: Sequence[Hop]) -> bool:
    return len(first) == len(second) and all(
        np.array_equal(one.field, other.field) and np.array_equal(one.cycles, other.cycles)
        for one, other in zip(first, second, strict=True)
    )
