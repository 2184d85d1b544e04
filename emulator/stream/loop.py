"""The one loop that moves all samples: input ports, network, pacing, output ports."""

import math
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from typing import Any

import zmq

from fadeline.emulator.stream.changing import Changing
from fadeline.emulator.stream.ends import Group, Source, Tap
from fadeline.emulator.stream.leads import Leads
from fadeline.emulator.stream.mailbox import Mailbox
from fadeline.emulator.stream.seeking import Seeking
from fadeline.emulator.stream.shutdown import Shutdown
from fadeline.emulator.stream.wiring import Wiring
from fadeline.emulator.wire.tags import Tag
from fadeline.engine import ScenarioError
from fadeline.engine.network.mesh import Mesh
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.scenario.change import Change

_QUIET_S = 0.1
"""Input that pauses this long during a shutdown has ended."""

_NAP_S = 2e-3  # a full queue lasts its consumer longer than this
_CATCH_UP_S = 2e-3
_STEP_S = 5e-4  # about the longest step of planning
STALLED_S = 1.0
_DISCARD_S = 0.5
_DISCARD_PATIENCE_MS = 10
_MOST_WORK, _LEAST_BLOCK = 2**22, 2**14  # samples times links in one block, so that commands get their turn


class Loop:
    """Runs on a thread of its own. Other threads reach it, the network and the ports through its `mailbox` alone.

    It never waits for one port: a receiver whose output is full holds back only the transmitters that it hears.
    """

    def __init__(self, mesh: Mesh, wiring: Wiring, shutdown: Shutdown, tap: Tap, leads: Leads | None) -> None:
        """`leads` looks after closed loops, where the latency is compensated."""
        self._mesh, self._wiring, self._shutdown, self._tap = mesh, wiring, shutdown, tap
        self._leads = leads
        self.mailbox = Mailbox()
        self.paused = False
        self._changing: Changing | None = None
        self._seeking: Seeking | None = None
        self._events: dict[Any, Callable[[], object]] = {}
        self._revision = -1
        self._has_ended = False

    @property
    def is_seeking(self) -> bool:
        return self._seeking is not None

    def change(self, change: Change) -> Future[int]:
        """Gives the sample at which it takes effect. One change must be done before the next is asked for."""
        if self._has_ended:
            raise ScenarioError("change: the emulator is stopping.")
        changing = Changing(change, self._mesh, self._wiring, may_rewire=not self._seeking)
        changing.step()  # most have nothing to build
        self._changing = None if changing.outcome.done() else changing
        return changing.outcome

    def seek(self, sample_index: int, sought: Callable[[Iterable[int], int], None]) -> None:
        self._seeking = Seeking(sample_index, self._mesh, self._wiring, sought)
        self._advance_seek()

    def set_paused(self, paused: bool) -> None:
        self.paused = paused
        for sink in self._wiring.sinks.values():
            sink.moved_s = time.monotonic()
            if sink.pacer:
                sink.pacer.restart()

    def waiting_for(self) -> dict[str, str]:
        """The ports that have kept a receiver still for a while, each with the reason."""
        waits: dict[str, str] = {}
        now_s = time.monotonic()
        for group in () if self.paused else self._wiring.groups:
            if now_s - max((sink.moved_s for sink in group.sinks), default=math.inf) < STALLED_S:
                continue
            holding = [port for sink in group.sinks for port in sink.ports if port.holding]
            waits |= {port.name: str(port.holding) for port in holding}
            if not any(port.full or not port.plan.keys.is_for_radio for port in holding):
                last = min((one.transmitter.position for one in group.sources), default=0)
                for port in (one.port for one in group.sources if one.transmitter.position == last):
                    if not port.connected and not port.silent_when_absent:
                        waits[port.name] = "no peer is connected"
                    elif (port.is_present or not port.silent_when_absent) and now_s - port.connected_s >= STALLED_S:
                        waits[port.name] = "its peer sends nothing"
        for (source, sink), (_, other) in self._leads.stuck(now_s) if self._leads else ():
            if source.port.name in waits:
                waits[source.port.name] += (
                    f". If it waits for samples, its lead and that of nodes.{other.receiver.name} are too short for"
                    f" compensate_latency, which needs {sink.held_back + other.held_back} samples in all"
                )
        for node in self._wiring.sources.keys() & self._wiring.sinks.keys() if self._leads else ():
            sink, port = self._wiring.sinks[node], self._wiring.sources[node].port
            if sink.count > 0 and port.is_present and not port.samples_of_peer and port.name in waits:
                waits[port.name] += f". If it reads before it sends: compensate_latency holds {sink.held_back} back"
        return waits

    def run(self) -> None:
        """Returns after a shutdown, when every sample that was read has been sent or counted as dropped."""
        try:
            moved_s = time.monotonic()
            while not self._shutdown.overdue:
                if self._step() or not self._shutdown.requested:
                    moved_s = time.monotonic()
                elif time.monotonic() - moved_s >= _QUIET_S and not any(s.is_held for s in self._wiring.sinks.values()):
                    break
        finally:
            self._shutdown.request()  # after a failure, this puts a limit on the waits below
            self._has_ended = True
            try:
                self._finish()
            finally:
                self.mailbox.close()

    def _step(self) -> bool:
        """Handle a message from each socket that has one, and pass on what is complete. False if all was quiet."""
        stopping, wiring = self._shutdown.requested, self._wiring
        wait_s = self._send_due(stopping)
        if not wiring.is_settled:
            wiring.settle()
        if wiring.connections and not stopping:
            wait_s = min(wait_s, wiring.tick(time.monotonic()))
        if self._leads and not self.paused:
            self._leads.free_starting_radios(time.monotonic())
        sources = [] if self.paused and not stopping else self._sources_with_room(stopping)
        handlers = self._standing_handlers().copy()
        for source in sources:
            handlers |= source.port.readers(ask=not stopping)
        busy = self._changing or any(source.port.available for source in sources)
        readable = self._poll([(socket, zmq.POLLIN) for socket in handlers], 0.0 if busy else wait_s)
        has_mail, mail = False, self.mailbox.fileno()
        for socket, _ in readable:
            if socket == mail:
                has_mail = True
            else:
                handlers[socket]()
        moved = [source for source in sources if self._take_from(source, stopping)]
        if self._changing:
            if not self._changing.outcome.done():
                self._changing.step()
            self._changing = None if self._changing.outcome.done() else self._changing
        delivered = self._deliver()
        if self._seeking:
            self._advance_seek()
        if has_mail:
            self.mailbox.open_all()
        elif moved and not (self._changing or self._seeking):
            self._catch_up(moved, stopping)
        return bool(moved) or delivered or len(readable) > has_mail

    def _catch_up(self, sources: list[Source], stopping: bool) -> None:
        """Messages that have piled up are passed on for a moment without a look at all the other sockets."""
        until_s = time.monotonic() + _CATCH_UP_S
        while time.monotonic() < until_s and (sources := [one for one in sources if one.read_on()]):
            for source in sources:
                self._take_from(source, stopping)
            self._deliver()

    def _send_due(self, stopping: bool) -> float:
        """Send what pacing and slow consumers have held back. Gives how long the loop may then sleep."""
        now_s, wait_s = time.monotonic(), _QUIET_S
        for sink in self._wiring.sinks.values():
            if sink.is_held or sink.closing_s < math.inf:
                sink.send_due(math.inf if stopping else now_s)
                if sink.is_held or sink.closing_s < math.inf:
                    wait_s = min(wait_s, sink.due_s - now_s if sink.due_s < math.inf else _NAP_S)
                elif sink.receiver.reach(self._mesh.now) > sink.receiver.position:
                    wait_s = 0.0
        return wait_s

    def _sources_with_room(self, stopping: bool) -> list[Source]:
        sources = []
        for group in self._wiring.groups:
            for source in group.sources:
                one, port = source.transmitter, source.port
                limit = min(one.end, math.inf if source.seek_at is None else source.seek_at)
                if not (one.start <= self._mesh.now and one.position < limit):
                    continue
                if source.is_dismissed:
                    port.stand_in(port.taken + int(limit) - one.position, even_if_connected=True)
                elif source.is_held:
                    continue
                elif port.silent_when_absent and not port.is_present and not stopping:
                    self._stand_in(source, group, limit)
                # Several links cost more for each block than for each sample, so they catch up on larger blocks.
                port.batching = group.links > 1 and all(sink.is_behind for sink in source.sinks)
                sources.append(source)
        return sources

    @staticmethod
    def _stand_in(source: Source, group: Group, limit: float) -> None:
        until = min(group.furthest(), limit) if source.seek_at is None else limit
        source.port.stand_in(source.port.taken + int(until) - source.transmitter.position)

    def _standing_handlers(self) -> dict[Any, Callable[[], object]]:
        """Subscriptions come before inputs, so that a subscriber gets the block that arrives together with it."""
        if self._revision != self._wiring.revision:
            self._revision, self._events = self._wiring.revision, {self.mailbox.fileno(): self.mailbox.open_all}
            for sink in self._wiring.sinks.values():
                self._events |= {socket: call for port in sink.ports for socket, call in port.events.items()}
            for source in self._wiring.sources.values():
                self._events |= source.port.events
        return self._events

    def _poll(self, sockets: list[tuple[Any, int]], wait_s: float) -> list[tuple[Any, int]]:
        """Time without a message goes to the channel that later blocks will need."""
        until_s = time.monotonic() + wait_s
        while not (events := zmq.zmq_poll(sockets, 0)) and (left_s := until_s - time.monotonic()) > 0:
            if left_s < _STEP_S or not self._mesh.step_ahead():
                if left_s >= 1e-3:
                    return zmq.zmq_poll(sockets, int(left_s * 1e3))
                time.sleep(left_s)  # ZeroMQ counts in milliseconds
        return events

    def _take_from(self, source: Source, stopping: bool) -> bool:
        one, port = source.transmitter, source.port
        limit = one.end if source.seek_at is None else min(one.end, source.seek_at)
        most = max(_MOST_WORK // max(len(self._mesh.links), 1), _LEAST_BLOCK)
        if self._changing and port.available:
            self._changing.before_samples_until(one.position + min(port.available, most))
            limit = min(limit, one.end)  # it may have been removed just now
        if (block := port.take(int(min(limit - one.position, most)))) is None:
            return False
        if not stopping:
            port.ask()
        if port.new_tags:
            self._route_tags(source, block)
        self._tap(one.name, "input", block, one.position)
        self._mesh.send(one, block)
        return True

    def _deliver(self) -> bool:
        sinks = self._wiring.sinks
        free = [one.receiver for one in sinks.values() if not one.is_held and (one.receiver.links or not self._seeking)]
        received = self._mesh.collect(free)
        for receiver, block in received:
            sinks[receiver.id].put(block)
        return bool(received)

    def _route_tags(self, source: Source, block: Samples) -> None:
        one, port = source.transmitter, source.port
        for sink in source.sinks:
            latency = [link.latency_samples for link in one.links if link.target == sink.receiver.id][-1:]
            shift = one.position + block.shape[1] - port.taken - (sink.receiver.position - sink.count) + sum(latency)
            for output in sink.ports if latency else ():
                for lane, tag in port.new_tags:
                    output.add_tag(lane, Tag(tag.offset + shift, tag.body))
        port.new_tags.clear()

    def _advance_seek(self) -> None:
        if self._seeking and not self._changing:
            self._seeking.advance()
            self._seeking = None if self._seeking.is_done else self._seeking

    def _finish(self) -> None:
        if self._changing and not self._changing.outcome.done():
            self._changing.outcome.set_exception(ScenarioError("change: the emulator is stopping."))
        deadline_s, ports = time.monotonic() + _DISCARD_S, [one.port for one in self._wiring.sources.values()]
        while ports:  # a sender that keeps sending must not keep us running
            zmq.zmq_poll(
                [(socket, zmq.POLLIN) for port in ports for socket in port.readers(ask=False)], _DISCARD_PATIENCE_MS
            )
            ports = [port for port in ports if port.discard_pending() and time.monotonic() < deadline_s]
        sinks, handlers = list(self._wiring.sinks.values()), self._standing_handlers()
        while True:
            for sink in sinks:
                sink.send_due(math.inf)
            if self._shutdown.overdue or all(sink.is_empty for sink in sinks):
                break
            for socket, _ in zmq.zmq_poll([(socket, zmq.POLLIN) for socket in handlers], int(_NAP_S * 1e3)):
                handlers[socket]()
        for port in (port for sink in sinks for port in sink.ports):
            port.give_up()
