"""Short ways to make channels and signals."""

from itertools import pairwise

import numpy as np

from fadeline.engine import load_scenario
from fadeline.engine.channel import BareChannel

C = 299_792_458.0
TWO_BY_TWO = ("nodes.gnb.array.elements=2", "nodes.ue.array.elements=2")


def channel_of(preset, *overrides, seed=None, link=0):
    return BareChannel(load_scenario(preset, seed, overrides=overrides), link)


def noise(antennas, count, seed=0):
    return np.random.default_rng(seed).standard_normal((antennas, 2 * count), np.float32).view(np.complex64)


def process_in_parts(channel, x, cuts):
    edges = [0, *sorted(cuts), x.shape[1]]
    return np.hstack([channel.process(x[:, start:end]) for start, end in pairwise(edges)])


def clusters_of(rays):
    return set(rays.cluster_id.tolist()) - {-1}
