"""The standard workloads: 1 ms blocks at default accuracy, with the channel's evolution included."""

import math
from dataclasses import dataclass

from fadeline.engine import Scenario, load_scenario


@dataclass(frozen=True)
class Workload:
    preset: str
    overrides: tuple[str, ...] = ()
    seeds: tuple[int, ...] = (1, 2, 3, 4, 5)
    block_samples: int | None = None  # 1 ms unless given
    cores: int = 1
    start_s: float = 0.0
    passes: int = 1  # over the same blocks, of which each counts with its least time
    target_gain: float | None = None

    @property
    def least_s(self) -> float:
        """A longest block means nothing before geometry has been planned twice."""
        return 0.6 if self.passes > 1 else 0.0

    def scenario(self, seed: int) -> Scenario:
        return load_scenario(self.preset, seed, overrides=self.overrides)


def arrays(transmit: int, receive: int) -> tuple[str, ...]:
    return f"nodes.gnb.array.elements={transmit}", f"nodes.ue.array.elements={receive}"


_AUTO = 'links[0].condition="auto"'

WORKLOADS = {
    "eva": Workload("eva", seeds=(1,), target_gain=1),
    "uma": Workload("uma", target_gain=1),
    "uma-2x2": Workload("uma", arrays(2, 2)),
    "uma-4x4": Workload("uma", arrays(4, 4), target_gain=1),
    "uma-28ghz": Workload("uma", ("carrier_hz=28e9", "nodes.ue.velocity_mps=[-30, 0, 0]")),
    "uma-1024": Workload("uma", block_samples=1024),
    "uma-122": Workload("uma", ("sample_rate_hz=122.88e6", "nodes.ue.noise.dbfs=-30")),
    "uma-auto": Workload("uma", (_AUTO,)),
    "uma-auto-31": Workload("uma", (_AUTO, "nodes.ue.velocity_mps=[-31, 0, 0]"), target_gain=2),
    "free_space": Workload("free_space", seeds=(1,)),
    "leo": Workload("leo", seeds=(1,), target_gain=1),
    "ris": Workload("ris", seeds=(1,), passes=3),
    "uav": Workload("uav", seeds=(1,), passes=3, start_s=14.1),  # it turns its first corner at 14.5 s
    "maritime": Workload("maritime", seeds=(1,), passes=3),
    "uma-32x4": Workload("uma", arrays(32, 4), seeds=(1,)),
    "uma-32x4-2": Workload("uma", (*arrays(32, 4), "links[0].threads=2"), seeds=(1,), cores=2),
}


def _scaled(times: int) -> dict[str, tuple[str, ...]]:
    lg_delay_spread = -6.44 + math.log10(times)
    return {
        "rays": (f"links[0].rays_per_cluster={20 * times}",),
        "delay": (f"links[0].lg_delay_spread_s.mean={lg_delay_spread}",),
        "doppler": (f"nodes.ue.velocity_mps=[{-8.3 * times}, 0, 0]",),
        "antennas": arrays(times, 1),
    }


SCALING = {
    f"{what} x{times}": Workload("uma", _scaled(times)[what], seeds=(1, 2, 3))
    for what in _scaled(1)
    for times in (3, 10)
}
