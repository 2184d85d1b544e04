"""What each receiver gets from each transmitter, against its noise and all the others."""

import math
from collections.abc import Iterable, Mapping
from itertools import accumulate
from operator import add
from typing import Any, NamedTuple

from fadeline.engine.network.mesh import Mesh
from fadeline.engine.network.radios import Receiver
from fadeline.engine.scenario.nodes.levels import Receive

_PER_DB = math.log(10) / 10


class Sent(NamedTuple):
    """A signal's level on each antenna while it is on, and for what part of the time it is."""

    active_dbfs: float
    duty_cycle: float = 1.0


def reception(
    arrivals: Iterable[tuple[str, Sent]], noise_dbfs: float | None, receive: Receive | None
) -> dict[str, Any]:
    """From each link's transmitter and level at one antenna. Powers in dBm are None unless the node has `receive`.

    Each transmitter is taken while it is on, against the mean of the others.
    """

    def dbm(power: float) -> float | None:
        return decibels(power) + receive.full_scale_dbm if receive else None

    powers: dict[str, float] = {}
    duty_cycles: dict[str, float] = {}
    for name, (level_dbfs, duty_cycles[name]) in arrivals:
        powers[name] = powers.get(name, 0.0) + math.exp(_PER_DB * level_dbfs)
    means = [power * duty_cycles[name] for name, power in powers.items()]
    noise = 0.0 if noise_dbfs is None else math.exp(_PER_DB * noise_dbfs)
    transmitters = {}
    # Summed from both sides, as taking a loud transmitter out of the total would leave the others to rounding.
    before, after = accumulate(means, initial=noise), list(accumulate(reversed(means), initial=0.0))[-2::-1]
    for (name, power), rest in zip(powers.items(), map(add, before, after), strict=True):
        sinr_db = decibels(power / rest) if rest > 0 else None
        transmitters[name] = {"received_dbm": dbm(power), "sinr_db": sinr_db, "duty_cycle": duty_cycles[name]}
    return {"received_dbm": dbm(sum(means)), "noise_dbm": dbm(noise) if noise else None, "transmitters": transmitters}


def link_levels(mesh: Mesh, receiver: Receiver, measured: Mapping[str, Sent | None]) -> dict[int, Sent]:
    """For each link whose transmitter has a level: the measured one, or else that which its `transmit` states.

    A node that has been measured without a level has been silent so far.
    """
    levels = {}
    for link in receiver.links:
        source = mesh.transmitters[link.source]
        if (sent := measured.get(source.name)) is None and source.keys.transmit:
            sent = Sent(source.keys.transmit.level_dbfs, float(source.name not in measured))
        if sent is not None and link.start <= receiver.position < link.end:
            levels[link.number] = Sent(sent.active_dbfs + link.gain_db(), sent.duty_cycle)
    return levels


def reception_at(mesh: Mesh, receiver: Receiver, levels: Mapping[int, Sent]) -> dict[str, Any]:
    arrivals = ((mesh.links[number].source.name, level) for number, level in levels.items())
    return reception(arrivals, receiver.front_end.current.noise_dbfs, receiver.keys.receive)


def decibels(power: float) -> float:
    return 10 * math.log10(power) if power > 0 else -math.inf
