"""The input and the output that share an rfsimulator connection."""

import time

import numpy as np

from fadeline.emulator import wire
from fadeline.emulator.ports.alignment import Alignment
from fadeline.emulator.ports.inputs import Input
from fadeline.emulator.ports.levels import limit_to_full_scale
from fadeline.emulator.ports.messages import READABLE, is_ready
from fadeline.emulator.ports.outputs import RADIO_QUEUE_SAMPLES, Output
from fadeline.emulator.ports.plan import PortPlan
from fadeline.emulator.ports.port import Handlers
from fadeline.emulator.ports.rfsimulator.connection import Connection
from fadeline.emulator.wire.framing import INT16_FULL_SCALE
from fadeline.emulator.wire.rfsimulator import StampedBlock, unmixing
from fadeline.engine.network.sample_queue import SampleQueue
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.scenario.nodes.ports import InputPort, OutputPort

_MAX_BLOCK_SAMPLES = 2**16  # over all antennas. In layout 2, a block and the radio's read share a ring of 460,800


class RfsimulatorInput(Input):
    """Puts each block where its timestamp says."""

    def __init__(self, plan: PortPlan[InputPort], connection: Connection, alignment: Alignment) -> None:
        super().__init__(plan, connection, alignment)
        self._connection, self.events = connection, connection.events
        self._first = self._expected = self._lead = 0
        connection.input = self

    @property
    def has_room(self) -> bool:
        return not self._lanes[0].queue.full

    def status(self) -> wire.Fields:
        return super().status() | self._connection.status()

    def readers(self, ask: bool) -> Handlers:
        """Reading keeps a closed loop going, as asking does."""
        socket = self._connection.running_socket
        return {socket: self._connection.read} if ask and socket is not None and self.has_room else {}

    def arrive(self, timestamp: int) -> None:
        self._first = self._expected = timestamp
        self._lead = 0
        self._arrive()

    def meet(self) -> None:
        self.connected, self.connected_s = True, time.monotonic()

    def leave(self) -> None:
        self._leave()

    def put(self, block: StampedBlock, given_until: int) -> None:
        lane, (antennas, count) = self._lanes[0], block.samples.shape
        if (gap := block.timestamp - self._expected) > 0:  # a radio may leave out what is silent
            past = min(gap, lane.surplus)
            lane.surplus -= past
            self._fill_to(lane.end + gap - past)
        elif gap and self._expected > self._first:
            self.discontinuities += 1
            self._faults.note("discontinuity", f"a block starts {-gap} samples before the last one's end")
        self._expected = max(self._expected, block.timestamp + count)
        # The radio cannot have read more than it was given, and it reads as much at a time as it writes.
        self._lead = max(self._lead, self._expected - given_until)
        self.slack = self._lead - count
        silent = self.antennas - antennas
        samples = np.pad(block.samples, [(0, silent), (0, 0)]) if silent else block.samples
        self._append(lane, samples, repeated=min(max(-gap, 0), count))

    def _readable(self) -> bool:
        socket = self._connection.running_socket
        return socket is not None and is_ready(socket, READABLE)

    def _read_each(self) -> bool:
        return self._connection.read()


class RfsimulatorOutput(Output):
    """Sends samples as soon as there are any, and queues them while the radio does not read."""

    def __init__(self, plan: PortPlan[OutputPort], connection: Connection, alignment: Alignment) -> None:
        super().__init__(plan, connection)
        self._connection, self.events, self._alignment = connection, connection.events, alignment
        alignment.sides.append(self)
        self._unmixing = unmixing(self.antennas, connection.keys.mixing)
        self._queue = SampleQueue()
        self._offered = self._anchor = 0
        self._writing = 0
        """The samples of the block that the connection has not written out yet."""

        self.is_present = False
        connection.output = self

    @property
    def position(self) -> int:
        return max(self._anchor, self._offered - self._queue.length)

    @property
    def queued_samples(self) -> int:
        return self._queue.length + self._writing

    @property
    def is_awaited(self) -> bool:
        return self.is_present and not self.queued_samples

    def status(self) -> wire.Fields:
        own = self._connection.status()
        return super().status() | (own if not self._connection.input else {k: own[k] for k in ("connected", "layout")})

    def arrive(self) -> None:
        self.is_present, self._anchor = True, self._alignment.join(self)
        self.try_again()

    def leave(self) -> None:
        self.is_present = False
        self._alignment.leave(self)
        self.dropped_samples, self._writing = self.dropped_samples + self._writing, 0
        self.try_again()

    def send(self, block: Samples, sample_index: int) -> None:
        self._queue.put(self._at_wire_level(block))
        if self._queue.full and self._queue.length < RADIO_QUEUE_SAMPLES:  # of tiny pieces
            self._queue.put(self._queue.take(self._queue.length))
        self._offered += block.shape[1]
        self.try_again()

    def try_again(self) -> None:
        self._drop_until(self._offered if self.silent_when_absent and not self.is_present else self._anchor)
        while self.is_present and self._connection.flush():
            self.samples += self._writing
            self._writing = min(self._queue.length, max(_MAX_BLOCK_SAMPLES // self.antennas, 1))
            if not self._writing:
                break
            self._connection.send(self._unmixed(self._queue.take(self._writing)))
        self.full = self._queue.length >= RADIO_QUEUE_SAMPLES
        if self.full or (self._queue.length and not self._connection.is_connected):
            self.holding = "its radio is not reading" if self._connection.is_connected else "no radio is connected"
        else:
            self.holding = None

    def give_up(self) -> None:
        self.dropped_samples += self.queued_samples
        self._queue, self._writing = SampleQueue(), 0

    def _drop_until(self, position: int) -> None:
        if (count := min(position - self._offered + self._queue.length, self._queue.length)) > 0:
            self._queue.take(count)
            self.dropped_samples += count

    def _unmixed(self, block: Samples) -> Samples:
        """What the radio's own mixing turns into `block`."""
        if self._unmixing is None:
            return block
        wanted = np.ascontiguousarray(block).view(np.float32)
        parts = self._unmixing @ wanted
        # The radio's sum wraps. So all antennas are lowered together where one clips, with room for its rounding.
        peaks, ceiling = np.maximum(np.abs(parts), np.abs(wanted)), 1 - 2 * self.antennas / INT16_FULL_SCALE
        if peaks.max() > ceiling:
            self._count_clipped(limit_to_full_scale(parts.view(np.complex64))[1], block.size)
            parts /= np.maximum(peaks.max(axis=0) / ceiling, 1)
        return parts.view(np.complex64)
