"""The path of a sample: input port, network, pacing, output ports."""

import logging
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import zmq

from fadeline.emulator.network import Network
from fadeline.emulator.ports.alignment import Alignment
from fadeline.emulator.ports.inputs import Input
from fadeline.emulator.ports.io_thread import IoThread
from fadeline.emulator.ports.outputs import Output
from fadeline.emulator.ports.plan import PortPlan, StreamPlan
from fadeline.emulator.ports.replies import ReplyOutput
from fadeline.emulator.ports.sockets import Sockets
from fadeline.emulator.ports.streaming import PubOutput, PushOutput
from fadeline.emulator.stream.mailbox import Mailbox
from fadeline.emulator.stream.pacing import Pacer
from fadeline.emulator.stream.shutdown import Shutdown
from fadeline.emulator.wire.tags import Tag
from fadeline.engine import ScenarioError
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.scenario.nodes.ports import OutputPort

Tap = Callable[[str, str, Samples, int], None]
"""Sees every block, with its node, "input" or "output", and the index of its first sample."""

_log = logging.getLogger("fadeline")

_QUIET_MS = 100
"""Input that pauses this long during a shutdown has ended."""

_STALLED_S = 1.0
_DISCARD_S = 0.5
_DISCARD_PATIENCE_MS = 10


