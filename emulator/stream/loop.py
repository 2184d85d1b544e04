"""The one loop that moves all samples: input ports, network, pacing, output ports."""

import math
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future
from functools import partial
from typing import Any, Protocol

import numpy as np

from fadeline.emulator.ports.port import Handlers
from fadeline.emulator.stream.agenda import Agenda
from fadeline.emulator.stream.changing import Changing
from fadeline.emulator.stream.draining import drain
from fadeline.emulator.stream.ends import Group, Source, Tap
from fadeline.emulator.stream.leads import Leads
from fadeline.emulator.stream.mailbox import Mailbox
from fadeline.emulator.stream.seeking import Seeking
from fadeline.emulator.stream.shutdown import Shutdown
from fadeline.emulator.stream.stalls import stalls
from fadeline.emulator.stream.wiring import Wiring
from fadeline.emulator.wire.tags import Tag
from fadeline.engine import ScenarioError
from fadeline.engine.network.mesh import Mesh
from fadeline.engine.numerics.arrays import Empty, Samples, empty_samples
from fadeline.engine.numerics.heap import keep_freed_memory
from fadeline.engine.scenario.change import Change

_QUIET_S = 0.1
"""Input that pauses this long during a shutdown has ended."""

_NAP_S = 2e-3  # a full queue lasts its consumer longer than this
_STEP_S = 5e-4  # about the longest step of planning
_LONGEST_BATCH = 2**16
_USUAL_WORK, _LEAST_BLOCK = 2**22, 2**15  # samples times links in one block, so that commands get their turn


class Workers(Protocol):
    """Other processes that run the links. A receiver's sums then arrive later than its transmitters' blocks left."""

    @property
    def events(self) -> Mapping[Any, Callable[[], object]]:
        """Sockets to poll, each with its handler. They never change."""

    @property
    def is_busy(self) -> bool:
        """Whether samples are on their way to them or back."""

    @property
    def empty(self) -> Empty:
        """Makes blocks that reach them without a copy."""

    def tick(self) -> float:
        """Send what waits, and look after them. Gives how long the loop may sleep. May raise `ScenarioError`."""


