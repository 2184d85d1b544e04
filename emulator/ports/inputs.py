"""Ports that take in what a node transmits."""

import math
import time
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import zmq

from fadeline.emulator import wire
from fadeline.emulator.ports.alignment import Alignment
from fadeline.emulator.ports.levels import ActivityMeter
from fadeline.emulator.ports.messages import READABLE, WRITABLE, is_ready, receive_now, send_now
from fadeline.emulator.ports.numbering import Numbering
from fadeline.emulator.ports.plan import PortPlan
from fadeline.emulator.ports.port import Handlers, Port
from fadeline.emulator.ports.sockets import Socket, Sockets
from fadeline.emulator.wire.tags import Tag
from fadeline.engine.network.levels import Sent
from fadeline.engine.network.sample_queue import SampleQueue
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.scenario.nodes.ports import InputPort

_KINDS = {"pull": zmq.PULL, "sub": zmq.SUB, "req": zmq.DEALER}  # a DEALER is a REQ that can ask again after a restart
_REQUEST = [b"", b"\0"]  # srsRAN never answers an empty request, and GNU Radio reads four bytes as a count
_QUEUE_MESSAGES = 16
_BATCH_MESSAGES, _BATCH_SAMPLES = 16, 2**16
_MAX_BLOCK_SAMPLES = 2**22


@dataclass
class _Lane:
    """One address."""

    socket: Socket
    queue: SampleQueue = field(default_factory=SampleQueue)
    end: int = 0
    """The stream sample that the next one queued will be."""

    surplus: int = 0
    """Samples still to come that lie in the stream's past."""

    asked: bool = False
    numbering: Numbering = field(default_factory=Numbering)


