"""A worker's connection to the service, and the thread that ends the worker when that is of no more use."""

import os
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import NoReturn

import zmq
from zmq.utils.monitor import recv_monitor_message

from fadeline.emulator.workers.launching import BLOCKED_STATUS, UNREACHABLE_STATUS, Ticket

_LOOK_MS = 250
_LOOKS_TO_CONNECT, _LOOKS_BLOCKED = 80, 6
_IDLE_CPU_S = 1e-3  # between two looks. Heartbeats take less, and a process that can run gets more
_SERVICE_SILENT_MS = 30_000
_BUFFER_BYTES = 2**22


class Lifeline:
    def __init__(self, ticket: Ticket) -> None:
        self._address = ticket.address
        self.task: object = None
        """What the worker is busy with, if that should never have to wait for anything."""

        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self.socket = socket = self._context.socket(zmq.DEALER)
        socket.routing_id, socket.reconnect_ivl = ticket.name.encode(), -1
        socket.sndhwm = socket.rcvhwm = 0  # the service bounds both, by what it leaves unanswered
        socket.ipv6 = ticket.address.startswith("tcp://[")
        if ticket.curve:
            socket.curve_serverkey, socket.curve_publickey, socket.curve_secretkey = map(str.encode, ticket.curve)
        else:
            socket.plain_username, socket.plain_password = b"worker", ticket.password.encode()
        if ticket.place:
            socket.heartbeat_ivl, socket.heartbeat_timeout = _SERVICE_SILENT_MS // 10, _SERVICE_SILENT_MS
        if ticket.address.startswith("ipc://"):
            socket.sndbuf = _BUFFER_BYTES
        self._events = socket.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CLOSED
        )
        socket.connect(ticket.address)
        threading.Thread(target=self._watch, name="lifeline", daemon=True).start()
        # systemd signals all of a service's processes at once, and the service needs its workers while it drains.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: signal.setitimer(signal.ITIMER_REAL, ticket.drain_s + 1))

    def _watch(self) -> NoReturn:
        """It counts its looks, not the time, which would go on while the whole machine stands still."""
        poller, parent = zmq.Poller(), sys.stdin.fileno()
        poller.register(self._events, zmq.POLLIN)
        poller.register(parent, zmq.POLLIN)
        is_connected, looks, task, used_s = False, 0, None, 0.0
        while True:
            events = dict(poller.poll(_LOOK_MS))
            if self._events in events and not is_connected:
                is_connected = recv_monitor_message(self._events)["event"] == zmq.EVENT_HANDSHAKE_SUCCEEDED
                looks = 0 if is_connected else _LOOKS_TO_CONNECT
            elif events:
                self._leave(0)
            before_s, used_s = used_s, time.process_time() - time.thread_time()
            is_blocked = self.task is not None and self.task is task and used_s - before_s < _IDLE_CPU_S
            looks, task = looks + 1 if is_blocked or not is_connected else 0, self.task
            if looks >= (_LOOKS_BLOCKED if is_connected else _LOOKS_TO_CONNECT):
                self._leave(BLOCKED_STATUS if is_connected else UNREACHABLE_STATUS)

    def _leave(self, status: int) -> NoReturn:
        """A service that was killed has left its socket's folder behind."""
        parent = [(sys.stdin.fileno(), zmq.POLLIN)]
        if self._address.startswith("ipc://") and status != BLOCKED_STATUS and zmq.zmq_poll(parent, _LOOK_MS):
            with suppress(OSError):
                os.unlink(path := self._address.removeprefix("ipc://"))
                os.rmdir(os.path.dirname(path))
        os._exit(status)
