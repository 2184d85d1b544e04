"""The emulator's latency, which a radio takes for distance, in words."""

from collections.abc import Iterator

from fadeline.engine.network.advice import listed
from fadeline.engine.network.mesh import Mesh
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.scenario.nodes.ports import Server

_TIMING_ADVANCE_STEP_M = 78.0  # of LTE, and of NR at 15 kHz


def as_distance(samples: float, sample_rate_hz: float) -> str:
    distance_m = _distance_m(samples, sample_rate_hz)
    return f"{distance_m:.0f} m" if distance_m < 1000 else f"{distance_m / 1000:.1f} km"


def describe_round_trips(mesh: Mesh, server: Server) -> Iterator[str]:
    """A line, if any two nodes hear each other with a latency."""
    if longest := max(_round_trips(mesh, radios_only=False).values(), default=0):
        effect = "compensate_latency takes them out" if server.compensate_latency else "they count as distance"
        distance = as_distance(longest / 2, mesh.sample_rate_hz)
        yield f"latency: up to {longest} samples in a round trip, like {distance} between the radios; {effect}"


def latency_warnings(mesh: Mesh, server: Server) -> Iterator[str]:
    trips = {} if server.compensate_latency else _round_trips(mesh, radios_only=True)
    far = {ends: n for ends, n in trips.items() if _distance_m(n / 2, mesh.sample_rate_hz) > _TIMING_ADVANCE_STEP_M}
    if far:
        names, longest = dict.fromkeys(f"nodes.{name}" for ends in far for name in ends), max(far.values())
        yield (
            f"{listed(list(names))}: the emulator adds {longest} samples to their round trip, which a radio takes for"
            f" {as_distance(longest / 2, mesh.sample_rate_hz)} more distance. That shifts its timing advance, and can"
            " keep it from attaching. Write compensate_latency = true under [server]"
        )


def _round_trips(mesh: Mesh, *, radios_only: bool) -> dict[tuple[str, str], int]:
    one_way = {
        (link.source.name, link.target.name): link.latency_samples
        for link in mesh.links.values()
        if not radios_only or any(port.is_for_radio for port in mesh.receivers[link.target].keys.output)
    }
    return {(a, b): there + one_way[b, a] for (a, b), there in one_way.items() if a != b and (b, a) in one_way}


def _distance_m(samples: float, sample_rate_hz: float) -> float:
    return samples / sample_rate_hz * SPEED_OF_LIGHT_MPS
