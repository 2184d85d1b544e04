"""The standard networks, as scenario files. Nodes and links are spelt out, so that every release reads them."""

import cmath
import math
from dataclasses import dataclass
from pathlib import Path

from fadeline.benchmarks.accuracy import Tones
from fadeline.engine.numerics.arrays import Samples

SAMPLE_RATE_HZ = 11.52e6
BLOCK_SAMPLES = 11520

_LEVEL, _NOISE_DBFS = 0.1, -50
_NEAREST_M, _FURTHEST_M = 80.0, 240.0
_SITE_RING_M = 290.0
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


@dataclass(frozen=True)
class Cell:
    """Terminals around a centre, each with a link to and from every site, and noise at every receiver."""

    terminals: int
    sites: int = 1
    speed_mps: float = 8.3
    model: str = "uma"
    condition: str = "nlos"
    both_ways: bool = True

    closed: bool = False
    """Whether the radios ask and answer as srsRAN's do. Otherwise they push and pull."""

    target_gain: float | None = None

    @property
    def site_names(self) -> list[str]:
        return [f"site{number + 1}" for number in range(self.sites)]

    @property
    def terminal_names(self) -> list[str]:
        return [f"ue{number + 1}" for number in range(self.terminals)]

    @property
    def names(self) -> list[str]:
        return self.site_names + self.terminal_names

    @property
    def links(self) -> int:
        return (1 + self.both_ways) * self.sites * self.terminals

    def tones_of(self, name: str) -> Tones:
        """What a radio sends. Each has tones of its own, which repeat with every block."""
        return Tones(1, period=BLOCK_SAMPLES, seed=self.names.index(name), level=_LEVEL)

    def block_of(self, name: str) -> Samples:
        return self.tones_of(name).samples(0, BLOCK_SAMPLES)

    def write(self, folder: Path) -> Path:
        """The scenario file, whose ports are sockets in the same folder."""
        tables = [f"seed = 1\ncarrier_hz = 3.5e9\nsample_rate_hz = {SAMPLE_RATE_HZ}\n"]
        tables.append(f'[server]\ncontrol = "ipc://{folder}/control"\ntelemetry = "ipc://{folder}/telemetry"\n')
        for number, name in enumerate(self.site_names):
            place = cmath.rect(_SITE_RING_M * (self.sites > 1), 2 * math.pi * number / self.sites)
            tables.append(self._node(folder, name, f'role = "site"\nposition_m = {_vector(place, 25)}'))
        for number, name in enumerate(self.terminal_names):
            distance_m = _NEAREST_M + (_FURTHEST_M - _NEAREST_M) * number / max(self.terminals - 1, 1)
            place = cmath.rect(distance_m, _GOLDEN_ANGLE * number)
            velocity = cmath.rect(self.speed_mps, _GOLDEN_ANGLE * number + 1 + number)
            motion = f"position_m = {_vector(place, 1.5)}\nvelocity_mps = {_vector(velocity, 0)}"
            tables.append(self._node(folder, name, motion))
        condition = "" if self.model == "identity" else f'condition = "{self.condition}"\n'
        tables += [
            f'[[links]]\nfrom = "{source}"\nto = "{target}"\nmodel = "{self.model}"\n{condition}'
            for site in self.site_names
            for terminal in self.terminal_names
            for source, target in ((site, terminal), (terminal, site))[: 1 + self.both_ways]
        ]
        path = folder / "scenario.toml"
        path.write_text("\n".join(tables))
        return path

    def _node(self, folder: Path, name: str, keys: str) -> str:
        taking, giving = ("req", "rep") if self.closed else ("pull", "push")
        return (
            f"[nodes.{name}]\n{keys}\nnoise = {{ dbfs = {_NOISE_DBFS} }}\n"
            f'input = {{ protocol = "raw", socket = "{taking}", bind = "ipc://{folder}/{name}.in" }}\n'
            f'output = {{ protocol = "raw", socket = "{giving}", bind = "ipc://{folder}/{name}.out" }}\n'
        )


def _vector(ground: complex, up: float) -> str:
    return f"[{ground.real:.3f}, {ground.imag:.3f}, {up}]"


CELLS = {
    "cell": Cell(16, target_gain=2),
    "three-cells": Cell(12, sites=3, target_gain=3),
    "highway": Cell(8, speed_mps=31.0, condition="auto", target_gain=4),
    "closed-loop": Cell(3, closed=True, target_gain=2),
}