class Stream:
    """Runs on a thread of its own, which owns the ports' sockets: a block is never handed between threads.

    Ports count stream samples, from 0 and without jumps. The channel's sample index differs from that by any seek.
    """

    def __init__(
        self,
        plan: StreamPlan,
        network: Network,
        sockets: Sockets,
        alignments: Mapping[str, Alignment],
        pacer: Pacer | None,
        shutdown: Shutdown,
        tap: Tap,
    ) -> None:
        self.inputs = [Input(port, sockets, alignments[port.node]) for port in plan.inputs]
        self.outputs: list[Output] = []
        for port in plan.outputs:
            aligned = not any(other.node == port.node and isinstance(other, ReplyOutput) for other in self.outputs)
            self.outputs.append(_open_output(port, sockets, alignments[port.node] if aligned else Alignment()))
        self.pacer = pacer
        self.network = network
        self.paused = False
        self.io_thread: IoThread | None = None
        """For a stream that has libzmq's to itself."""

        self._shutdown = shutdown
        self._tap = tap
        self._mailbox = Mailbox()
        # Subscriptions come before inputs, so that a subscriber gets the block that arrives together with it.
        self._events: dict[Any, Callable[[], object]] = {self._mailbox.fileno(): self._mailbox.hush}
        self._events |= {socket: call for port in self.outputs for socket, call in port.events.items()}
        self._events |= {socket: call for port in self.inputs for socket, call in port.events.items()}
        self._optional = [port for port in self.inputs if port.silent_when_absent]
        self._clocks: list[Input] = list(self.inputs)
        self._followers: list[Stream] = []
        self._delivered = {link.target: 0 for link in network.links}
        self._index_shift = network.links[0].sample_index
        self._seek: tuple[int, int, Callable[[], None]] | None = None
        self._moved_s = time.monotonic()
        self._batch(behind=pacer is None)

    def keep_up_with(self, streams: Sequence["Stream"]) -> None:
        """Let absent transmitters' silence last as long as the receivers transmit, so that a closed loop goes on."""
        for stream in streams if self._optional else ():
            if stream is not self and (clocks := [port for port in stream.inputs if port.node in self._delivered]):
                self._clocks += clocks
                stream._followers.append(self)

    def set_paused(self, paused: bool) -> None:
        """Any thread may call this, and `seek` and `waiting_for`."""
        self.paused, self._moved_s = paused, time.monotonic()
        self._mailbox.post(self.pacer.restart if self.pacer else lambda: None)

    def seek(self, sample_index: int, done: Callable[[], None]) -> None:
        """Jump once every transmitter has come as far as the furthest, so that no sample is lost or shifted."""

        def plan() -> None:
            self._seek = (max(port.taken for port in self.inputs), sample_index, done)

        self._mailbox.post(plan)

    def waiting_for(self) -> dict[str, str]:
        """The ports that have kept the stream still for a while, each with the reason."""
        if self.paused or time.monotonic() - self._moved_s < _STALLED_S:
            return {}
        waits = {port.name: reason for port in self.outputs if (reason := port.holding)}
        if not any(port.holding and (port.full or not isinstance(port, ReplyOutput)) for port in self.outputs):
            last = min(port.taken for port in self.inputs)
            for port in self.inputs:
                if port.taken == last and (port.connected or not port.silent_when_absent):
                    waits[port.name] = "its peer sends nothing" if port.connected else "no peer is connected"
        return waits

    def run(self) -> None:
        """Returns after a shutdown, when every sample that was read has been sent or counted as dropped."""
        try:
            while not self._shutdown.overdue:
                stopping = self._shutdown.requested
                if not self._step(stopping) and stopping and not any(port.full for port in self.outputs):
                    break
        finally:
            self._shutdown.request()  # after a failure, this puts a limit on the waits below
            self._discard_input()
            for port in self.outputs:
                port.flush(self._keep_waiting)
            self._mailbox.close()

    def _step(self, stopping: bool) -> bool:
        """Handle a message from each socket that has one, and pass on what is complete. False if all was quiet."""
        held = (self.paused and not stopping) or any(port.full for port in self.outputs)
        ports = [] if held else [port for port in self.inputs if self._room_for(port)]
        handlers = self._events.copy()
        for port in ports:
            handlers |= port.readers(ask=not stopping)
        if self._optional and not stopping:
            furthest = max(port.taken for port in self._clocks)
            for port in self._optional:
                port.stand_in(max(furthest, self._seek[0]) if self._seek else furthest)
        readable = self._poll([(socket, zmq.POLLIN) for socket in handlers], any(port.available for port in ports))
        self._mailbox.run_tasks()  # after the poll: a command comes before the samples that were sent after it
        for socket, _ in readable:
            handlers[socket]()
        moved = False
        for port in ports if stopping or not self.paused else ():
            self._seek_if_level()
            if (block := port.take(self._seek[0] - port.taken) if self._seek else port.take()) is not None:
                if not stopping:
                    port.ask()
                self._pass_on(port, block)
                moved = True
        self._seek_if_level()
        return moved or bool(readable)

    def _room_for(self, port: Input) -> bool:
        return self.network.accepts(port.node) and not (self._seek and port.taken >= self._seek[0])

    def _poll(self, sockets: list[tuple[Any, int]], busy: bool) -> list[tuple[Any, int]]:
        while not (events := zmq.zmq_poll(sockets, 0)) and not busy:
            if not self.network.step_ahead():
                if self.io_thread:
                    self.io_thread.take_my_core()
                events = zmq.zmq_poll(sockets, _QUIET_MS)
                break
        if self.io_thread:
            self.io_thread.keep_away()
        return events

    def _seek_if_level(self) -> None:
        if self._seek and all(port.taken == self._seek[0] for port in self.inputs):
            (position, sample_index, done), self._seek = self._seek, None
            try:
                self.network.seek(sample_index)
            except ScenarioError as error:  # it went out of reach during the wait
                _log.warning("seek given up: %s", error)
                return
            self._index_shift = sample_index - position
            done()

    def _pass_on(self, port: Input, block: Samples) -> None:
        for follower in self._followers:
            if not all(optional.connected for optional in follower._optional):
                follower._mailbox.ring()
        if port.new_tags:
            self._route_tags(port)
        self._tap(port.node, "input", block, port.taken - block.shape[1] + self._index_shift)
        for receiver, received in self.network.process(port.node, block).items():
            self._deliver(receiver, received)

    def _route_tags(self, port: Input) -> None:
        latencies = {link.target: link.latency_samples for link in self.network.links if link.source == port.node}
        for output in self.outputs:
            for lane, tag in port.new_tags if output.node in latencies else ():
                output.add_tag(lane, Tag(tag.offset + latencies[output.node], tag.body))
        port.new_tags.clear()

    def _deliver(self, receiver: str, block: Samples) -> None:
        position = self._delivered[receiver]
        self._delivered[receiver] += block.shape[1]
        if self.pacer:
            wait_s = self.pacer.wait_s(position, block.shape[1], time.monotonic())
            self._moved_s = time.monotonic() + wait_s
            self._batch(behind=wait_s <= 0)
            self._shutdown.sleep(wait_s)
        self._moved_s = time.monotonic()
        self._tap(receiver, "output", block, position + self._index_shift)
        for port in self.outputs:
            if port.node == receiver:
                port.send(block, position + self._index_shift, self._keep_waiting)

    def _batch(self, behind: bool) -> None:
        """Several links cost more for each block than for each sample, so they catch up on larger blocks."""
        for port in self.inputs:
            port.batching = behind and len(self.network.links) > 1

    def _keep_waiting(self) -> bool:
        """While one output waits, the other ports' requests, subscriptions and peers are still seen to."""
        for socket, _ in zmq.zmq_poll([(socket, zmq.POLLIN) for socket in self._events], 0):
            self._events[socket]()
        return not self._shutdown.overdue

    def _discard_input(self) -> None:
        deadline = time.monotonic() + _DISCARD_S
        ports = self.inputs
        while ports := [port for port in ports if port.discard_pending(_DISCARD_PATIENCE_MS)]:
            if time.monotonic() > deadline:  # a sender that keeps sending must not keep us running
                break


def _open_output(plan: PortPlan[OutputPort], sockets: Sockets, alignment: Alignment) -> Output:
    if plan.keys.socket == "rep":
        return ReplyOutput(plan, sockets, alignment)
    return PushOutput(plan, sockets) if plan.keys.socket == "push" else PubOutput(plan, sockets)
