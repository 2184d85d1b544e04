"""What each receiver gets from each transmitter, against its noise and all the others."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from fadeline.engine.network.mesh import Mesh
from fadeline.engine.network.radios import Receiver
from fadeline.engine.scenario.nodes.levels import Receive

_PER_DB = math.log(10) / 10


def reception(
    arrivals_dbfs: Iterable[tuple[str, float]], noise_dbfs: float | None, receive: Receive | None
) -> dict[str, Any]:
    """From each link's transmitter and level at one antenna. Powers in dBm are None unless the node has `receive`."""

    def dbm(power: float) -> float | None:
        return _db(power) + receive.full_scale_dbm if receive else None

    powers: dict[str, float] = {}
    for name, level_dbfs in arrivals_dbfs:
        powers[name] = powers.get(name, 0.0) + math.exp(_PER_DB * level_dbfs)
    noise = 0.0 if noise_dbfs is None else math.exp(_PER_DB * noise_dbfs)
    transmitters = {}
    for name, power in powers.items():
        rest = noise + math.fsum([*powers.values(), -power])
        transmitters[name] = {"received_dbm": dbm(power), "sinr_db": _db(power / rest) if rest > 0 else None}
    return {
        "received_dbm": dbm(sum(powers.values())),
        "noise_dbm": dbm(noise) if noise else None,
        "transmitters": transmitters,
    }


def link_levels_dbfs(mesh: Mesh, receiver: Receiver, measured_dbfs: Mapping[str, float | None]) -> dict[int, float]:
    """For each link whose transmitter has a level: the measured one, or else that which its `transmit` states."""
    levels = {}
    for link in receiver.links:
        source = mesh.transmitters[link.source]
        if (sent_dbfs := measured_dbfs.get(source.name)) is None and source.keys.transmit:
            sent_dbfs = source.keys.transmit.level_dbfs
        if sent_dbfs is not None and link.start <= receiver.position < link.end:
            levels[link.number] = sent_dbfs + link.gain_db()
    return levels


def reception_at(mesh: Mesh, receiver: Receiver, levels_dbfs: Mapping[int, float]) -> dict[str, Any]:
    arrivals = ((mesh.links[number].source.name, level) for number, level in levels_dbfs.items())
    return reception(arrivals, receiver.front_end.current.noise_dbfs, receiver.keys.receive)


def _db(power: float) -> float:
    return 10 * math.log10(power) if power > 0 else -math.inf
