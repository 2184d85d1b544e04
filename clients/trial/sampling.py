"""A scenario's likeness for a trial: some of its terminals, on ports that nobody else has."""

import bisect
import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from fadeline.emulator.ports.plan import Plan, PortPlan
from fadeline.engine import Scenario
from fadeline.engine.scenario.change import toml_value
from fadeline.engine.scenario.checking import document_of
from fadeline.engine.scenario.nodes.ports import InputPort, Port, host_and_port
from fadeline.engine.scenario.shorthand import Shorthand

_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
_LOSSLESS = {"sub": "pull", "pub": "push"}
_OF_THE_PEER = {"bind", "connect", "key", "tags", "absent", "layout", "mixing"}


class Sample(NamedTuple):
    nodes: frozenset[str]
    """All links among these take part."""

    links: int
    share: float
    """Of all the antenna pairs that `serve` would carry."""


def sample_of(scenario: Scenario, plan: Plan, share: float, least_terminals: int) -> Sample:
    """All sites, and terminals from all over the scenario until their links make up that share."""
    nodes, silent = scenario.nodes, set(plan.silent_links)
    ends = [(link.source, link.target) for number, link in enumerate(scenario.links) if number not in silent]
    pairs = [nodes[source].array.antennas * nodes[target].array.antennas for source, target in ends]
    scattered = sorted(range(len(ends)), key=lambda number: number * _GOLDEN_RATIO % 1)
    names = dict.fromkeys(name for number in scattered for name in ends[number])
    sites = frozenset(name for name in names if nodes[name].role == "site")
    terminals = [name for name in names if name not in sites]

    def with_terminals(count: int) -> Sample:
        chosen = sites.union(terminals[:count])
        kept = [size for size, both in zip(pairs, ends, strict=True) if chosen.issuperset(both)]
        return Sample(chosen, len(kept), sum(kept) / sum(pairs))

    needed = bisect.bisect_left(range(len(terminals)), share, key=lambda count: with_terminals(count).share)
    return with_terminals(max(needed, least_terminals))


def write_likeness(scenario: Scenario, plan: Plan, sample: Sample, folder: Path) -> Path:
    """It has none of the scenario's addresses. Its timeline, which may name more, and its CURVE are left out too."""
    document = document_of(scenario)
    spelt, addresses = Shorthand(document, "the trial"), (f"ipc://{folder}/{number}" for number in itertools.count())
    nodes = {name: _without(member.table, "input", "output") for name, member in spelt.nodes.items()}
    for port in plan.ports:
        if port.node in sample.nodes and isinstance(port.keys, InputPort):
            nodes[port.node]["input"] = _private(port, addresses)
        elif port.node in sample.nodes:
            nodes[port.node].setdefault("output", []).append(_private(port, addresses))
    if not any("output" in node for node in nodes.values()):  # nothing would tell when the samples have passed
        for name in sample.nodes:
            nodes[name]["output"] = {"socket": "push", "bind": next(addresses)}
    links = [link for _, link in spelt.links if sample.nodes.issuperset((link["from"], link["to"]))]
    server = {"start_sample": scenario.server.start_sample}
    tables = _without(document, "defaults", "timeline") | {"server": server, "nodes": nodes, "links": links}
    path = folder / "scenario.toml"
    path.write_text("".join(f"{key} = {toml_value(value)}\n" for key, value in tables.items()), encoding="utf-8")
    return path


def _without(table: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in keys}


def _private(port: PortPlan[Port], addresses: Iterator[str]) -> dict[str, Any]:
    """The nearest kind that loses nothing and that a stand-in radio speaks, over the same transport."""
    keys = port.keys
    table = keys.model_dump(exclude_unset=True, exclude_none=True, exclude=_OF_THE_PEER)
    table["socket"] = _LOSSLESS.get(keys.socket, keys.socket)
    if keys.protocol == "rfsimulator":
        table |= {"protocol": "raw", "socket": "req" if isinstance(keys, InputPort) else "rep"}
    return table | {"bind": ["tcp://127.0.0.1:0" if host_and_port(one) else next(addresses) for one in keys.addresses]}
