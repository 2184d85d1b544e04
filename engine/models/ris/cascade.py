"""The product of two hops and the surface's coefficients (6GPCM eq. 19), ray by ray."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fadeline.engine.models.ris.hops import Hop
from fadeline.engine.numerics.arrays import Complexes, Floats, Integers
from fadeline.engine.numerics.jit import kernel
from fadeline.engine.numerics.keyed_random import mixed
from fadeline.engine.numerics.steps import Items, Steps
from fadeline.engine.rays.bundles import Bundle, Leg
from fadeline.engine.rays.snapshot import DIRECT_PATH

_UNIT = np.ones((1, 1, 1, 1, 1))
_UNSCALED = np.ones((1, 1, 1, 1))


class Feed(NamedTuple):
    """The calmer of the two hops, ray by ray and cluster by cluster."""

    rays: list[Hop]
    clusters: list[Hop]

    @classmethod
    def of(cls, hops: Iterable[Hop | None]) -> Steps["Feed"]:
        feed = cls([], [])
        for hop in hops:
            yield
            if hop is None:
                continue
            feed.rays.append(hop.in_front())
            yield
            feed.clusters.append(feed.rays[-1] if hop.is_direct else hop.merged().in_front())
        return feed


def cascade(feed: Feed, far: Items[Hop], coefficients: Complexes, surface_m: Floats) -> Steps[list[Bundle]]:
    """The rays from the feed's end to the far end. `coefficients` is (time, element) and `surface_m` (time, 3).

    Every pair of rays is a ray, except where both are scattered. There would be rays x rays of those, each a sum over
    the elements, so the feed's rays are first added up by cluster.
    """
    bundles = []
    for hop in far:
        yield
        if hop is None:
            continue
        outgoing = hop.in_front()
        if outgoing is not hop:
            yield
        for incoming in feed.rays if outgoing.is_direct else feed.clusters:
            if len(incoming.cluster_id) and len(outgoing.cluster_id):
                bundles.append(_pairs(incoming, outgoing, coefficients, surface_m))
                yield
        del hop, outgoing  # the next takes their memory: fresh pages would cost more than all the arithmetic
    yield
    return [_side_by_side(bundles)] if bundles else []


def _side_by_side(bundles: Sequence[Bundle]) -> Bundle:
    """Those of `_pairs` as one, which is quicker to pass on."""

    def joined(parts: Iterable[Any], axis: int = -1) -> Any:
        return np.concatenate(list(parts), axis)

    leaving, arriving = zip(*(bundle.legs for bundle in bundles), strict=True)
    return Bundle(
        (
            Leg(_UNIT, joined(leg.cycles for leg in leaving), joined(leg.delay_s for leg in leaving)),
            Leg(*map(joined, zip(*arriving, strict=True))),
        ),
        _UNSCALED,
        joined(bundle.cluster_id for bundle in bundles),
        joined(bundle.alive for bundle in bundles),
        joined((bundle.first_bounce_m for bundle in bundles), 1),
        joined((bundle.last_bounce_m for bundle in bundles), 1),
    )


def _pairs(feed: Hop, far: Hop, coefficients: Complexes, surface_m: Floats) -> Bundle:
    times, elements = coefficients.shape
    (_, sources, incoming), (_, targets, outgoing) = feed.cycles.shape, far.cycles.shape
    left, right = (hop.field.reshape(len(hop.field), elements, -1) for hop in (feed, far))
    if left.shape[2] <= right.shape[2]:
        sums = _sum_over_elements(left, coefficients, right)
    else:
        sums = _sum_over_elements(right, coefficients, left).swapaxes(1, 2)
    field = sums.reshape(times, sources, incoming, targets, outgoing).transpose(0, 3, 1, 2, 4)

    first, last = np.divmod(np.arange(incoming * outgoing), outgoing)
    leaving = Leg(_UNIT, feed.cycles[:, np.newaxis, :, first], feed.delay_s[:, np.newaxis, :, first])
    arriving = Leg(
        field.reshape(1, times, targets, sources, len(first)),
        far.cycles[:, :, np.newaxis, last],
        far.delay_s[:, :, np.newaxis, last],
    )
    on_surface_m, points = surface_m[:, np.newaxis], (times, len(first), 3)
    return Bundle(
        (leaving, arriving),
        _UNSCALED,
        _pair_ids(feed.cluster_id[first], far.cluster_id[last]),
        np.broadcast_to(feed.alive[:, first] & far.alive[:, last], (times, len(first))),
        np.broadcast_to(on_surface_m if feed.is_direct else feed.outer_bounce_m[:, first], points),
        np.broadcast_to(on_surface_m if far.is_direct else far.outer_bounce_m[:, last], points),
    )


@kernel
def _sum_over_elements(few: Complexes, coefficients: Complexes, many: Complexes) -> Complexes:
    """A matrix product for each instant. BLAS would start threads that compete with the stream's."""
    times, elements = coefficients.shape
    sums = np.zeros((times, few.shape[2], many.shape[2]), np.complex128)
    for time in range(times):
        lefts, rights = few[min(time, len(few) - 1)], many[min(time, len(many) - 1)]
        for element in range(elements):
            for left in range(few.shape[2]):
                weight = lefts[element, left] * coefficients[time, element]
                if weight != 0:
                    for right in range(many.shape[2]):
                        sums[time, left, right] += weight * rights[element, right]
    return sums


def _pair_ids(first: Integers, last: Integers) -> Integers:
    """53 bits, as other clusters have. The path that meets nothing but the surface is cluster 0."""
    ids = (mixed(first.view(np.uint64), last.view(np.uint64)) >> np.uint64(11)).astype(np.int64)
    return np.where((first == DIRECT_PATH) & (last == DIRECT_PATH), 0, ids)
