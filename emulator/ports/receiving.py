"""Inputs that take ZeroMQ messages: `pull`, `sub` and `req`."""

import time
from functools import partial

import zmq

from fadeline.emulator import wire
from fadeline.emulator.ports.alignment import Alignment
from fadeline.emulator.ports.inputs import Input
from fadeline.emulator.ports.messages import READABLE, WRITABLE, is_ready, receive_now, send_now
from fadeline.emulator.ports.plan import PortPlan
from fadeline.emulator.ports.port import Endpoints, Handlers
from fadeline.emulator.ports.sockets import Sockets
from fadeline.emulator.wire.tags import Tag
from fadeline.engine.scenario.nodes.ports import InputPort

_KINDS = {"pull": zmq.PULL, "sub": zmq.SUB, "req": zmq.DEALER}  # a DEALER is a REQ that can ask again after a restart
_REQUEST = [b"", b"\0"]  # srsRAN never answers an empty request, and GNU Radio reads four bytes as a count
_BATCH_MESSAGES, _BATCH_REQUESTS = 16, 4
_ENOUGH_SAMPLES = 2**16  # what a sender has beyond these stays with it


class MessageInput(Input):
    def __init__(self, plan: PortPlan[InputPort], sockets: Sockets, alignment: Alignment, queue_messages: int) -> None:
        # libzmq drops the connection, without a word, beyond its own limit. Below it we can name the fault.
        options: dict[zmq.SocketOption, int | bytes] = {
            zmq.RCVHWM: queue_messages,
            zmq.MAXMSGSIZE: 2 * wire.MAX_MESSAGE_BYTES,
        }
        self._asks = plan.keys.socket == "req"
        if plan.keys.socket == "sub":
            options[zmq.SUBSCRIBE] = plan.keys.key.encode()
        if self._asks:
            options[zmq.IMMEDIATE] = 1  # a request must not outlive the connection that it was meant for
        endpoints = Endpoints(plan, sockets, _KINDS[plan.keys.socket], options, watch=True)
        super().__init__(plan, endpoints, alignment)
        self._presences = endpoints.presences
        self._readers = [partial(self._read, number) for number in range(len(self._lanes))]
        self._asked = [0] * len(self._lanes)
        """For each address, the requests that have not been answered."""

        self._batch_requests = _BATCH_REQUESTS
        self.events = {presence.events: self._follow_peer for presence in self._presences}

    def readers(self, ask: bool) -> Handlers:
        handlers: Handlers = {}
        for number, lane in enumerate(self._lanes if self.available < _ENOUGH_SAMPLES else ()):
            if not lane.queue.full:
                handlers[self.sockets[number]] = self._readers[number]
                if self._asks and ask:
                    self._ask(number)
        return handlers

    def ask(self) -> None:
        if self._asks:
            self.readers(ask=True)

    def _readable(self) -> bool:
        return any(is_ready(socket, READABLE) for socket in self.sockets)

    def _read_each(self) -> bool:
        readable = [read for socket, read in zip(self.sockets, self._readers, strict=True) if socket.poll(0)]
        for read in readable:
            read()
        return bool(readable)

    def _ask(self, number: int) -> None:
        """A radio's REP socket takes requests in turn. With several, all that the radio has ready comes together."""
        most = self._batch_requests if self.batch_samples else 1
        if self.connected and self._asked[number] < most and is_ready(self.sockets[number], WRITABLE):
            try:
                while self._asked[number] < most:
                    send_now(self.sockets[number], _REQUEST)
                    self._asked[number] += 1
            except zmq.Again:  # the radio left this instant
                return

    def _follow_peer(self) -> None:
        left = [presence.refresh() for presence in self._presences]
        if self._asks:
            for number, gone in enumerate(left):
                if gone:
                    for _ in range(_BATCH_REQUESTS):
                        self._read_message(number)  # its last replies
                    self._asked[number], self._batch_requests = 0, _BATCH_REQUESTS
        if any(left) and self.connected:
            self._leave()
        if not self.connected and all(presence.connected for presence in self._presences):
            self.connected, self.connected_s = True, time.monotonic()
            if not self.silent_when_absent:
                self._arrive()

    def _read(self, number: int) -> None:
        for _ in range(_BATCH_MESSAGES):
            if not self._read_message(number) or self._lanes[number].queue.length >= self.batch_samples:
                break
            if self._asks and not (self._asked[number] and is_ready(self.sockets[number], READABLE)):
                break

    def _read_message(self, number: int) -> bool:
        """False if there was none."""
        lane = self._lanes[number]
        if not (frames := receive_now(self.sockets[number])):
            return False
        self._asked[number] = max(self._asked[number] - 1, 0)
        try:
            block, tags = self._framing.decode(frames[1:] if self._asks else frames)
        except wire.WireError as error:
            self.malformed_messages += 1
            self._faults.note("malformed message skipped", str(error))
            return True
        count, index = block.samples.shape[1], block.sample_index
        if not count:
            self._batch_requests = 1  # GNU Radio answers further requests with nothing, instead of waiting for samples
        elif not self.is_present:
            if not self._asks:
                self._follow_peer()  # its arrival was announced before its samples
            if self.connected and not self.is_present:
                self._arrive()
        repeated = 0
        if jump := lane.numbering.follow(index, count):
            filled, repeated = self._fill(lane, jump.missing), jump.repeated
            self.filled_samples += filled if number == 0 else 0
            self.discontinuities += 1
            self._faults.note("discontinuity", jump.description)
        skip = self._append(lane, block.samples, repeated)
        for offset, body in tags:
            if index is not None and skip <= offset - index < count:
                self.new_tags.append((number, Tag(lane.end - count + offset - index, body)))
        return True