class Input(Port):
    """Turns messages into blocks that hold the same stretch of time for every antenna."""

    def __init__(self, plan: PortPlan[InputPort], sockets: Sockets, alignment: Alignment) -> None:
        # libzmq drops the connection, without a word, beyond its own limit. Below it we can name the fault.
        options: dict[zmq.SocketOption, int | bytes] = {
            zmq.RCVHWM: _QUEUE_MESSAGES,
            zmq.MAXMSGSIZE: 2 * wire.MAX_MESSAGE_BYTES,
        }
        self._asks = plan.keys.socket == "req"
        if plan.keys.socket == "sub":
            options[zmq.SUBSCRIBE] = plan.keys.key.encode()
        if self._asks:
            options[zmq.IMMEDIATE] = 1  # a request must not outlive the connection that it was meant for
        super().__init__(plan, sockets, _KINDS[plan.keys.socket], options, watch=True)
        self._lanes = [_Lane(socket) for socket in self._sockets]
        self._readers = [partial(self._read, number) for number in range(len(self._lanes))]
        self._alignment = alignment
        if self._asks:
            alignment.sides.append(self)
        self.events: Handlers = {presence.events: self._follow_peer for presence in self._presences}
        self.connected = False
        self.connected_s = 0.0
        self.is_present = False
        """Whether the peer is waited for. One that may be absent is so from its first samples on."""

        self.loans = 0
        """How often zeros have run ahead of this peer."""

        self.activity = ActivityMeter()
        self._joined_at = 0
        self.batching = False
        """Whether messages that have piled up are read together, as one block."""

        self.new_tags: list[tuple[int, Tag]] = []
        """With the number of their address, and offsets in stream samples. The stream empties it."""

        self.taken = 0
        """Stream samples handed on: the peer's, and zeros that stand in for it."""

        self.filled_samples = 0
        self.malformed_messages = 0
        self.discontinuities = 0
        self.non_finite_samples = 0
        self.disconnections = 0

    @property
    def position(self) -> int:
        return max(lane.end for lane in self._lanes)

    @property
    def queued_samples(self) -> int:
        return self.position - self.taken

    @property
    def available(self) -> int:
        lanes = self._lanes
        return (lanes[0].end if len(lanes) == 1 else min([lane.end for lane in lanes])) - self.taken

    @property
    def samples_of_peer(self) -> int:
        return self.position - self._joined_at

    @property
    def sent(self) -> Sent | None:
        """What enters the channel."""
        sent = self.activity.sent
        return sent and sent._replace(active_dbfs=sent.active_dbfs + self._gain_db)

    def status(self) -> wire.Fields:
        counts = ("filled_samples", "malformed_messages", "discontinuities", "non_finite_samples", "disconnections")
        active_dbfs, duty_cycle = self.activity.sent or (None, 0.0)
        own: wire.Fields = {"direction": "input", "connected": self.connected, "gain_db": self._gain_db}
        own |= {"active_dbfs": active_dbfs, "duty_cycle": duty_cycle}
        return super().status() | own | {name: getattr(self, name) for name in counts}

    def readers(self, ask: bool) -> Handlers:
        """An antenna that is far ahead of the others is left unread, which holds its sender back."""
        handlers: Handlers = {}
        for lane, reader in zip(self._lanes, self._readers, strict=True):
            if not lane.queue.full:
                handlers[lane.socket] = reader
                if self._asks and ask:
                    self._ask(lane)
        return handlers

    def ask(self) -> None:
        """Keep a request with the radio, so that it works while the channel does."""
        if self._asks:
            self.readers(ask=True)

    def read_on(self) -> bool:
        """Read what has come unasked, and say whether there are samples to take."""
        for number, lane in enumerate(self._lanes):
            if lane.end == self.taken and not self._asks:
                self._read(number)
            if lane.end == self.taken:
                return False
        return True

    def take(self, most: int = _MAX_BLOCK_SAMPLES) -> Samples | None:
        """The samples that every antenna has, if any."""
        count = min(self.available, most, _MAX_BLOCK_SAMPLES)
        if not count:
            return None
        self.taken += count
        self.samples += count
        rows = [lane.queue.take(count) for lane in self._lanes]
        block = rows[0] if len(rows) == 1 else np.concatenate(rows)
        if not (block.flags.c_contiguous and block.flags.writeable):
            block = block.copy()
        block_energy = self.activity.add(block)
        if not math.isfinite(block_energy):
            block = self._without_non_finite(block)
            block_energy = float(np.sum(np.abs(block.astype(np.complex128)) ** 2))
        self._meter.add(block_energy, block.size)
        return self._amplified(block)

    def stand_in(self, until: int, *, even_if_connected: bool = False) -> None:
        """Supply zeros up to this stream sample if the peer is absent and its last message has been read."""
        anchor = self._alignment.anchor
        until = until if anchor is None or even_if_connected else min(until, anchor)
        is_absent = even_if_connected or not self.is_present
        if is_absent and until > self.taken and not self.available and not self._readable():
            self._fill_to(until)

    def run_ahead(self, count: int, *, repaid: bool) -> None:
        """Supply zeros for the peer's next samples. If they are to be `repaid`, those are dropped, and else delayed."""
        self.loans += 1
        for lane in self._lanes:
            self._fill(lane, count)
            lane.surplus += count * repaid
        self.filled_samples += count

    def discard_pending(self) -> bool:
        """Count as dropped what is queued, and a further message from each socket. False if none came."""
        readable = [read for lane, read in zip(self._lanes, self._readers, strict=True) if lane.socket.poll(0)]
        for read in readable:
            read()
        self.dropped_samples += self.queued_samples
        for lane in self._lanes:
            lane.queue, lane.end = SampleQueue(), self.taken
        self.new_tags.clear()
        return bool(readable)

    def close(self) -> None:
        for _ in range(2 * _QUEUE_MESSAGES):  # a sender that keeps sending must not keep the stream here
            if not self.discard_pending():
                break
        super().close()

    def _readable(self) -> bool:
        return any(is_ready(socket, READABLE) for socket in self._sockets)

    def _ask(self, lane: _Lane) -> None:
        if self.connected and not lane.asked and is_ready(lane.socket, WRITABLE):
            try:
                send_now(lane.socket, _REQUEST)
            except zmq.Again:  # the radio left this instant
                return
            lane.asked = True

    def _follow_peer(self) -> None:
        left = [presence.refresh() for presence in self._presences]
        if self._asks:
            for lane, read, gone in zip(self._lanes, self._readers, left, strict=True):
                if gone:
                    read()  # its last reply
                    lane.asked = False
        if any(left) and self.connected:
            self.connected = self.is_present = False
            self.disconnections += 1
            self._alignment.leave(self)
            if self.silent_when_absent:
                self._faults.note("peer left", "it is taken as silent")
        if not self.connected and all(presence.connected for presence in self._presences):
            self.connected, self.connected_s = True, time.monotonic()
            if not self.silent_when_absent:
                self._arrive()

    def _arrive(self) -> None:
        if self._asks:
            self._start_at(self._alignment.join(self))
        elif self.silent_when_absent and self.filled_samples:
            for lane in self._lanes:
                lane.numbering.restart()  # its absence has been filled already
        self.is_present, self.loans, self._joined_at = True, 0, self.position

    def _start_at(self, anchor: int) -> None:
        self._fill_to(max(anchor, self.position))
        for lane in self._lanes:
            lane.surplus = lane.end - anchor
            lane.numbering.restart()

    def _fill_to(self, end: int) -> None:
        self.filled_samples += max([self._fill(lane, end - lane.end) for lane in self._lanes])

    def _fill(self, lane: _Lane, count: int) -> int:
        if count <= 0:
            return 0
        lane.queue.put(np.broadcast_to(np.complex64(0), (self._framing.antennas, count)))  # takes no memory
        lane.end += count
        return count

    def _read(self, number: int) -> None:
        if self._read_message(number) and self.batching and not self._asks:
            for _ in range(_BATCH_MESSAGES - 1):
                if self._lanes[number].queue.length >= _BATCH_SAMPLES or not self._read_message(number):
                    break

    def _read_message(self, number: int) -> bool:
        """False if there was none."""
        lane = self._lanes[number]
        if not (frames := receive_now(lane.socket)):
            return False
        lane.asked = False
        try:
            block, tags = self._framing.decode(frames[1:] if self._asks else frames)
        except wire.WireError as error:
            self.malformed_messages += 1
            self._faults.note("malformed message skipped", str(error))
            return True
        count, index = block.samples.shape[1], block.sample_index
        if count and not self.is_present:
            if not self._asks:
                self._follow_peer()  # its arrival was announced before its samples
            if self.connected and not self.is_present:
                self._arrive()
        skip = 0
        if jump := lane.numbering.follow(index, count):
            filled, skip = self._fill(lane, jump.missing), jump.repeated
            self.filled_samples += filled if number == 0 else 0
            self.discontinuities += 1
            self._faults.note("discontinuity", jump.description)
        if lane.surplus:
            late = min(lane.surplus, count - skip)
            lane.surplus, skip = lane.surplus - late, skip + late
        if skip and number == 0:
            self.dropped_samples += skip
        for offset, body in tags:
            if index is not None and skip <= offset - index < count:
                self.new_tags.append((number, Tag(lane.end + offset - index - skip, body)))
        lane.queue.put(block.samples[:, skip:] if skip else block.samples)
        lane.end += count - skip
        return True

    def _without_non_finite(self, block: Samples) -> Samples:
        finite = np.isfinite(block)
        if count := block.size - int(np.count_nonzero(finite)):
            self.non_finite_samples += count
            self._faults.note("NaN or infinite samples", f"{count} in one block are replaced by zeros")
        return np.where(finite, block, np.complex64(0))
