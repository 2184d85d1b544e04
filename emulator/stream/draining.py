"""The end of a stream: every sample that is still in a port is sent, or counted as dropped."""

import math
import time

import zmq

from fadeline.emulator.ports.port import Handlers
from fadeline.emulator.stream.shutdown import Shutdown
from fadeline.emulator.stream.wiring import Wiring

_DISCARD_S = 0.5
_DISCARD_PATIENCE_MS = 10
_NAP_MS = 2


def drain(wiring: Wiring, shutdown: Shutdown, own: Handlers) -> None:
    """`own` are the events that belong to no port, and go on meanwhile."""
    deadline_s, ports = time.monotonic() + _DISCARD_S, [one.port for one in wiring.sources.values()]
    while ports:  # a sender that keeps sending must not keep us running
        zmq.zmq_poll(
            [(socket, zmq.POLLIN) for port in ports for socket in port.readers(ask=False)], _DISCARD_PATIENCE_MS
        )
        ports = [port for port in ports if port.discard_pending() and time.monotonic() < deadline_s]
    sinks = list(wiring.sinks.values())
    handlers = own | {socket: call for port in wiring.ports for socket, call in port.events.items()}
    while True:
        for sink in sinks:
            sink.send_due(math.inf)
        if shutdown.overdue or all(sink.is_empty for sink in sinks):
            break
        for socket, _ in zmq.zmq_poll([(socket, zmq.POLLIN) for socket in handlers], _NAP_MS):
            handlers[socket]()
    for port in (port for sink in sinks for port in sink.ports):
        port.give_up()
