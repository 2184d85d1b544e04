"""The drops that an expectation runs over, and the parts of their rays that a statistic looks at."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fadeline.engine.arguments import checked_integer
from fadeline.engine.channel import BareChannel, Channel
from fadeline.engine.numerics.arrays import Floats, Integers
from fadeline.engine.numerics.keyed_random import key_of
from fadeline.engine.rays.snapshot import Rays, ray_shares
from fadeline.engine.scenario.schema import Scenario, checked_link

CARRIER = np.zeros(1)
"""The offsets that stand for the carrier alone."""


def drops_of(scenario: Scenario, count: int, link: int = 0) -> Iterator[Channel]:
    """A link's channel in `count` independent worlds, the first of which is the scenario's own.

    The other seeds are hashed from the scenario's, so two scenarios with neighbouring seeds share no drop.
    """
    checked_link(scenario, link)
    for drop in range(checked_integer("count", count, "a number of drops")):
        seed = int(key_of(scenario.seed, f"drop {drop}")) if drop else scenario.seed
        yield BareChannel(scenario.model_copy(update={"seed": seed}), link)


def between(rays: Rays, receivers: Integers | int = 0, transmitters: Integers | int = 0) -> Rays:
    """The rays between some of the antennas; by default the first at each end."""
    chosen = np.ix_(np.atleast_1d(receivers), np.atleast_1d(transmitters))
    return replace(rays, gain=rays.gain[chosen], delay_s=rays.delay_s[chosen], doppler_hz=rays.doppler_hz[chosen])


def ray_powers(rays: Rays, offset_hz: float = 0.0) -> Floats:
    """(rx, tx, ray), at an offset from the carrier. Where two sub-bands meet, their powers are interpolated."""
    return ray_shares(rays) * rays.spectrum(offset_hz)[0]


def ray_names(cluster_id: Integers) -> list[tuple[int, int]]:
    """What identifies a ray from one instant to the next: its cluster, and its place among that cluster's rays."""
    order = np.argsort(cluster_id, kind="stable")
    place = np.empty(len(order), np.int64)
    place[order] = np.arange(len(order)) - cluster_id[order].searchsorted(cluster_id[order])
    return list(zip(cluster_id.tolist(), place.tolist(), strict=True))
