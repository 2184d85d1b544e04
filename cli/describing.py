"""A scenario in words: link by link if it is small, and by groups in a screenful if it is large."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from fadeline.cli.link_facts import LinkFacts
from fadeline.emulator.ports.plan import Plan, PortPlan
from fadeline.emulator.stream.latency import as_distance
from fadeline.engine import Scenario
from fadeline.engine.network.advice import listed
from fadeline.engine.network.levels import link_levels, reception_at
from fadeline.engine.network.mesh import Mesh

Item = TypeVar("Item")

_FEW_LINKS = 8
_MOST_ROWS = 6
_MOST_TRACED = 256  # links, at some milliseconds each


def describe(
    scenario: Scenario, mesh: Mesh, plan: Plan, facts: Callable[[int], LinkFacts], every: bool
) -> Iterator[str]:
    if every or len(scenario.links) <= _FEW_LINKS:
        yield from (
            line for number in range(len(scenario.links)) for line in _link(facts(number), scenario.sample_rate_hz)
        )
        yield from (_ports([port]) for port in plan.ports)
        yield from _levels(mesh, lambda name: name, None)
    else:
        yield f"{len(scenario.nodes)} nodes, {len(scenario.links)} links, {len(plan.ports)} ports. --all lists each"
        kinds = _alike(range(len(scenario.links)), lambda at: _kind_of_link(scenario, at))
        yield from _cut([_links(scenario, mesh, numbers, facts) for numbers in kinds], _MOST_ROWS)
        kinds_of_port = _alike(plan.ports, lambda port: (_family(port.name), _kind_of_port(port)))
        yield from _cut([_ports(ports) for ports in kinds_of_port], _MOST_ROWS)
        yield from _levels(mesh, _family, _MOST_ROWS // 2)
    if plan.unused_ports:
        yield f"{listed(plan.unused_ports)}: unused, as no link carries samples through it"


def _link(link: LinkFacts, sample_rate_hz: float) -> Iterator[str]:
    latency = link.latency_samples
    yield (
        f"links[{link.number}]: {link.source} -> {link.target}, {link.model}, "
        f"{link.transmit_antennas} to {link.receive_antennas} antenna(s), "
        f"latency {latency} samples, like {as_distance(latency, sample_rate_hz)}"
    )
    yield (
        f"  at the start: {link.rays} ray(s), delay spread {link.delay_spread_s * 1e9:.0f} ns, "
        f"Doppler spread {link.doppler_spread_hz:.1f} Hz, "
        f"impulse response of {link.impulse_samples} sample(s) from sample {link.first_tap}"
    )


def _kind_of_link(scenario: Scenario, number: int) -> object:
    link = scenario.links[number]
    return _family(link.source), _family(link.target), link.model


def _links(scenario: Scenario, mesh: Mesh, numbers: Sequence[int], facts: Callable[[int], LinkFacts]) -> str:
    links = [scenario.links[number] for number in numbers]
    ends = " -> ".join(_span([getattr(link, end) for link in links]) for end in ("source", "target"))
    latency = _range([mesh.links[number].latency_samples for number in numbers], "d")
    line = (
        f"links[{_span(list(map(str, numbers)))}]: {ends}, {len(links)} of {links[0].model}, latency {latency} samples"
    )
    if len(scenario.links) > _MOST_TRACED:
        return line
    return f"{line}, impulse response of {_range([facts(number).impulse_samples for number in numbers], 'd')}"


def _kind_of_port(port: PortPlan[Any]) -> str:
    return f"{port.keys.protocol} {port.keys.socket}, {'binds' if port.keys.bind else 'connects to'}"


def _ports(ports: Sequence[PortPlan[Any]]) -> str:
    addresses = [", ".join(port.keys.addresses) for port in ports]
    which = ports[0].name.removeprefix(f"nodes.{ports[0].node}")
    return f"nodes.{_span([port.node for port in ports])}{which}: {_kind_of_port(ports[0])} {_span(addresses)}"


def _levels(mesh: Mesh, family: Callable[[str], str], most: int | None) -> list[str]:
    rows = []
    receivers = (one for one in mesh.receivers.values() if one.keys.receive and one.start == 0)
    for alike in _alike(sorted(receivers, key=lambda one: one.id.life), lambda one: family(one.name)):
        heard = [reception_at(mesh, one, link_levels(mesh, one, {})) for one in alike]
        best = [
            max(one["transmitters"].items(), key=lambda item: item[1]["received_dbm"])
            for one in heard
            if one["transmitters"]
        ]
        if best:
            rows.append(
                f"nodes.{_span([one.name for one in alike])} at the start: "
                f"{_range([levels['received_dbm'] for _, levels in best])} dBm from "
                f"{best[0][0] if len(best) == 1 else 'the strongest'}, "
                f"SINR {_range([levels['sinr_db'] for _, levels in best])} dB, "
                f"noise {_range([one['noise_dbm'] for one in heard])} dBm"
            )
    return _cut(rows, most)


def _family(name: str) -> str:
    """Names that differ only in their numbers and sectors are of one family."""
    return re.sub(r"(?<!\[)\d+|_[a-z]\b", "", name)


def _alike(items: Iterable[Item], kind: Callable[[Item], object]) -> list[list[Item]]:
    kinds: dict[object, list[Item]] = {}
    for item in items:
        kinds.setdefault(kind(item), []).append(item)
    return list(kinds.values())


def _span(names: Sequence[str]) -> str:
    distinct = list(dict.fromkeys(names))
    return distinct[0] if len(distinct) == 1 else f"{distinct[0]} .. {distinct[-1]}"


def _range(values: Sequence[float], form: str = ".1f") -> str:
    return " to ".join(dict.fromkeys(format(value, form) for value in (min(values), max(values))))


def _cut(rows: list[str], most: int | None) -> list[str]:
    return (
        rows if most is None or len(rows) <= most else [*rows[: most - 1], f"  and {len(rows) - most + 1} more kinds"]
    )
