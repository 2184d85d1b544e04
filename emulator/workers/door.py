"""The one socket at which all workers meet the service. A peer without a ticket does not get past the handshake."""

import secrets

import zmq
from zmq.auth.thread import ThreadAuthenticator

from fadeline.emulator.ports.sockets import not_opened
from fadeline.emulator.wire.curve import read_key_pair
from fadeline.emulator.workers.launching import Ticket
from fadeline.emulator.workers.messages import MAX_FRAME_BYTES
from fadeline.engine.scenario.nodes.ports import Server

# libzmq's own thread answers these, so a worker may compile for minutes, but not be stopped or cut off.
_HEARTBEAT_MS, _SILENCE_MS = 200, 1300
_WORKERS_FOR_A_THREAD = 4


class Door:
    """With `[server.curve]`, the workers get a key that is made for this run and opens nothing else."""

    def __init__(self, address: str, server: Server, workers: int) -> None:
        """Raises `UsageError`."""
        self._password, self._drain_s = secrets.token_hex(16), server.drain_s
        own_keys = read_key_pair(server.curve.secret_key) if server.curve else None
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context(-(-workers // _WORKERS_FOR_A_THREAD))
        self._authenticator = ThreadAuthenticator(self._context)
        self._authenticator.start()
        self.socket = socket = self._context.socket(zmq.ROUTER)
        self._curve: tuple[str, str, str] | None = None
        if own_keys:
            public, secret = zmq.curve_keypair()
            self._curve = own_keys[0].decode(), public.decode(), secret.decode()
            self._authenticator.configure_curve_callback("*", self)
            socket.curve_secretkey, socket.curve_server = own_keys[1], True
        else:
            self._authenticator.configure_plain("*", {"worker": self._password})
            socket.plain_server = True
        socket.router_mandatory = True  # so a send tells when a worker has gone
        socket.heartbeat_ivl, socket.heartbeat_timeout = _HEARTBEAT_MS, _SILENCE_MS
        socket.maxmsgsize, socket.ipv6 = 2 * MAX_FRAME_BYTES, address.startswith("tcp://[")
        socket.sndhwm = socket.rcvhwm = 2**16  # far more than may be unanswered: a full queue would stop the heartbeat
        if address.startswith("ipc://"):
            socket.sndbuf = MAX_FRAME_BYTES
        try:
            socket.bind(address)
        except zmq.ZMQError as error:
            self.close()
            raise not_opened("the workers' socket", address, error.errno, error.strerror) from None
        self.address = socket.get_string(zmq.LAST_ENDPOINT)

    def ticket(self) -> Ticket:
        return Ticket(self.address, secrets.token_hex(8), self._password, self._curve, self._drain_s)

    def callback(self, domain: str, key: bytes) -> bool:
        """Named by pyzmq."""
        return self._curve is not None and key.decode() == self._curve[1]

    def close(self) -> None:
        self.socket.close(0)
        self._authenticator.stop()
        self._context.term()
