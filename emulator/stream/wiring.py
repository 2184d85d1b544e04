"""Keeping the open ports those of the nodes that the network has."""

import logging
import math
import time
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

from fadeline.emulator.ports.alignment import Alignment
from fadeline.emulator.ports.inputs import Input
from fadeline.emulator.ports.outputs import Output
from fadeline.emulator.ports.plan import PortPlan, check_ports, has_input, inputs_of, outputs_of
from fadeline.emulator.ports.port import Port
from fadeline.emulator.ports.receiving import MessageInput
from fadeline.emulator.ports.replies import ReplyOutput
from fadeline.emulator.ports.rfsimulator.connection import Connection
from fadeline.emulator.ports.rfsimulator.sides import RfsimulatorInput, RfsimulatorOutput
from fadeline.emulator.ports.sockets import Sockets
from fadeline.emulator.ports.streaming import PubOutput, PushOutput
from fadeline.emulator.stream.ends import Group, Sink, Source
from fadeline.emulator.stream.pacing import Pacer
from fadeline.emulator.stream.recording import Recordings
from fadeline.emulator.stream.true_channel import carry_channels
from fadeline.emulator.wire import Fields
from fadeline.emulator.wire.faults import FaultLog
from fadeline.engine.network.mesh import Mesh
from fadeline.engine.network.radios import Half, Receiver, Transmitter
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.schema import Settings
from fadeline.engine.timeline.state import NodeId
from fadeline.engine.timeline.timeline import Proposal
from fadeline.offline.errors import UsageError

_REMEMBERED_PORTS = 64
_RETRY_S = 0.1
_BUSY_RETRY_S = 0.5  # a failed attempt closes sockets, and for 0.3 s after that a busy address would be waited for
_TICK_S = 0.02
_QUEUED_SAMPLES = 2**22  # for all inputs together, if a message holds a millisecond
_LEAST_QUEUE_MESSAGES, _MOST_QUEUE_MESSAGES = 4, 16

_log = logging.getLogger("fadeline")


class _Need(NamedTuple):
    """The ports of one direction of one node."""

    node: NodeId
    is_input: bool
    keys: Node
    start: int

    @property
    def plans(self) -> Sequence[PortPlan[Any]]:
        return (inputs_of if self.is_input else outputs_of)(self.node.name, self.keys)


