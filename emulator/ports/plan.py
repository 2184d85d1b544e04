"""The ports that a scenario asks for, checked before any socket opens."""

import ipaddress
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from fadeline.engine import Scenario
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.nodes.ports import InputPort, OutputPort, Port, Server, host_and_port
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

    @property
    def claims(self) -> list[str]:
        """The addresses that it cannot share. Two inputs on one sender would each get every other message."""
        addresses = self.keys.bind or (self.keys.connect if self.keys.socket in ("pull", "req", "client") else ())
        return [claim for address in addresses if (claim := _claim(address, bound=bool(self.keys.bind)))]

    @property
    def owner(self) -> str:
        """The key under which its addresses are written."""
        return f"nodes.{self.node}.input" if self.keys.protocol == "rfsimulator" else self.name


@dataclass(frozen=True)
class Plan:
    """For the start of a run."""

    ports: tuple[PortPlan[Port], ...]

    silent_links: tuple[int, ...]
    """Links whose transmitter has no input."""

    unused_ports: tuple[str, ...]
    """Ports that no sample can pass. They are not opened."""


def has_input(number: int, source: Node) -> bool:
    """Whether the service carries a link."""
    return source.input is not None


def plan_service(scenario: Scenario) -> Plan:
    """Raises `UsageError`, naming the key, for ports that cannot be opened as written."""
    silent = [at for at, link in enumerate(scenario.links) if not has_input(at, scenario.nodes[link.source])]
    carried = [link for link in scenario.links if scenario.nodes[link.source].input]
    sources, targets = {link.source for link in carried}, {link.target for link in carried}
    used: list[PortPlan[Port]] = []
    unused: list[PortPlan[Port]] = []
    for name, node in scenario.nodes.items():
        (used if name in sources else unused).extend(inputs_of(name, node))
        (used if name in targets else unused).extend(outputs_of(name, node))
    check_ports(used, scenario.server)
    return Plan(tuple(used), tuple(silent), tuple(port.name for port in unused))


def inputs_of(name: str, node: Node) -> list[PortPlan[InputPort]]:
    if node.input is None:
        return []
    return [PortPlan(f"nodes.{name}.input", name, node.array.antennas, node.input, node.input.absent == "silent")]


def outputs_of(name: str, node: Node) -> list[PortPlan[OutputPort]]:
    plans = []
    for index, keys in enumerate(node.output):
        # A radio that is absent is so in both directions.
        absent = (node.input if node.input and "absent" not in keys.model_fields_set else keys).absent
        plans.append(PortPlan(f"nodes.{name}.output[{index}]", name, node.array.antennas, keys, absent == "silent"))
    return plans


def check_ports(ports: Sequence[PortPlan[Port]], server: Server, beside: Iterable[PortPlan[Port]] = ()) -> None:
    """`beside` are ports that are open already."""
    for port in ports:
        if (addresses := len(port.keys.addresses)) not in (1, port.antennas):
            raise UsageError(
                f"{port.name}: {addresses} addresses for {port.antennas} antenna(s). Give one for each, or one for all."
            )
    own = [("server.control", server.control), ("server.telemetry", server.telemetry)]
    own += [("server.metrics", server.metrics)] if server.metrics else []
    for name, address in own + [(port.owner, address) for port in ports for address in port.keys.bind]:
        if (tcp := host_and_port(address)) and not server.allow_remote and not _is_loopback(tcp[0]):
            raise UsageError(
                f"{name}: {address} can be reached from other machines. Bind 127.0.0.1, "
                "or write allow_remote = true under [server], with [server.curve] to admit only known clients."
            )
    owners: dict[str | None, str] = {}
    claims = [(name, _claim(address, bound=True)) for name, address in own]
    for owner, port in {port.owner: port for port in (*beside, *ports)}.items():
        claims += [(owner, claim) for claim in port.claims]
    for name, claim in claims:
        if claim in owners:
            raise UsageError(
                f"{name}: {str(claim).partition(' ')[2]} is also the address of {owners[claim]}. Give each its own."
            )
        if claim:
            owners[claim] = name


def _claim(address: str, *, bound: bool) -> str | None:
    if (tcp := host_and_port(address)) and tcp[1] == 0:
        return None
    return f"{'bind' if bound else 'connect'} {address.replace('tcp://localhost:', 'tcp://127.0.0.1:')}"


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host in ("localhost", "lo")