class Loop:
    """Runs on a thread of its own. Other threads reach it, the network and the ports through its `mailbox` alone.

    It never waits for one port: a receiver whose output is full holds back only the transmitters that it hears.
    """

    def __init__(
        self,
        mesh: Mesh,
        wiring: Wiring,
        shutdown: Shutdown,
        tap: Tap,
        leads: Leads | None,
        workers: Workers | None = None,
    ) -> None:
        """`leads` looks after closed loops, where the latency is compensated."""
        self._mesh, self._wiring, self._shutdown, self._tap = mesh, wiring, shutdown, tap
        self._leads, self._workers = leads, workers
        self._empty = workers.empty if workers else empty_samples
        self.mailbox = Mailbox()
        self.paused = False
        self._changing: Changing | None = None
        self._seeking: Seeking | None = None
        events = workers.events if workers else {}
        self._workers_events: Handlers = {socket: partial(self._hear_workers, call) for socket, call in events.items()}
        self._agenda = Agenda(wiring, {self.mailbox.fileno(): self._note_mail} | self._workers_events)
        self._has_mail = self._has_ended = False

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
        return {} if self.paused else stalls(self._wiring, self._leads, self._workers_are_busy)

    def run(self) -> None:
        """Returns after a shutdown, when every sample that was read has been sent or counted as dropped."""
        try:
            keep_freed_memory()
            moved_s = time.monotonic()
            while not self._shutdown.overdue:
                if self._step() or not self._shutdown.requested or self._workers_are_busy:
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
                self._agenda.close()

    @property
    def _workers_are_busy(self) -> bool:
        return self._workers is not None and self._workers.is_busy

    @property
    def _usual_block(self) -> int:
        return max(_USUAL_WORK // max(len(self._mesh.links), 1), _LEAST_BLOCK)

    def _step(self) -> bool:
        """Handle a message from each socket that has one, and pass on what is complete. False if all was quiet."""
        stopping, agenda = self._shutdown.requested, self._agenda
        wait_s = self._keep_time(stopping)
        agenda.look()
        sources = [] if self.paused and not stopping else self._sources_with_room(stopping)
        readers: Handlers = {}
        for source in sources:
            readers |= source.port.readers(ask=not stopping)
        messages = agenda.run_handlers(readers, [one for one in sources if one.port.waits_for_message])
        moved = [source for source in sources if self._take_from(source, stopping)]
        if was_changing := self._changing:
            if not was_changing.outcome.done():
                was_changing.step()
            self._changing = None if was_changing.outcome.done() else was_changing
        delivered = self._send_for_portless() | self._deliver()
        has_jumped = self._advance_seek()
        has_mail, self._has_mail = self._has_mail, False
        if has_mail:
            self.mailbox.open_all()
        elif not (messages or moved or delivered or was_changing or has_jumped):
            self._rest(readers, wait_s)
        return bool(moved) or delivered or messages > has_mail

    def _keep_time(self, stopping: bool) -> float:
        """Do all that no socket announces. Gives how long the loop may then sleep."""
        wiring, now_s = self._wiring, time.monotonic()
        wait_s = self._send_due(now_s, stopping) if self._agenda.held else _QUIET_S
        if not wiring.is_settled:
            wiring.settle()
            self._agenda.add_all()
        if wiring.connections and not stopping:
            wait_s = min(wait_s, wiring.tick(now_s))
        if self._leads and not self.paused and self._leads.free_starting_radios(now_s):
            self._agenda.add_all()
        if self._workers:
            wait_s = min(wait_s, self._workers.tick())
            self._agenda.used(self._workers_events)
            if wait_s <= 0:
                self._expect_sums()
        return wait_s

    def _send_due(self, now_s: float, stopping: bool) -> float:
        """Send what pacing and slow consumers have held back."""
        wait_s, agenda = _QUIET_S, self._agenda
        for sink in list(agenda.held):
            sink.send_due(math.inf if stopping else now_s)
            agenda.used(sink.events)
            if sink.is_held or sink.closing_s < math.inf:
                wait_s = min(wait_s, sink.due_s - now_s if sink.due_s < math.inf else _NAP_S)
            else:
                del agenda.held[sink]
                agenda.sinks[sink] = None
        return wait_s

    def _note_mail(self) -> None:
        """It is opened at the end of the step, between two blocks."""
        self._has_mail = True

    def _hear_workers(self, handler: Callable[[], object]) -> None:
        handler()
        self._expect_sums()

    def _expect_sums(self) -> None:
        self._agenda.sinks = dict.fromkeys(self._wiring.sinks.values())

    def _sources_with_room(self, stopping: bool) -> list[Source]:
        sources, now, batch = [], self._mesh.now, min(self._usual_block, _LONGEST_BATCH)
        furthest: dict[Group, int] = {}
        for source in self._agenda.sources:
            one, port, group, limit = source.transmitter, source.port, self._wiring.group_of[source], source.limit
            if not (one.start <= now and one.position < limit):
                continue
            if source.is_dismissed:
                port.stand_in(port.taken + int(limit) - one.position, even_if_connected=True)
            elif one.is_ahead or (self._agenda.held and any(sink.is_held for sink in source.sinks)):
                continue
            elif port.silent_when_absent and not port.is_present and not stopping:
                if group not in furthest:
                    furthest[group] = group.furthest()
                until = min(furthest[group], limit) if source.seek_at is None else limit
                port.stand_in(port.taken + int(until) - one.position)
            # Several links cost more for each block than for each sample, so they catch up on larger blocks.
            port.batch_samples = batch if group.links > 1 and source.is_behind else 0
            sources.append(source)
        return sources

    def _rest(self, readers: Handlers, wait_s: float) -> None:
        """Time without a message goes to the channel that later blocks will need."""
        until_s = time.monotonic() + wait_s
        while (left_s := until_s - time.monotonic()) > 0 and not self._agenda.wait(readers, 0):
            if left_s < _STEP_S or not self._mesh.step_ahead():
                if left_s >= 1e-3:
                    self._agenda.wait(readers, int(left_s * 1e3))
                else:
                    time.sleep(left_s)  # ZeroMQ counts in milliseconds
                return

    def _take_from(self, source: Source, stopping: bool) -> bool:
        one, port = source.transmitter, source.port
        if not (available := port.available):
            return False
        most = 2 * self._usual_block  # a batch ends with a whole message
        if self._changing:  # which may remove it
            self._changing.before_samples_until(one.position + min(available, most))
        self._agenda.sources[source] = None
        if (block := port.take(int(min(source.limit - one.position, most)), self._empty)) is None:
            return False
        if not stopping:
            port.ask()
        if port.new_tags:
            self._route_tags(source, block)
        self._tap(one.name, "input", block, one.position)
        self._mesh.send(one, block)
        self._agenda.sinks |= source.sinks
        return True

    def _send_for_portless(self) -> bool:
        """They are silent up to their end."""
        due = [one for one in self._wiring.portless_transmitters if one.position < one.end and not one.is_ahead]
        for one in due:
            count = int(min(one.end - one.position, self._usual_block))
            self._mesh.send(one, np.zeros((one.antennas, count), np.complex64))
            self._expect_sums()
        return bool(due)

    def _deliver(self) -> bool:
        """All receivers that are due go to the network in one call, as their links share work."""
        agenda, sinks, portless = self._agenda, self._wiring.sinks, self._wiring.portless_receivers
        if not (agenda.sinks or self._workers or portless):
            return False
        due = [one.receiver for one in agenda.sinks if not one.is_held and (one.receiver.links or not self._seeking)]
        agenda.sinks = {one: None for one in agenda.sinks if one.is_adrift}
        received = self._mesh.collect(due + portless)
        for receiver, block in received:
            if sink := sinks.get(receiver.id):
                sink.put(block)
                agenda.used(sink.events)
                if sink.is_held:
                    agenda.held[sink] = None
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

    def _advance_seek(self) -> bool:
        if not self._seeking or self._changing:
            return False
        has_jumped = self._seeking.advance()
        self._seeking = None if self._seeking.is_done else self._seeking
        return has_jumped

    def _finish(self) -> None:
        if self._changing and not self._changing.outcome.done():
            self._changing.outcome.set_exception(ScenarioError("change: the emulator is stopping."))
        drain(self._wiring, self._shutdown, {self.mailbox.fileno(): self.mailbox.open_all})
