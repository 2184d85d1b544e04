"""The `changes` workload: what a change of gain and a feed of positions cost in the preset `three_sites`."""

import os
import statistics
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import numpy as np

from fadeline.clients import Client
from fadeline.clients.launching import FREE_PORT, serving
from fadeline.clients.trial.processes import cpu_s, family
from fadeline.engine import Network, load_scenario
from fadeline.engine.nodes.trajectories.building import trajectory_of

_PRESET = "three_sites"
_GAIN_CHANGES = 300
_FEED_INTERVAL_S = 0.01
_TURN_S = 0.1
_TIMEOUT_S = 120.0


class Feed(NamedTuple):
    speed_mps: float
    jitter_s: float
    """How far from its true instant a position may arrive."""


FEEDS = {"as shipped": Feed(1.4, 0.0), "1 ms of jitter": Feed(1.4, 1e-3), "8.3 m/s and jitter": Feed(8.3, 1e-3)}


def gain_change_s() -> tuple[float, float]:
    """The median time of `Network.set` for one gain: with one link, and with all of the preset's. They take turns."""
    networks = [Network(load_scenario(name)) for name in ("uma", _PRESET)]
    times_s: list[list[float]] = [[], []]
    for step in range(_GAIN_CHANGES):
        for network, own in zip(networks, times_s, strict=True):
            started_s = time.perf_counter()
            network.set({"links[0].gain_offset_db": -step / 100}, at_sample=100_000 * step)
            own.append(time.perf_counter() - started_s)
    return statistics.median(times_s[0]), statistics.median(times_s[1])


def feed_cpu_s(feed: Feed, seconds: float) -> tuple[float, float]:
    """The CPU time of `serve` for a second of signal: on the preset's own paths, and with those fed in at 100 Hz."""
    with _served(feed, fed=False) as plain, _served(feed, fed=True) as fed:
        turns = max(round(seconds / _TURN_S), 1)
        # Each plans ahead during the other's turn, so all its time counts from the first turn to the last.
        totals_s = np.array([[next(plain), next(fed)] for _ in range(turns + 1)])
    plain_s, fed_s = (totals_s[-1] - totals_s[0]) / (turns * _TURN_S)
    return plain_s, fed_s


@contextmanager
def _served(feed: Feed, fed: bool) -> Iterator[Iterator[float]]:
    keys = [f"nodes.ue.trajectory.wander.speed_mps={feed.speed_mps}", f"nodes.ue.feed={str(fed).lower()}"]
    for group in ("site", "ue"):
        keys += [
            f"nodes.{group}.{key}"
            for key in (f"input.bind={FREE_PORT}", f"output.bind={FREE_PORT}", "input.absent=wait")
        ]
    with ExitStack() as stack:
        served = stack.enter_context(serving(_PRESET, keys, stack.enter_context(open(os.devnull, "w"))))
        client = stack.enter_context(Client(served.control, timeout_s=_TIMEOUT_S))
        yield _turns(client, served.process.pid, keys, feed if fed else None)


def _turns(client: Client, pid: int, keys: list[str], feed: Feed | None) -> Iterator[float]:
    """The CPU time so far, after each turn. Every position is a request of its own, and every block is 1 ms."""
    scenario, random = load_scenario(_PRESET, overrides=keys), np.random.default_rng(1)
    paths = {name: trajectory_of(node) for name, node in scenario.nodes.items() if node.feed}
    transmitters, receivers = list(map(client.transmitter, scenario.nodes)), list(map(client.receiver, scenario.nodes))
    block, t_s = np.full(round(scenario.sample_rate_hz / 1000), 0.1, np.complex64), 0.0
    blocks = round(_FEED_INTERVAL_S * 1000)
    while True:
        for _ in range(round(_TURN_S / _FEED_INTERVAL_S)):
            for name, path in paths.items():
                late_s = random.uniform(-feed.jitter_s, feed.jitter_s) if feed else 0.0
                client.set({f"nodes.{name}.position_m": path.position_m(np.array([t_s + late_s]))[0]})
            for transmitter in transmitters * blocks:
                transmitter.send(block)
            for receiver in receivers:
                missing = blocks * len(block)
                while missing:
                    missing -= receiver.receive().samples.shape[1]
            t_s += _FEED_INTERVAL_S
        yield sum(map(cpu_s, family(pid)))
