"""How many workers a scenario is worth, and which of them gets which link. Both follow from the keys alone."""

import math
import os
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple, Self

from fadeline.emulator.stream.allowance import allowance
from fadeline.engine import Scenario
from fadeline.engine.scenario.links.link import Link

# Rough seconds of CPU time on an AVX2 core. Only their ratios matter to the sharing.
_ANTENNA_PAIR_S = 4e-9  # for a sample through a filter
_COPY_S = 5e-10  # for a sample through `identity`
_GEOMETRY_S = 0.01  # for a second of a link
_SOCKET_S = 1.7e-9  # for a sample to go through a socket, at either end
_PORT_S = 4e-9  # for a sample to go through a radio's socket, its meter and its front end

_COMFORTABLE_LOAD = 0.5  # of a core
_WORTHWHILE = 0.75  # of the time in one process
_RESERVED_CORES = 2  # for the service and for the radios
_PROCESS_BYTES = 2**29  # with room for its links and queues
_UNEVEN = 1.15

Pair = frozenset[str]


class Load(NamedTuple):
    """A link, as far as sharing goes."""

    source: str
    target: str
    terminals: Pair
    cores: float

    @classmethod
    def of(cls, scenario: Scenario, link: Link) -> Self:
        ends = {name: scenario.nodes[name] for name in (link.source, link.target)}
        sending, receiving = ends[link.source].array.antennas, ends[link.target].array.antennas
        cores = scenario.sample_rate_hz * _COPY_S * sending
        if link.mechanism != "identity":
            cores = scenario.sample_rate_hz * _ANTENNA_PAIR_S * sending * receiving + _GEOMETRY_S
        terminals = frozenset(name for name, node in ends.items() if node.role == "terminal")
        return cls(link.source, link.target, terminals, cores)

    @property
    def pair(self) -> Pair:
        return frozenset((self.source, self.target))


def default_workers(scenario: Scenario, cores: float | None = None) -> int:
    """What `serve` uses unless it is told: as few as keep up, or as many as help. 1 is the serving process alone."""
    if cores is None:
        own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        allowed = allowance()
        cores = min(own, allowed.cores, allowed.memory_bytes // _PROCESS_BYTES)
    loads = served_loads(scenario)
    ports = _PORT_S * _samples_per_s(scenario, loads)
    alone = ports + sum(load.cores for load in loads)
    most = min(math.floor(cores) - _RESERVED_CORES, count_pairs(loads))
    best, count = (1, _WORTHWHILE * alone), 2
    while count <= most and alone > _COMFORTABLE_LOAD:
        shards: list[list[Load]] = [[] for _ in range(count)]
        for load, worker in zip(loads, share_out(loads, count), strict=True):
            shards[worker].append(load)
        sockets = [_SOCKET_S * _samples_per_s(scenario, shard) for shard in shards]
        working = max(own + sum(load.cores for load in shard) for own, shard in zip(sockets, shards, strict=True))
        serving = ports + sum(sockets)
        if (busiest := max(working, serving)) < best[1]:
            best = count, busiest
        if working <= max(serving, _COMFORTABLE_LOAD):
            break
        count = max(min(count * 5 // 4, most), count + 1)
    return best[0]


def served_loads(scenario: Scenario) -> list[Load]:
    return [Load.of(scenario, link) for link in scenario.links if scenario.nodes[link.source].input]


def count_pairs(loads: Iterable[Load]) -> int:
    """More workers than this would have nothing to do."""
    return len({load.pair for load in loads})


def share_out(new: Sequence[Load], workers: int, placed: Collection[tuple[Load, int]] = ()) -> list[int]:
    """The worker for each new link. A link and its reverse stay together, and so, if that is fair, do a terminal's.

    A worker then needs the samples of few nodes. Where sites have fewer links than terminals, they take that part.
    """
    everything = [*(load for load, _ in placed), *new]
    links_of = Counter(name for load in everything for name in load.pair)
    owners = {
        load.pair: min(load.pair, key=lambda name: (links_of[name], name not in load.terminals, name))
        for load in everything
    }
    by_owner, heaviest = _lightest_first(new, workers, placed, owners)
    by_pair, finer = _lightest_first(new, workers, placed, {pair: pair for pair in owners})
    return by_pair if not placed and heaviest > _UNEVEN * finer else by_owner


def _lightest_first(
    new: Sequence[Load], workers: int, placed: Collection[tuple[Load, int]], units: Mapping[Pair, Hashable]
) -> tuple[list[int], float]:
    """Each unit, from the heaviest on, goes to the worker that has least. Also gives what the busiest then has."""
    cores, of_pairs = [0.0] * workers, {load.pair: worker for load, worker in placed}
    homes = {units[pair]: worker for pair, worker in of_pairs.items()}
    weights: dict[Hashable, float] = {}
    for load, worker in placed:
        cores[worker] += load.cores
    for load in (load for load in new if load.pair not in of_pairs):
        weights[units[load.pair]] = weights.get(units[load.pair], 0.0) + load.cores
    for unit in sorted(weights, key=lambda unit: -weights[unit]):
        cores[homes.setdefault(unit, cores.index(min(cores)))] += weights[unit]
    return [of_pairs[load.pair] if load.pair in of_pairs else homes[units[load.pair]] for load in new], max(cores)


def _samples_per_s(scenario: Scenario, loads: Collection[Load]) -> float:
    """Over the antennas of all transmitters and receivers of these links."""
    streams = [*{load.source for load in loads}, *{load.target for load in loads}]
    return scenario.sample_rate_hz * sum(scenario.nodes[name].array.antennas for name in streams)
