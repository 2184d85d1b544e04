"""One radio's rfsimulator connection: its greeting, its clock, and the bytes in both directions."""

import math
import selectors
import socket
import time
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from fadeline.emulator.ports.plan import PortPlan
from fadeline.emulator.ports.port import Handlers
from fadeline.emulator.ports.rfsimulator.tcp import Dialer, Listener, acknowledge_now
from fadeline.emulator.ports.sockets import Socket, not_opened
from fadeline.emulator.wire import Fields, Samples, WireError
from fadeline.emulator.wire.faults import FaultLog
from fadeline.emulator.wire.rfsimulator import LAYOUTS, Reader, StampedBlock
from fadeline.engine.scenario.nodes.ports import RFSIMULATOR_LAYOUTS, InputPort

_LONGEST_JUMP_S = 2.0  # a UE under a geostationary satellite writes half a second ahead
_FIRST_SILENCE_S = 1e-3  # the longest slot
_MOST_DOUBLINGS = 6
_PATIENCE_S = 0.4
_PAUSE_AFTER_FAULT_S = 2.0
_READS_TO_THE_END = 256


class Inbound(Protocol):
    dropped_samples: int

    @property
    def has_room(self) -> bool: ...

    def meet(self) -> None:
        """A radio has connected."""

    def arrive(self, timestamp: int) -> None:
        """It runs. Both directions count their samples from this timestamp."""

    def put(self, block: StampedBlock, given_until: int) -> None: ...

    def leave(self) -> None: ...


class Outbound(Protocol):
    def arrive(self) -> None: ...

    def try_again(self) -> None: ...

    def leave(self) -> None: ...


@dataclass
class _Peer:
    socket: socket.socket
    reader: Reader
    waited_from_s: float = field(default_factory=time.monotonic)
    clock: int = 0
    """The timestamp up to which it has been given samples or silence."""

    unsent: memoryview = field(default_factory=lambda: memoryview(b""))
    doublings: int = 0
    is_running: bool = False
    has_gone: bool = False
    watched: int = 0


