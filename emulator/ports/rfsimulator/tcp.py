"""Coming by a TCP connection without waiting: as a server, or as a client."""

import socket
import threading
import time
from concurrent.futures import Future

from fadeline.emulator.ports import vanishing
from fadeline.emulator.ports.sockets import not_opened
from fadeline.emulator.wire.faults import FaultLog
from fadeline.engine.scenario.nodes.ports import host_and_port

_DIAL_TIMEOUT_S = 2.0
_TCP_OPTIONS = {
    "TCP_NODELAY": 1,  # blocks must not wait for each other
    "TCP_KEEPIDLE": vanishing.KEEP_ALIVE_IDLE_S,
    "TCP_KEEPINTVL": vanishing.KEEP_ALIVE_INTERVAL_S,
    "TCP_KEEPCNT": vanishing.KEEP_ALIVE_PROBES,
}


class Listener:
    def __init__(self, name: str, address: str, faults: FaultLog) -> None:
        """Raises `UsageError`."""
        host, port = _split(address)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._socket = socket.create_server(("" if host == "*" else host, port), family=family)
        except OSError as error:
            raise not_opened(name, address, error.errno, (error.strerror or "").partition(" (while")[0]) from None
        self._socket.setblocking(False)
        self._faults = faults
        host, port = self._socket.getsockname()[:2]
        self.address = f"tcp://[{host}]:{port}" if ":" in host else f"tcp://{host}:{port}"

    def take(self) -> socket.socket | None:
        try:
            return _tuned(self._socket.accept()[0])
        except BlockingIOError:
            return None
        except OSError as error:
            self._faults.note("cannot accept a connection", str(error))
            return None

    def close(self) -> None:
        self._socket.close()


class Dialer:
    """Each attempt has a thread of its own, since looking up a host's name cannot be done without waiting."""

    def __init__(self, address: str, faults: FaultLog) -> None:
        self.address, self._faults = address, faults
        self._attempt: Future[socket.socket | None] | None = None
        self._not_before_s = 0.0

    def take(self) -> socket.socket | None:
        if self._attempt and self._attempt.done():
            connected, self._attempt = self._attempt.result(), None
            if connected:
                return connected
        if not self._attempt and time.monotonic() >= self._not_before_s:
            self._attempt = attempt = Future[socket.socket | None]()
            threading.Thread(target=lambda: attempt.set_result(self._dial()), daemon=True).start()
        return None

    def pause(self, seconds: float) -> None:
        self._not_before_s = time.monotonic() + seconds

    def close(self) -> None:
        if self._attempt:
            self._attempt.add_done_callback(_hang_up)

    def _dial(self) -> socket.socket | None:
        try:
            connected = socket.create_connection(_split(self.address), _DIAL_TIMEOUT_S)
            if connected.getsockname() != connected.getpeername():  # TCP can connect an unused port to itself
                return _tuned(connected)
            connected.close()
        except ConnectionRefusedError:
            pass  # the radio has not started yet
        except (OSError, UnicodeError) as error:
            self._faults.note("cannot connect", f"{self.address}: {error}")
        return None


def acknowledge_now(connected: socket.socket) -> None:
    """rfsimulator holds the end of a block back until its start is acknowledged, which Linux delays by 40 ms."""
    if hasattr(socket, "TCP_QUICKACK"):
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)


def _hang_up(attempt: Future[socket.socket | None]) -> None:
    if connected := attempt.result():
        connected.close()


def _tuned(connected: socket.socket) -> socket.socket:
    connected.setblocking(False)
    connected.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _TCP_OPTIONS.items():
        if hasattr(socket, name):
            connected.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
    return connected


def _split(address: str) -> tuple[str, int]:
    parts = host_and_port(address)
    assert parts is not None
    return parts[0].strip("[]"), parts[1]
