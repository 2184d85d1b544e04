"""The output that a radio asks for its samples: `rep`."""

import math
import struct
from bisect import bisect_right
from dataclasses import dataclass, field

import numpy as np
import zmq

from fadeline.emulator import wire
from fadeline.emulator.ports.alignment import Alignment
from fadeline.emulator.ports.messages import receive_now, send_now
from fadeline.emulator.ports.outputs import RADIO_QUEUE_SAMPLES, Output
from fadeline.emulator.ports.plan import PortPlan
from fadeline.emulator.ports.port import Endpoints
from fadeline.emulator.ports.sockets import Socket, Sockets
from fadeline.engine.network.sample_queue import SampleQueue
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.scenario.nodes.ports import OutputPort

_MAX_REPLY_SAMPLES = 300_000  # OpenAirInterface cuts longer ones
_MAX_LEAD_SAMPLES = 300_000  # of one antenna over another; OCUDU stalls once one antenna's 614,400 are full
_MAX_REQUEST_BYTES = 2**16


@dataclass
class _Lane:
    """One address."""

    socket: Socket
    queue: SampleQueue = field(default_factory=SampleQueue)
    position: int = 0
    """The stream sample at the head of the queue."""

    owed_zeros: int = 0
    """For stream samples that had gone before the radio's anchor was known."""

    peer: bytes | None = None
    envelope: list[bytes] | None = None
    """Of the request that waits for an answer."""

    limit: int = 0


