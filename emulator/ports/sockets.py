"""Opening ZeroMQ sockets. Each of the emulator's is made here, so options that apply to all have one home."""

import errno
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import TracebackType
from typing import Self

import zmq

from fadeline.emulator.ports import vanishing
from fadeline.emulator.ports.ipc import listen_at
from fadeline.emulator.ports.presence import Presence
from fadeline.emulator.wire.curve import Gate
from fadeline.engine.scenario.nodes.ports import Curve
from fadeline.offline.errors import UsageError

Socket = zmq.Socket[bytes]
Options = Mapping[zmq.SocketOption, int | bytes]

_LINGER_MS = 200
_RELEASE_S = 0.3
_KEEP_ALIVE: Options = {
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: vanishing.KEEP_ALIVE_IDLE_S,
    zmq.TCP_KEEPALIVE_INTVL: vanishing.KEEP_ALIVE_INTERVAL_S,
    zmq.TCP_KEEPALIVE_CNT: vanishing.KEEP_ALIVE_PROBES,
    zmq.CONNECT_TIMEOUT: 5000,  # or a machine that has come back would be tried only after a minute
}


@dataclass(frozen=True)
class Endpoint:
    socket: Socket
    address: str
    """With the actual port number, where any free one was asked for."""

    presence: Presence | None


class Sockets:
    """Makes sockets, and closes them all at the end of a `with` block."""

    def __init__(self, curve: Curve | None = None) -> None:
        self._context: zmq.Context[Socket] = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, self._context.get(zmq.SOCKET_LIMIT))  # the default allows 340 radios
        self._open: dict[Socket, None] = {}
        self._released_s = 0.0
        self.gate = Gate(curve, self._context) if curve else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        self.close(list(self._open))
        if self.gate:
            self.gate.close()
        self._context.term()

    def close(self, sockets: Iterable[Socket]) -> None:
        for socket in sockets:
            del self._open[socket]
            socket.monitor(None, 0)  # libzmq would block on an event that nobody is left to read
            socket.close(_LINGER_MS)
            self._released_s = time.monotonic() + _RELEASE_S

    def open(
        self,
        name: str,
        kind: int,
        address: str,
        options: Options,
        *,
        bind: bool,
        raw: bool = False,
        watch: bool = False,
    ) -> Endpoint:
        """`name` is the scenario key that errors point to. `raw` sockets are for radios, which have no CURVE."""
        count = len(self._open)
        try:
            socket = self._context.socket(kind)
            self._open[socket] = None
            for option, value in {zmq.IPV6: int(address.startswith("tcp://[")), **_KEEP_ALIVE, **options}.items():
                socket.set(option, value)
            if self.gate and not raw:
                self.gate.guard(socket)
            presence = Presence(socket) if watch else None
            if presence:
                self._open[presence.events] = None
            if not bind:
                socket.connect(address)
                return Endpoint(socket, address, presence)
            self._bind(socket, address.replace("tcp://localhost:", "tcp://127.0.0.1:"))  # libzmq binds no host names
        except (zmq.ZMQError, OSError) as error:
            self.close(list(self._open)[count:])
            raise not_opened(
                name, address, error.errno, zmq.strerror(error.errno) if error.errno else str(error)
            ) from None
        return Endpoint(socket, socket.get_string(zmq.LAST_ENDPOINT), presence)

    def _bind(self, socket: Socket, address: str) -> None:
        """libzmq closes in the background, so a removed node may hold its address a moment longer."""
        while True:
            try:
                if address.startswith("ipc://") and not address.startswith("ipc://*"):
                    socket.set(zmq.USE_FD, listen_at(address.removeprefix("ipc://")))
                socket.bind(address)
                return
            except (zmq.ZMQError, OSError) as error:
                if error.errno != zmq.EADDRINUSE or time.monotonic() >= self._released_s:
                    raise
            time.sleep(1e-3)


def not_opened(name: str, address: str, number: int | None, reason: str | None) -> UsageError:
    if number == errno.EADDRINUSE:
        problem = "is in use. Stop the program that holds it, or choose another port"
    elif number == errno.EEXIST:
        problem = "names a file that is not a socket. Choose another name"
    elif number == errno.EMFILE:
        problem = "cannot be opened: too many files are open. Raise the limit with ulimit -n"
    else:
        problem = f"cannot be opened: {reason}. Check the address"
    return UsageError(f"{name}: {address} {problem}.")