class Wiring:
    """A node's ports open as soon as its addition is known, or else once an earlier node has given them up."""

    def __init__(self, mesh: Mesh, settings: Settings, sockets: Sockets, recordings: Recordings) -> None:
        """Raises `UsageError` for a port that cannot be opened."""
        self._mesh, self._settings, self._sockets, self._recordings = mesh, settings, sockets, recordings
        self.sources: dict[NodeId, Source] = {}
        self.sinks: dict[NodeId, Sink] = {}
        self.groups: list[Group] = []
        self.group_of: dict[Source, Group] = {}
        self.connections: dict[NodeId, Connection] = {}
        """Those of rfsimulator, each of which a node's input and output share."""

        self.portless_transmitters: list[Transmitter] = []
        self.portless_receivers: list[Receiver] = []
        """Of nodes removed without notice, whose ports have closed or never opened. Others still wait for them."""

        self.revision = 0
        """Rises whenever ports or links have come or gone."""

        self.closed: deque[Fields] = deque(maxlen=_REMEMBERED_PORTS)
        """The last status of the ports that were closed last."""

        self._settled_until = math.inf
        self._dismissed: set[NodeId] = set()
        self._opened: dict[tuple[NodeId, bool], list[Any]] = {}
        self._alignments: dict[tuple[NodeId, int], Alignment] = {}
        self._retry_s = self._tick_s = 0.0
        self._faults = FaultLog("ports")
        self._open(self._missing())
        self.follow()

    @property
    def is_settled(self) -> bool:
        """Whether no port has to open or close, and no link to end, at the samples that are passing."""
        return self._mesh.now < self._settled_until

    @property
    def ports(self) -> list[Port]:
        by_group = ((*(one.port for one in g.sources), *(p for one in g.sinks for p in one.ports)) for g in self.groups)
        return [port for ports in by_group for port in ports]

    def open_for(self, proposal: Proposal) -> None:
        """Open the ports that a change will need. Raises `UsageError`, and then none is left open."""
        needs: dict[tuple[NodeId, bool], _Need] = {}
        versions = {
            part: version for epoch in proposal.epochs for part, version in epoch.versions.items() if version.layers
        }

        def keys_of(node: NodeId) -> Node:
            return (versions.get(("sending", node)) or self._mesh.timeline.histories["sending", node][0]).keys

        for epoch in (one for one in proposal.epochs if one.start == proposal.start):
            for number, source, target in sorted(epoch.new_links):
                for node, is_input in ((source, True), (target, False)) if has_input(number, keys_of(source)) else ():
                    if node not in (self._mesh.transmitters if is_input else self._mesh.receivers):
                        needs[node, is_input] = _Need(node, is_input, keys_of(node), epoch.start)
        self._open(
            needs.values(), removed={part[1] for e in proposal.epochs for part, v in e.versions.items() if not v.layers}
        )

    def follow(self, *, at_once: bool = False) -> None:
        """Take on what the network has gained and lost. `at_once` if nodes have been removed without notice."""
        mesh, server = self._mesh, self._settings.server
        for (node, is_input), ports in self._opened.items():
            if is_input and node in mesh.transmitters:
                self.sources[node] = Source(mesh.transmitters[node], *ports)
            elif not is_input and node in mesh.receivers:
                pacer = Pacer(mesh.sample_rate_hz) if server.paced else None
                self.sinks[node] = Sink(
                    mesh.receivers[node], ports, pacer, self._recordings.write, server.compensate_latency
                )
                carry_channels(self.sinks[node], mesh.timeline, mesh.sample_rate_hz)
            else:
                self._close(ports)
        self._opened = {}
        self._dismiss(mesh.latest_now if at_once else -math.inf)
        self.groups = _grouped(self.sources, self.sinks)
        self.group_of = {source: group for group in self.groups for source in group.sources}
        for sink in self.sinks.values() if server.compensate_latency else ():
            if (late := max((one.latency_samples for one in sink.receiver.links), default=0) - sink.held_back) > 0:
                problem = f"a link that was added to {sink.receiver.name} is {late} samples late"
                self._faults.note("latency left", f"{problem}. Start with a link like it, such as a node with a clock")
        self._recordings.offer(self._carriers_hz())
        halves = [*(one.transmitter for one in self.sources.values()), *(one.receiver for one in self.sinks.values())]
        ends = [*(half.end for half in halves), *(link.end for link in mesh.links.values())]
        first_end = min(ends, default=math.inf)
        self._settled_until = -math.inf if first_end <= mesh.latest_now or any(self._missing()) else first_end
        self._links = len(mesh.links)
        self.revision += 1

    def settle(self) -> None:
        """Close the ports that have had their last sample, and open those that waited for their addresses."""
        now_s, count = time.monotonic(), len(self.sources) + len(self.sinks)
        for node, source in list(self.sources.items()):
            if source.transmitter.position >= source.transmitter.end or node not in self._mesh.transmitters:
                self._close([self.sources.pop(node).port])
        for node, sink in list(self.sinks.items()):
            if ended := sink.receiver.position >= sink.receiver.end or node not in self._mesh.receivers:
                sink.closing_s = min(sink.closing_s, now_s + self._settings.server.drain_s)
            if (ended and sink.is_empty) or now_s >= sink.closing_s:
                self._close_sink(node)
        closed = count != len(self.sources) + len(self.sinks)
        if closed or now_s >= self._retry_s:
            self._retry_s = now_s + _RETRY_S
            try:
                self._open(self._missing())
            except UsageError as error:
                self._retry_s = time.monotonic() + _BUSY_RETRY_S
                self._faults.note("a node that is added has to wait", str(error))
        if closed or self._opened or self._links != len(self._mesh.links):
            self.follow()

    def tick(self, now_s: float) -> float:
        """Let the connections find and greet their radios. Gives how long that may then wait."""
        if now_s >= self._tick_s:
            self._tick_s = now_s + _TICK_S
            for connection in self.connections.values():
                connection.tick(now_s)
        return _TICK_S

    def _dismiss(self, until: float) -> None:
        """Stop waiting for the radios of the nodes that end by this sample."""
        gone = {node for node, half in self._halves() if half.end <= until} | self._dismissed
        for node in gone & self.sources.keys():
            self.sources[node].is_dismissed = True
        for sink in (self.sinks[node] for node in gone & self.sinks.keys()):
            sink.closing_s = min(sink.closing_s, time.monotonic() + self._settings.server.drain_s)
        lagging = [half for node, half in self._halves() if node in gone and half.position < half.end]
        self._dismissed = {half.id for half in lagging}
        self.portless_transmitters = [h for h in lagging if isinstance(h, Transmitter) and h.id not in self.sources]
        self.portless_receivers = [h for h in lagging if isinstance(h, Receiver) and h.id not in self.sinks]

    def _missing(self) -> Iterator[_Need]:
        for halves, ends in ((self._mesh.transmitters, self.sources), (self._mesh.receivers, self.sinks)):
            for node, half in halves.items():
                if node not in ends and node not in self._dismissed and half.position < half.end:
                    yield _Need(node, ends is self.sources, half.keys, half.position)

    def _open(self, needs: Iterable[_Need], removed: Iterable[object] = ()) -> None:
        """All or none, apart from those that have to wait for a node that will be `removed`, or has an end."""
        leaving = {*removed, *(node for node, half in self._halves() if half.end < math.inf)}
        held = [(node, port.plan) for node, ports in self._ports_by_node() for port in ports]
        opened: dict[tuple[NodeId, bool], list[Any]] = {}
        with ExitStack() as undo:
            for need in sorted(needs, key=lambda need: (need.start, not need.is_input, need.node.life)):
                claims = {claim for plan in need.plans for claim in plan.claims}
                rivals = {
                    n for n, plan in held if n != need.node and (n.name == need.node.name or claims & {*plan.claims})
                }
                check_ports(
                    need.plans, self._settings.server, (plan for node, plan in held if node not in leaving & rivals)
                )
                if not rivals:
                    ports = opened.setdefault((need.node, need.is_input), [])
                    undo.callback(self._close, ports, remember=False)
                    ports.extend(self._ports_for(need))
                    held += [(need.node, plan) for plan in need.plans]
            undo.pop_all()
        self._opened |= opened

    @property
    def _queue_messages(self) -> int:
        """How many messages ZeroMQ takes in for an input that is not being read."""
        fitting = _QUEUED_SAMPLES / (max(len(self._mesh.transmitters), 1) * self._mesh.sample_rate_hz * 1e-3)
        return min(max(int(fitting), _LEAST_QUEUE_MESSAGES), _MOST_QUEUE_MESSAGES)

    def _ports_for(self, need: _Need) -> Iterator[Input | Output]:
        # Both directions count samples from their start, so only those that start together can be aligned.
        alignment = self._alignments.setdefault((need.node, need.start), Alignment())
        has_own = bool(need.keys.input and need.keys.input.protocol == "rfsimulator")
        for plan in need.plans:
            if plan.keys.protocol == "rfsimulator":
                connection = self._connection_for(need, alignment)
                yield (RfsimulatorInput if need.is_input else RfsimulatorOutput)(plan, connection, alignment)
            elif need.is_input:
                yield MessageInput(plan, self._sockets, alignment, self._queue_messages)
            elif plan.keys.socket == "rep":
                yield ReplyOutput(plan, self._sockets, Alignment() if has_own else alignment)
                has_own = True  # only one output is the radio's own
            else:
                yield (PushOutput if plan.keys.socket == "push" else PubOutput)(plan, self._sockets)

    def _connection_for(self, need: _Need, alignment: Alignment) -> Connection:
        (plan,) = inputs_of(need.node.name, need.keys)
        if need.node not in self.connections:
            self.connections[need.node] = Connection(plan, self._mesh.sample_rate_hz)
        elif self.connections[need.node].is_connected or not alignment.sides:
            raise UsageError(
                f"{plan.name}: an rfsimulator radio's two directions have to start together. "
                "Give the node's first link both_ways = true, or remove the node and add it again with both."
            )
        return self.connections[need.node]

    def _close_sink(self, node: NodeId) -> None:
        sink = self.sinks.pop(node)
        sink.send_due(math.inf)
        self._close(sink.ports)

    def _close(self, ports: Sequence[Port], *, remember: bool = True) -> None:
        for port in ports:
            port.close()
            if remember:
                self.closed.append(status := port.status())
                if status["dropped_samples"]:
                    _log.warning(
                        "%s: closed after %d samples, %d dropped", port.name, port.samples, port.dropped_samples
                    )
        self.connections = {node: one for node, one in self.connections.items() if not one.is_closed}
        living = {node for node, _ in self._ports_by_node()}
        self._alignments = {key: one for key, one in self._alignments.items() if key[0] in living}

    def _halves(self) -> Iterator[tuple[NodeId, Half]]:
        yield from self._mesh.transmitters.items()
        yield from self._mesh.receivers.items()

    def _ports_by_node(self) -> Iterator[tuple[NodeId, Sequence[Port]]]:
        yield from ((node, [source.port]) for node, source in self.sources.items())
        yield from ((node, sink.ports) for node, sink in self.sinks.items())

    def _carriers_hz(self) -> dict[tuple[str, str], tuple[NodeId, float]]:
        """For each node and direction that samples pass, the carrier of its first link."""
        halves = [("input", one.transmitter) for one in self.sources.values()]
        carriers = {}
        for direction, half in [*halves, *(("output", one.receiver) for one in self.sinks.values())]:
            own_hz = half.links[0].follower.version.keys.carrier_hz if half.links else None
            carriers[half.name, direction] = half.id, own_hz or self._settings.carrier_hz
        return carriers


