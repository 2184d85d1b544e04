"""What came out of `serve`, against the sum over `rays_at` of all links into a receiver, in float64."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from fadeline.benchmarks import accuracy
from fadeline.benchmarks.networks.cells import BLOCK_SAMPLES, SAMPLE_RATE_HZ, Cell
from fadeline.clients.trial.radios import Radios
from fadeline.engine import Network, Scenario, load_scenario
from fadeline.engine.channel import BareChannel
from fadeline.engine.numerics.arrays import Complexes, Samples

_INSTANTS = 16

Kept = Mapping[str, Mapping[int, Samples]]
"""Samples by receiver and index."""


def watch(cell: Cell, radios: Radios, blocks: int) -> Kept:
    """Have a site, and the nearest and the furthest terminal, keep some samples of the blocks to come."""
    indices = radios.blocks * BLOCK_SAMPLES + np.random.default_rng(1).choice(blocks * BLOCK_SAMPLES, _INSTANTS, False)
    names = {cell.site_names[0], cell.terminal_names[0], cell.terminal_names[-1]}
    watching = [receiver for receiver in radios.receivers if receiver.node in names]
    for receiver in watching:
        receiver.watch(indices.tolist())
    return {receiver.node: receiver.kept for receiver in watching}


def error_db(cell: Cell, kept: Kept) -> float:
    """That of the worst receiver. Its noise is taken out first: what it gets at the same samples when nobody sends."""
    scenario, silent = _loaded(cell), Network(_loaded(replace(cell, model="identity")))
    latencies, errors_db = Network(scenario).latency_samples, []
    for name, samples in kept.items():
        clean = [sample - _noise(silent, name, index) for index, sample in samples.items()]
        expected = _sums(cell, scenario, name, [index - latencies[name] for index in samples])
        errors_db.append(accuracy.error_db(np.array(clean), expected))
    return float(np.max(errors_db))


def _loaded(cell: Cell) -> Scenario:
    with TemporaryDirectory() as folder:
        return load_scenario(cell.write(Path(folder)))


def _noise(silent: Network, name: str, index: int) -> Samples:
    silent.seek(index)
    return silent.process({name: np.zeros(1)})[name][:, 0]


def _sums(cell: Cell, scenario: Scenario, name: str, instants: list[int]) -> Complexes:
    total = np.zeros((len(instants), 1), complex)
    for number, link in enumerate(scenario.links):
        if link.target == name:
            channel, tones = BareChannel(scenario, number), cell.tones_of(link.source)
            total += [tones.through(channel, SAMPLE_RATE_HZ, now + channel.latency_samples) for now in instants]
    return total
