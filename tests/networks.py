"""Short ways to run a network without sockets."""

from itertools import pairwise

import numpy as np

from fadeline.engine import Network, load_scenario
from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.scenario.presets import preset_text
from fadeline.engine.timeline.timeline import version_at


def network_of(preset, *overrides):
    return Network(load_scenario(preset, overrides=overrides))


def replayed(preset, network, folder, *overrides):
    """A new network, from a preset and the timeline that another has saved."""
    (folder / "replay.toml").write_text(f"{preset_text(preset)}\n{network.timeline()}")
    return network_of(folder / "replay.toml", *overrides)


def downlink(network, x, cuts=()):
    """What `ue` gets when `gnb` sends x, cut at these samples."""
    return through(network, {"gnb": x}, cuts)["ue"]


def through(network, sent, cuts=()):
    edges = sorted({0, *cuts, next(iter(sent.values())).shape[1]})
    parts = [network.process({name: x[:, start:end] for name, x in sent.items()}) for start, end in pairwise(edges)]
    return {name: np.hstack([part[name] for part in parts if name in part]) for name in parts[0]}


def link_at(network, sample_index, number=0):
    """The scenario of one link alone, as it stands at a sample."""
    histories = network._mesh.timeline.histories
    history = next(history for part, history in histories.items() if part[0] == number)
    return version_at(history, sample_index).layers[-1].recipe.scenario


def position_at(network, sample_index, node="ue"):
    scenario = link_at(network, sample_index)
    return trajectory_of(scenario.nodes[node]).position_m(np.array([sample_index / scenario.sample_rate_hz]))[0]


def tone(count, cycles_per_sample=0.0, antennas=1):
    return np.tile(np.exp(2j * np.pi * cycles_per_sample * np.arange(count)), (antennas, 1)).astype(np.complex64)


def power_db(x):
    return 10 * np.log10(np.mean(np.abs(x) ** 2, dtype=float))