class ReplyOutput(Output):
    """Answers each request with what there is, as soon as there is anything. It never blocks its stream's thread.

    The socket is a ROUTER: a REP that tells one radio from the next, and says when a reply has nowhere to go.
    """

    def __init__(self, plan: PortPlan[OutputPort], sockets: Sockets, alignment: Alignment) -> None:
        options = {zmq.ROUTER_MANDATORY: 1, zmq.IMMEDIATE: 1, zmq.MAXMSGSIZE: _MAX_REQUEST_BYTES, zmq.SNDHWM: 16}
        endpoints = Endpoints(plan, sockets, zmq.ROUTER, options, watch=True)
        super().__init__(plan, endpoints)
        self._presences = endpoints.presences
        self._lanes = [_Lane(socket) for socket in self.sockets]
        self._alignment = alignment
        alignment.sides.append(self)
        self.events = dict.fromkeys([*self.sockets, *(one.events for one in self._presences)], self._attend)
        self._joined = False
        self._anchor = 0
        self._offered = 0
        self._slowest = 0
        """The least position of the lanes."""

        self._shifts = [(0, 0)]
        """From which stream sample on the index is ahead of it by how much. Samples may wait here across a seek."""

    @property
    def position(self) -> int:
        return max(self._anchor, *(lane.position for lane in self._lanes))

    @property
    def queued_samples(self) -> int:
        return self._offered - self._slowest

    @property
    def is_awaited(self) -> bool:
        return self._joined and not self.queued_samples and any(lane.envelope for lane in self._lanes)

    @property
    def is_present(self) -> bool:
        return self._joined

    def status(self) -> wire.Fields:
        return super().status() | {"connected": self._joined}

    def send(self, block: Samples, sample_index: int) -> None:
        if (shift := sample_index - self._offered) != self._shifts[-1][1]:
            self._shifts.append((self._offered, shift))
        for lane, rows in zip(self._lanes, self._framing.split(self._at_wire_level(block)), strict=True):
            lane.queue.put(rows)
            if (
                lane.queue.full and lane.queue.length < RADIO_QUEUE_SAMPLES
            ):  # of tiny pieces, which must not stall a loop
                lane.queue.put(lane.queue.take(lane.queue.length))
        self._offered += block.shape[1]
        self._answer()

    def give_up(self) -> None:
        self._drop_until(self._offered)

    def _attend(self) -> None:
        # Requests are read first: a radio's arrival is announced before its request, so none is taken for stale.
        requests = [(lane, [bytes(frame) for frame in receive_now(lane.socket)]) for lane in self._lanes]
        for presence in self._presences:
            presence.refresh()
        for (lane, request), presence in zip(requests, self._presences, strict=True):
            if not presence.connected:
                lane.envelope = None
                if lane.peer is not None:
                    self._leave()
            elif request:
                self._accept(lane, request)
        self._answer()

    def _accept(self, lane: _Lane, request: list[bytes]) -> None:
        if b"" not in request[:-1]:
            self._faults.note("request ignored", "it has no empty delimiter frame. Use a REQ socket")
            return
        if lane.peer not in (None, request[0]):
            self._leave()
        start = request.index(b"") + 1
        lane.peer, lane.envelope, body = request[0], request[:start], request[start]
        wanted = struct.unpack_from("<I", body)[0] if len(body) >= 4 else _MAX_REPLY_SAMPLES
        lane.limit = min(wanted, _MAX_REPLY_SAMPLES)

    def _leave(self) -> None:
        self._joined = False
        self._alignment.leave(self)
        for lane in self._lanes:
            lane.peer = None

    def _join_if_asked(self) -> None:
        """A radio that may be absent asks long before it starts, and its anchor has to wait for its first samples."""
        is_running = not self.silent_when_absent or self._alignment.others_are_present(self)
        if is_running and any(lane.peer is not None for lane in self._lanes):
            self._joined, self._anchor = True, self._alignment.join(self)
            for lane in self._lanes:
                lane.owed_zeros = max(lane.position - self._anchor, 0)

    def _answer(self) -> None:
        if not self._joined:
            self._join_if_asked()
        if self._joined:
            self._drop_until(self._anchor)
            while any([self._reply(lane) for lane in self._lanes if lane.envelope]):  # noqa: C419
                pass  # a reply to the slowest antenna may free the others
        elif self.silent_when_absent:
            anchor = self._alignment.anchor
            self._drop_until(self._offered if anchor is None else anchor)
        queued = self.queued_samples
        self.full = queued >= RADIO_QUEUE_SAMPLES
        if self.full or (queued and not self._joined):
            self.holding = "its radio is not asking for samples" if self._joined else "no radio is connected"
        else:
            self.holding = None

    def _reply(self, lane: _Lane) -> bool:
        assert lane.envelope is not None
        slowest = self._slowest
        count = min(lane.limit, lane.owed_zeros or min(lane.queue.length, slowest + _MAX_LEAD_SAMPLES - lane.position))
        if count <= 0 < lane.limit:
            return False
        later = bisect_right(self._shifts, (lane.position, math.inf))
        index = max(lane.position - lane.owed_zeros + self._shifts[later - 1][1], 0)
        if later < len(self._shifts) and not lane.owed_zeros:
            count = min(count, self._shifts[later][0] - lane.position)
        if lane.owed_zeros or count <= 0:
            samples, tags = np.zeros((self._framing.antennas, max(count, 0)), np.complex64), []
            lane.owed_zeros -= samples.shape[1]
        else:
            samples = lane.queue.take(count)
            tags = self._take_tags(self.sockets.index(lane.socket), lane.position, count, index)
            self._move(lane, count)
        envelope, lane.envelope = lane.envelope, None
        message = self._framing.encode(samples, index, tags)
        if self.with_channel:
            message = self.with_channel(message, index, samples.shape[1])
        try:
            send_now(lane.socket, [*envelope, *message])
            self.samples += self._slowest - slowest
        except zmq.ZMQError as error:
            if error.errno not in (zmq.EHOSTUNREACH, zmq.EAGAIN):
                raise
            self.dropped_samples += self._slowest - slowest
            self._faults.note("dropping samples", "the radio that asked for them has gone")
        return True

    def _move(self, lane: _Lane, count: int) -> None:
        lane.position += count
        self._slowest = min([one.position for one in self._lanes])
        while len(self._shifts) > 1 and self._shifts[1][0] <= self._slowest:
            del self._shifts[0]

    def _drop_until(self, position: int) -> None:
        slowest = self._slowest
        if position > slowest:
            for lane in self._lanes:
                if (count := min(position - lane.position, lane.queue.length)) > 0:
                    lane.queue.take(count)
                    self._move(lane, count)
            self.dropped_samples += self._slowest - slowest
            self._drop_tags(self._slowest)