def _grouped(sources: dict[NodeId, Source], sinks: dict[NodeId, Sink]) -> list[Group]:
    groups, placed = [], set[Source | Sink]()
    ends: list[Source | Sink] = [*sources.values(), *sinks.values()]
    for first in ends:
        if first in placed:
            continue
        found: list[Source | Sink] = [first]
        placed.add(first)
        for one in found:
            if isinstance(one, Source):
                one.sinks = {sinks[link.target]: None for link in one.transmitter.links if link.target in sinks}
                near: Collection[Source | Sink] = one.sinks
            else:
                near = [
                    sources[node] for node in dict.fromkeys(k.source for k in one.receiver.links) if node in sources
                ]
            found += (other for other in near if other not in placed)
            placed.update(near)
        own_sources = sorted((one for one in found if isinstance(one, Source)), key=lambda one: one.transmitter.id.life)
        own_sinks = sorted((one for one in found if isinstance(one, Sink)), key=lambda one: one.receiver.id.life)
        group = Group(own_sources, own_sinks, sum(len(one.receiver.links) for one in own_sinks))
        twins = ((sink, sources.get(sink.receiver.id)) for sink in own_sinks)
        group.clocks = [(sink, one.port) for sink, one in twins if one and one.transmitter.start == sink.receiver.start]
        groups.append(group)
    return groups