class Connection:
    """A radio reads before it writes, so it is started on silence. It runs, and joins the stream, from its first block.

    A node may have links in one direction only. Its radio then hears silence, or what it sends is ignored.
    """

    def __init__(self, plan: PortPlan[InputPort], sample_rate_hz: float) -> None:
        """Raises `UsageError`."""
        self.keys, self._antennas, self._sample_rate_hz = plan.keys, plan.antennas, sample_rate_hz
        self._faults = FaultLog(plan.name)
        (address,) = plan.keys.addresses
        self._door = Listener(plan.name, address, self._faults) if plan.keys.bind else Dialer(address, self._faults)
        try:
            self._selector = selectors.DefaultSelector()
        except OSError as error:
            self._door.close()
            raise not_opened(plan.name, address, error.errno, error.strerror) from None
        self.addresses = [self._door.address]
        self.sockets: list[Socket] = []
        self.events: Handlers = {self._selector.fileno(): self._attend}
        self.input: Inbound | None = None
        self.output: Outbound | None = None
        """Both are set before a radio connects."""

        self.is_closed = False
        self._peer: _Peer | None = None
        self._layout: int | None = plan.keys.layout
        self._counts = {"malformed_messages": 0, "refused_connections": 0, "ignored_samples": 0}

    @property
    def is_connected(self) -> bool:
        return self._peer is not None

    @property
    def running_socket(self) -> int | None:
        """Where a radio that runs is read from. Before that, the connection reads by itself."""
        return self._peer.socket.fileno() if self._peer and self._peer.is_running else None

    def status(self) -> Fields:
        return {"connected": self.is_connected, "layout": self._layout, **self._counts}

    def release(self, port: object) -> None:
        if port is self.input:
            self._count_unfinished()
            self.input = None
        else:
            self.output = None
        if not (self.input or self.output):
            if self._peer:
                self._peer.socket.close()
            self._peer, self.is_closed = None, True
            self._selector.close()
            self._door.close()
        self._watch()

    def tick(self, now_s: float) -> None:
        """Called every few hundredths of a second, for all that is not announced by a socket."""
        if self._peer and self._peer.has_gone:
            self._read_to_the_end()
        peer = self._peer
        if peer and not peer.is_running and now_s - peer.waited_from_s >= _PATIENCE_S and not self.read():
            self._prompt(peer)
        if (not self._peer or self.keys.bind) and self._has_room() and (connected := self._door.take()):
            self._admit(connected)
        if (peer := self._peer) and peer.is_running and not self.output:
            self._give_silence(peer, peer.reader.end)

    def read(self) -> bool:
        """False if nothing had come."""
        if not (peer := self._peer):
            return False
        try:
            count = peer.socket.recv_into(peer.reader.room())
            acknowledge_now(peer.socket)
        except BlockingIOError:
            return False
        except OSError:
            count = 0
        if count:
            peer.reader.extend(count)
            self._parse(peer, is_quiet=False)
        else:
            if self.keys.bind and not peer.is_running:
                self._suspect_layout("peer left without sending")
            self._drop(peer)
        return True

    def send(self, samples: Samples) -> None:
        """The radio's next samples, once `flush` has said that there is room."""
        assert self._peer is not None
        self._queue(self._peer, samples, self._peer.clock)

    def flush(self) -> bool:
        """Write what the socket takes. True if nothing is left."""
        if not (peer := self._peer):
            return False
        try:
            while peer.unsent and not peer.has_gone:
                peer.unsent = peer.unsent[peer.socket.send(peer.unsent) :]
        except BlockingIOError:
            pass
        except OSError:
            peer.has_gone = True  # what it has sent is still to be read
        self._watch()
        return not peer.unsent

    def _attend(self) -> None:
        if self._peer and self._peer.watched & selectors.EVENT_READ:
            self.read()
        self.flush()
        if self.output:
            self.output.try_again()

    def _admit(self, connected: socket.socket) -> None:
        self._read_to_the_end()  # the radio may have restarted
        if self._peer:
            connected.close()
            self._counts["refused_connections"] += 1
            self._faults.note("second radio refused", "give each radio a node and a port of its own")
            return
        self._peer = peer = _Peer(connected, Reader(self._antennas, self._samples_in(_LONGEST_JUMP_S)))
        if self.input:
            self.input.meet()
        if self.keys.bind:
            # A client starts one sample before the greeting, and a gNB needs that to be the start of a frame.
            peer.reader.start(LAYOUTS[self.keys.layout or 0], first := self._samples_in(1.0))
            self._queue(peer, self._zero(), first + 1)
            self._give_silence(peer, first + self._samples_in(_FIRST_SILENCE_S))
        self._watch()

    def _parse(self, peer: _Peer, *, is_quiet: bool) -> None:
        try:
            if not peer.reader.layout and not self._take_greeting(peer, is_quiet):
                return
            while block := peer.reader.take_block():
                if not peer.is_running:
                    self._start(peer, block)
                if self.input:
                    self.input.put(block, peer.clock)
                else:
                    self._counts["ignored_samples"] += block.samples.shape[1]
        except WireError as error:
            self._counts["malformed_messages"] += 1
            self._faults.note("malformed block, connection closed", str(error))
            if isinstance(self._door, Dialer):
                self._door.pause(_PAUSE_AFTER_FAULT_S)
            self._drop(peer)
        else:
            if peer.is_running and not self.output:
                self._give_silence(peer, peer.reader.end)

    def _take_greeting(self, peer: _Peer, is_quiet: bool) -> bool:
        peer.waited_from_s = time.monotonic()
        if not peer.reader.take_greeting(is_complete=is_quiet) or not (layout := peer.reader.layout):
            return False
        if self.keys.layout not in (None, layout.number):
            raise WireError(f"it has layout {layout.number}, not {self.keys.layout}. Remove layout, which is detected")
        self._layout, peer.clock = layout.number, peer.reader.end
        self._give_silence(peer, peer.clock + 1)  # some servers discard our first block, and some wait for it
        return True

    def _start(self, peer: _Peer, first: StampedBlock) -> None:
        if len(first.samples) < self._antennas:
            self._faults.note("fewer antennas", f"it sends on {len(first.samples)}. The node's others are silent")
        peer.is_running = True
        if self.input:
            self.input.arrive(peer.clock)
        if self.output:
            self.output.arrive()
        self._watch()

    def _prompt(self, peer: _Peer) -> None:
        """The radio has sent nothing for a while: its greeting is complete, or its first read is longer than a slot."""
        peer.waited_from_s = time.monotonic()
        if not peer.reader.layout:
            self._parse(peer, is_quiet=True)
        elif peer.doublings < _MOST_DOUBLINGS:
            self._give_silence(peer, peer.clock + (self._samples_in(_FIRST_SILENCE_S) << peer.doublings))
            peer.doublings += 1
        elif self.keys.bind:
            self._suspect_layout("peer sends nothing")
            peer.waited_from_s = math.inf

    def _suspect_layout(self, symptom: str) -> None:
        self._faults.note(symptom, f"its layout may not be {self.keys.layout}. Write layout = {RFSIMULATOR_LAYOUTS}")

    def _give_silence(self, peer: _Peer, until: int) -> None:
        """A gap reads as zeros, so its last sample stands for all."""
        if until > peer.clock and self.flush():
            self._queue(peer, self._zero(), until - 1)

    def _queue(self, peer: _Peer, samples: Samples, timestamp: int) -> None:
        assert peer.reader.layout is not None
        peer.unsent, peer.clock = peer.reader.layout.encode(samples, timestamp), timestamp + samples.shape[1]
        self.flush()

    def _read_to_the_end(self) -> None:
        for _ in range(_READS_TO_THE_END):
            if not (peer := self._peer) or not (peer.has_gone or self._has_room()) or not self.read():
                return

    def _drop(self, peer: _Peer) -> None:
        if peer.watched:
            self._selector.unregister(peer.socket)
        peer.socket.close()
        self._count_unfinished()
        self._peer = None
        if self.input:
            self.input.leave()
        if self.output:
            self.output.leave()

    def _count_unfinished(self) -> None:
        if self._peer and self.input:
            self.input.dropped_samples += self._peer.reader.unfinished_samples

    def _watch(self) -> None:
        """The stream reads a running radio's input when it has room. All else on the socket is one of our `events`."""
        if not (peer := self._peer):
            return
        reads = selectors.EVENT_READ * (not (peer.is_running and self.input))
        wanted = reads | selectors.EVENT_WRITE * (bool(peer.unsent) and not peer.has_gone)
        if wanted != peer.watched:
            if peer.watched:
                self._selector.unregister(peer.socket)
            if wanted:
                self._selector.register(peer.socket, wanted)
            peer.watched = wanted

    def _has_room(self) -> bool:
        return not self.input or self.input.has_room

    def _zero(self) -> Samples:
        return np.zeros((self._antennas, 1), np.complex64)

    def _samples_in(self, seconds: float) -> int:
        return max(math.ceil(seconds * self._sample_rate_hz), 3)
