"""CURVE, ZeroMQ's encryption and authentication: key files, and admitting only the clients that are listed."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import zmq
import zmq.auth
from zmq.auth.thread import ThreadAuthenticator
from zmq.utils import z85

from fadeline.emulator.wire.faults import FaultLog
from fadeline.offline.errors import UsageError

if TYPE_CHECKING:
    from fadeline.engine.scenario.nodes.ports import Curve

_KEY_BYTES = 32
_MAX_FILE_BYTES = 2**16


def read_public_key(path: str | os.PathLike[str]) -> bytes:
    return _read(Path(path))[0]


def read_key_pair(path: str | os.PathLike[str]) -> tuple[bytes, bytes]:
    """The public key and the secret one."""
    public, secret = _read(Path(path))
    if secret is None:
        raise UsageError(f"{path}: holds no secret key. Name the .key_secret file.")
    return public, secret


def _read(path: Path) -> tuple[bytes, bytes | None]:
    try:
        if not path.is_file() or path.stat().st_size > _MAX_FILE_BYTES:
            raise ValueError
        keys = zmq.auth.load_certificate(path)
        if any(key is not None and len(z85.decode(key)) != _KEY_BYTES for key in keys):
            raise ValueError
    except (OSError, ValueError, KeyError, IndexError):
        raise UsageError(f"{path}: is not a key file that can be read. `fadeline keys NAME` makes one.") from None
    return keys


class Gate:
    """Makes sockets CURVE servers, and answers libzmq's question whether a client's key is allowed."""

    def __init__(self, keys: "Curve", context: zmq.Context[zmq.Socket[bytes]]) -> None:
        self._secret = read_key_pair(keys.secret_key)[1]
        self._allowed = frozenset(map(read_public_key, keys.allowed_keys))
        self._faults = FaultLog("server.curve")
        self.refused_connections = 0
        self._authenticator = ThreadAuthenticator(context)
        self._authenticator.start()
        self._authenticator.configure_curve_callback("*", self)

    def guard(self, socket: zmq.Socket[bytes]) -> None:
        socket.set(zmq.CURVE_SECRETKEY, self._secret)
        socket.set(zmq.CURVE_SERVER, 1)

    def callback(self, domain: str, key: bytes) -> bool:
        """Named by pyzmq."""
        if key not in self._allowed:
            self.refused_connections += 1
            self._faults.note("client refused", f"its key {key.decode()} is not in allowed_keys")
        return key in self._allowed

    def close(self) -> None:
        self._authenticator.stop()
