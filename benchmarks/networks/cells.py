"""The standard networks, as scenario files. Nodes and links are spelt out, so that every release reads them."""

import cmath
import math
from dataclasses import dataclass
from pathlib import Path

SAMPLE_RATE_HZ = 11.52e6
BLOCK_SAMPLES = 11520
NOISE_DBFS = -50

_NEAREST_M, _FURTHEST_M = 80.0, 240.0
_SITE_RING_M = 290.0
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


@dataclass(frozen=True)
class Cell:
    """Terminals around a centre, each with a `uma` link to and from every site, and noise at every receiver."""

    terminals: int
    sites: int = 1
    speed_mps: float = 8.3
    condition: str = "nlos"

    closed: bool = False
    """Whether the radios ask and answer as srsRAN's do. Otherwise they push and pull."""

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
        return 2 * self.sites * self.terminals

    def write(self, folder: Path) -> Path:
        """The scenario file, whose ports are sockets in the same folder."""
        tables = [f"seed = 1\ncarrier_hz = 3.5e9\nsample_rate_hz = {SAMPLE_RATE_HZ}\n"]
        tables.append('[server]\ncontrol = "tcp://127.0.0.1:0"\ntelemetry = "tcp://127.0.0.1:0"\n')
        for number, name in enumerate(self.site_names):
            place = cmath.rect(_SITE_RING_M * (self.sites > 1), 2 * math.pi * number / self.sites)
            tables.append(self._node(folder, name, f'role = "site"\nposition_m = {_vector(place, 25)}'))
        for number, name in enumerate(self.terminal_names):
            distance_m = _NEAREST_M + (_FURTHEST_M - _NEAREST_M) * number / max(self.terminals - 1, 1)
            place = cmath.rect(distance_m, _GOLDEN_ANGLE * number)
            velocity = cmath.rect(self.speed_mps, _GOLDEN_ANGLE * number + 1 + number)
            motion = f"position_m = {_vector(place, 1.5)}\nvelocity_mps = {_vector(velocity, 0)}"
            tables.append(self._node(folder, name, motion))
        tables += [
            f'[[links]]\nfrom = "{source}"\nto = "{target}"\nmodel = "uma"\ncondition = "{self.condition}"\n'
            for site in self.site_names
            for terminal in self.terminal_names
            for source, target in ((site, terminal), (terminal, site))
        ]
        path = folder / "scenario.toml"
        path.write_text("\n".join(tables))
        return path

    def _node(self, folder: Path, name: str, keys: str) -> str:
        taking, giving = ("req", "rep") if self.closed else ("pull", "push")
        sent, received = addresses(folder, name)
        return (
            f"[nodes.{name}]\n{keys}\nnoise = {{ dbfs = {NOISE_DBFS} }}\n"
            f'input = {{ protocol = "raw", socket = "{taking}", bind = "{sent}" }}\n'
            f'output = {{ protocol = "raw", socket = "{giving}", bind = "{received}" }}\n'
        )


def addresses(folder: Path, name: str) -> tuple[str, str]:
    """Of what a radio sends, and of what it receives."""
    return f"ipc://{folder}/{name}.in", f"ipc://{folder}/{name}.out"


def _vector(ground: complex, up: float) -> str:
    return f"[{ground.real:.3f}, {ground.imag:.3f}, {up}]"


CELLS = {
    "cell": Cell(16),
    "three-cells": Cell(12, sites=3),
    "highway": Cell(8, speed_mps=31.0, condition="auto"),
    "closed-loop": Cell(3, closed=True),
}
