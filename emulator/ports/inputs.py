"""What the ports that take in a node's samples have in common: queues, levels, and zeros for an absent peer."""

import math
import time
from abc import abstractmethod
from dataclasses import dataclass, field

import numpy as np

from fadeline.emulator import wire
from fadeline.emulator.ports.alignment import Alignment
from fadeline.emulator.ports.levels import ActivityMeter
from fadeline.emulator.ports.numbering import Numbering
from fadeline.emulator.ports.plan import PortPlan
from fadeline.emulator.ports.port import Handlers, Port, Transport
from fadeline.emulator.wire.tags import Tag
from fadeline.engine.network.levels import Sent
from fadeline.engine.network.sample_queue import SampleQueue
from fadeline.engine.numerics.arrays import Empty, Samples, empty_samples
from fadeline.engine.scenario.nodes.ports import InputPort

_MAX_BLOCK_SAMPLES = 2**22
_LAST_READS = 32
_GRACE_S, _STARTING_S = 0.25, 10.0


@dataclass
class _Lane:
    """One address."""

    queue: SampleQueue = field(default_factory=SampleQueue)
    end: int = 0
    """The stream sample that the next one queued will be."""

    surplus: int = 0
    """Samples still to come that lie in the stream's past."""

    numbering: Numbering = field(default_factory=Numbering)


class Input(Port):
    """Turns messages into blocks that hold the same stretch of time for every antenna."""

    def __init__(self, plan: PortPlan[InputPort], transport: Transport, alignment: Alignment) -> None:
        super().__init__(plan, transport)
        self._lanes = [_Lane() for _ in transport.addresses]
        self._alignment, self._is_aligned = alignment, plan.keys.is_for_radio
        if self._is_aligned:
            alignment.sides.append(self)
        self.connected = False
        self.connected_s = 0.0
        self.is_present = False
        """Whether the peer is waited for. One that may be absent is so from its first samples on."""

        self.slack = 0
        """How far what its radio has received may lag what it has sent, without the radio having to wait."""

        self.activity = ActivityMeter()
        self._joined_at = 0
        self._missed_s = self._noted_s = -math.inf
        self.batch_samples = 0
        """Messages that have piled up are read together, until they make a block of at least this length."""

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
    def waits_for_message(self) -> bool:
        """Whether samples can come from its ZeroMQ sockets alone, and not from zeros that stand in."""
        return bool(self.sockets) and (self.is_present or not self.silent_when_absent)

    @property
    def samples_of_peer(self) -> int:
        return self.position - self._joined_at

    @property
    def sent(self) -> Sent | None:
        """What enters the channel."""
        sent = self.activity.sent
        return sent and Sent(sent.active_dbfs + self._gain_db, sent.duty_cycle)

    def status(self) -> wire.Fields:
        counts = ("filled_samples", "malformed_messages", "discontinuities", "non_finite_samples", "disconnections")
        active_dbfs, duty_cycle = self.activity.sent or (None, 0.0)
        own: wire.Fields = {"direction": "input", "connected": self.connected, "gain_db": self._gain_db}
        own |= {"active_dbfs": active_dbfs, "duty_cycle": duty_cycle}
        return super().status() | own | {name: getattr(self, name) for name in counts}

    @abstractmethod
    def readers(self, ask: bool) -> Handlers:
        """For the addresses whose queues have room. The others are left unread, which holds their sender back."""

    def ask(self) -> None:
        """Keep a request with a radio that waits for one, so that it works while the channel does."""

    def take(self, most: int = _MAX_BLOCK_SAMPLES, empty: Empty = empty_samples) -> Samples | None:
        """The samples that every antenna has, if any."""
        count = min(self.available, most, _MAX_BLOCK_SAMPLES)
        if not count:
            return None
        self.taken += count
        self.samples += count
        if len(self._lanes) == 1:
            block = self._lanes[0].queue.take(count, empty)
        else:
            block = np.concatenate([lane.queue.take(count) for lane in self._lanes], out=empty(self.antennas, count))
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
            if self.connected and not even_if_connected and self._is_in_grace():
                return
            self._fill_to(until)

    def run_ahead(self, count: int, *, repaid: bool) -> None:
        """Supply zeros for the peer's next samples. If they are to be `repaid`, those are dropped, and else delayed."""
        for lane in self._lanes:
            self._fill(lane, count)
            lane.surplus += count * repaid
        self.filled_samples += count

    def discard_pending(self) -> bool:
        """Count as dropped what is queued, and a further message from each socket. False if none came."""
        has_read = self._read_each()
        self.dropped_samples += self.queued_samples
        for lane in self._lanes:
            lane.queue, lane.end = SampleQueue(), self.taken
        self.new_tags.clear()
        return has_read

    def close(self) -> None:
        for _ in range(_LAST_READS):  # a sender that keeps sending must not keep the stream here
            if not self.discard_pending():
                break
        super().close()

    @abstractmethod
    def _readable(self) -> bool: ...

    @abstractmethod
    def _read_each(self) -> bool:
        """Read once from each address, whatever its queue holds. False if nothing had come."""

    def _is_in_grace(self) -> bool:
        """Whether a peer that has sent nothing is still waited for: a program may start its senders one by one.

        A radio is not, as it is aligned with what it receives whenever it starts.
        """
        now_s = time.monotonic()
        if self._missed_s < self.connected_s:
            self._missed_s = now_s
        if now_s - self._missed_s >= _STARTING_S and self._noted_s < self.connected_s:
            self._noted_s = now_s
            self._faults.note("taken as absent", 'it is connected, but has sent nothing. absent = "wait" would wait')
        return not self._is_aligned and now_s - self._missed_s < _GRACE_S

    def _leave(self) -> None:
        self.connected = self.is_present = False
        self.disconnections += 1
        self._alignment.leave(self)
        if self.silent_when_absent:
            self._faults.note("peer left", "it is taken as silent")

    def _arrive(self) -> None:
        if self._is_aligned:
            self._start_at(self._alignment.join(self))
        elif self.silent_when_absent and self.filled_samples:
            for lane in self._lanes:
                lane.numbering.restart()  # its absence has been filled already
        self.is_present, self._joined_at = True, self.position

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

    def _append(self, lane: _Lane, samples: Samples, repeated: int) -> int:
        """Queue what does not lie in the stream's past, and say how many samples do."""
        late = min(lane.surplus, samples.shape[1] - repeated)
        lane.surplus, skip = lane.surplus - late, repeated + late
        if skip and lane is self._lanes[0]:
            self.dropped_samples += skip
        lane.queue.put(samples[:, skip:] if skip else samples)
        lane.end += samples.shape[1] - skip
        return skip

    def _without_non_finite(self, block: Samples) -> Samples:
        finite = np.isfinite(block)
        if count := block.size - int(np.count_nonzero(finite)):
            self.non_finite_samples += count
            self._faults.note("NaN or infinite samples", f"{count} in one block are replaced by zeros")
        return np.where(finite, block, np.complex64(0))
