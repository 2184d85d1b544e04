"""Which ends of a stream need a look, so that a message costs the same however many ports are quiet.

ZeroMQ's own poll asks every socket in turn. The system's selector does not, but a ZeroMQ socket's descriptor only says
that something has happened to it, and any use of the socket may swallow that signal. So a socket is asked once its
descriptor has signalled, and again after each use, until it has nothing.
"""

import math
import selectors
from collections.abc import Iterable
from typing import NamedTuple

import zmq

from fadeline.emulator.ports.messages import READABLE, is_ready
from fadeline.emulator.ports.port import Handlers
from fadeline.emulator.ports.sockets import Socket
from fadeline.emulator.stream.ends import Sink, Source
from fadeline.emulator.stream.wiring import Wiring


class _Stir(NamedTuple):
    """What needs a look once something has happened on a socket."""

    events: Handlers
    source: Source | None = None
    input_socket: Socket | None = None


class Agenda:
    """Its dictionaries are ordered sets. Whoever has dealt with an end takes it off."""

    def __init__(self, wiring: Wiring, own: Handlers) -> None:
        """`own` are the events that belong to no port."""
        self._wiring, self._own = wiring, own
        self.sources: dict[Source, None] = {}
        """Those that may have samples, or that wait for something other than a ZeroMQ message."""

        self.sinks: dict[Sink, None] = {}
        """Those whose receivers may be able to advance."""

        self.held: dict[Sink, None] = {}
        """Those that have samples to send later, or a time to close."""

        self._selector = selectors.DefaultSelector()
        self._stirs: dict[Socket | int, _Stir] = {}
        self._events: Handlers = {}
        self._signalled: list[Socket] = []
        self._revision = -1

    def close(self) -> None:
        self._selector.close()

    def add_all(self) -> None:
        self.sources = {source: None for group in self._wiring.groups for source in group.sources}
        self.sinks = dict.fromkeys(self._wiring.sinks.values())
        self.held = {sink: None for sink in self.sinks if sink.is_held or sink.closing_s < math.inf}

    def look(self) -> None:
        """Take note of the ports that have come or gone, and of the sockets that have signalled."""
        if self._revision != self._wiring.revision:
            self._follow_wiring()
        for key, _ in self._selector.select(0):
            self._stir(key.data)
            if key.data.input_socket is not None:
                self._signalled.append(key.data.input_socket)

    def used(self, events: Handlers) -> None:
        self._events |= events

    def run_handlers(self, readers: Handlers, settled: Iterable[Source]) -> int:
        """Handle a message from each socket that has one, and say how many did.

        Subscriptions come before inputs, so that a subscriber gets the block that arrives together with it.
        The `settled` sources are taken off, unless something happens to them.
        """
        handlers, self._events = self._events | readers, {}
        while self._signalled:
            if (unread := self._signalled.pop()) not in readers:
                is_ready(unread, READABLE)  # or it would go on signalling
        for source in settled:
            del self.sources[source]
        readable = zmq.zmq_poll([(socket, READABLE) for socket in handlers], 0)
        for socket, _ in readable:
            handlers[socket]()
            if stir := self._stirs.get(socket):
                self._stir(stir)
        return len(readable)

    def wait(self, readers: Handlers, timeout_ms: int) -> bool:
        """Whether anything has happened, after a step in which nothing did."""
        descriptors = [self._selector.fileno(), *(one for one in readers if isinstance(one, int))]
        return bool(zmq.zmq_poll([(one, READABLE) for one in descriptors], timeout_ms))

    def _stir(self, stir: _Stir) -> None:
        self._events |= stir.events
        if stir.source:
            self.sources[stir.source] = None

    def _follow_wiring(self) -> None:
        self._revision = self._wiring.revision
        self._stirs = {socket: _Stir({socket: call}) for socket, call in self._own.items()}
        for sink in self._wiring.sinks.values():
            for port in sink.ports:
                self._stirs |= {socket: _Stir({socket: call} | sink.events) for socket, call in port.events.items()}
        for source in self._wiring.sources.values():
            self._stirs |= {socket: _Stir({socket: call}, source) for socket, call in source.port.events.items()}
            self._stirs |= {socket: _Stir({}, source, socket) for socket in source.port.sockets}
        for descriptor in list(self._selector.get_map()):
            self._selector.unregister(descriptor)
        self._events = {}
        for socket, stir in self._stirs.items():
            self._selector.register(socket if isinstance(socket, int) else socket.fileno(), selectors.EVENT_READ, stir)
            self._events |= stir.events
        self.add_all()
