"""What serving a scenario involves, worked out and checked before any socket opens."""

import ipaddress
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from fadeline.engine import Scenario
from fadeline.engine.scenario.nodes.ports import InputPort, OutputPort, Port, host_and_port
from fadeline.offline.errors import UsageError

Keys = TypeVar("Keys", bound=Port, covariant=True)


@dataclass(frozen=True)
class PortPlan(Generic[Keys]):
    name: str
    """The port's place in the scenario, such as nodes.ue.output[0]."""

    node: str
    antennas: int
    keys: Keys

    silent_when_absent: bool
    """Whether the stream goes on without the port's peer."""


@dataclass(frozen=True)
class StreamPlan:
    """Links that share transmitters or receivers, and so move together. Streams never wait for each other."""

    links: tuple[int, ...]
    inputs: tuple[PortPlan[InputPort], ...]
    outputs: tuple[PortPlan[OutputPort], ...]


@dataclass(frozen=True)
class Plan:
    streams: tuple[StreamPlan, ...]

    silent_links: tuple[int, ...]
    """Links whose transmitter has no input."""

    unused_ports: tuple[str, ...]
    """Ports that no sample can pass. They are not opened."""


def plan_service(scenario: Scenario) -> Plan:
    """Raises `UsageError`, naming the key, for ports that cannot be opened as written."""
    inputs, outputs = list(_inputs(scenario)), list(_outputs(scenario))
    fed = [index for index, link in enumerate(scenario.links) if scenario.nodes[link.source].input]
    streams = []
    for links in _connected_groups(scenario, fed):
        sources = {scenario.links[index].source for index in links}
        targets = {scenario.links[index].target for index in links}
        own_inputs = tuple(port for port in inputs if port.node in sources)
        streams.append(StreamPlan(links, own_inputs, tuple(port for port in outputs if port.node in targets)))
    used: list[PortPlan[Port]] = [port for stream in streams for port in stream.inputs + stream.outputs]
    for port in used:
        _check_antennas(port)
    bound = [("server.control", scenario.server.control), ("server.telemetry", scenario.server.telemetry)]
    bound += [(port.name, address) for port in used for address in port.keys.bind]
    _check_bound_addresses(bound, scenario.server.allow_remote)
    _check_connected_addresses(used)
    return Plan(
        streams=tuple(streams),
        silent_links=tuple(index for index in range(len(scenario.links)) if index not in fed),
        unused_ports=tuple(port.name for port in inputs + outputs if port not in used),
    )


def _inputs(scenario: Scenario) -> Iterator[PortPlan[InputPort]]:
    for name, node in scenario.nodes.items():
        if node.input:
            yield PortPlan(f"nodes.{name}.input", name, node.array.antennas, node.input, node.input.absent == "silent")


def _outputs(scenario: Scenario) -> Iterator[PortPlan[OutputPort]]:
    for name, node in scenario.nodes.items():
        for index, keys in enumerate(node.output):
            # A radio that is absent is so in both directions.
            absent = (node.input if node.input and "absent" not in keys.model_fields_set else keys).absent
            yield PortPlan(f"nodes.{name}.output[{index}]", name, node.array.antennas, keys, absent == "silent")


def _connected_groups(scenario: Scenario, indices: list[int]) -> list[tuple[int, ...]]:
    links = scenario.links
    groups: list[tuple[int, ...]] = []
    for index in indices:
        source, target = links[index].source, links[index].target
        joined = [g for g in groups if any(links[i].source == source or links[i].target == target for i in g)]
        groups = [group for group in groups if group not in joined]
        groups.append(tuple(sorted(sum(joined, (index,)))))
    return sorted(groups)


def _check_antennas(port: PortPlan[Port]) -> None:
    addresses = len(port.keys.addresses)
    if addresses not in (1, port.antennas):
        raise UsageError(
            f"{port.name}: {addresses} addresses for {port.antennas} antenna(s). Give one for each, or one for all."
        )


def _check_bound_addresses(bound: list[tuple[str, str]], allow_remote: bool) -> None:
    owners: dict[str, str] = {}
    for name, address in bound:
        tcp = host_and_port(address)
        if tcp and not allow_remote and not _is_loopback(tcp[0]):
            raise UsageError(
                f"{name}: {address} can be reached from other machines. Bind 127.0.0.1, "
                "or write allow_remote = true under [server], with [server.curve] to admit only known clients."
            )
        if not (tcp and tcp[1] == 0):
            _claim(owners, name, address)


def _check_connected_addresses(ports: list[PortPlan[Port]]) -> None:
    """Two inputs on one sender would each get every other message. Only a publisher serves several."""
    owners: dict[str, str] = {}
    for port in ports:
        for address in port.keys.connect if port.keys.socket in ("pull", "req") else ():
            _claim(owners, port.name, address)


def _claim(owners: dict[str, str], name: str, address: str) -> None:
    place = address.replace("tcp://localhost:", "tcp://127.0.0.1:")
    if place in owners:
        raise UsageError(f"{name}: {address} is also the address of {owners[place]}. Give each its own.")
    owners[place] = name


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host in ("localhost", "lo")
