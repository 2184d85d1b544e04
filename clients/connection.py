"""Finding an emulator's ports through its control socket, and joining them without missing a message."""

import numbers
import os
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import zmq

from fadeline.clients.errors import EmulatorError
from fadeline.clients.streams import ReportSource, SampleSink, SampleSource
from fadeline.clients.waiting import Operation, Socket, Wait, check_timeout, until_ready
from fadeline.emulator import wire
from fadeline.emulator.wire.curve import read_key_pair, read_public_key
from fadeline.offline.errors import UsageError

DEFAULT_CONTROL = "tcp://127.0.0.1:5550"
DEFAULT_TIMEOUT_S = 10.0

KeyFile = str | os.PathLike[str] | None

_PEER_KINDS = {"pull": zmq.PUSH, "sub": zmq.XPUB, "req": zmq.REP, "push": zmq.PULL, "pub": zmq.SUB, "rep": zmq.REQ}
_JOIN_PAUSE_S = 0.005
_QUEUE_MESSAGES = 256


class Connection:
    """The sockets of one client."""

    def __init__(
        self, control: str, timeout_s: float | None, secret_key: KeyFile = None, server_key: KeyFile = None
    ) -> None:
        if not isinstance(control, str):
            raise TypeError(f'control is {wire.brief(control)}, but must be an address such as "{DEFAULT_CONTROL}"')
        check_timeout(timeout_s)
        self._curve = _curve_options(secret_key, server_key)
        self._control = control
        self._linger_ms = -1 if timeout_s is None else int(timeout_s * 1000)
        self._context: zmq.Context[Socket] = zmq.Context()
        self._sockets: list[Socket] = []
        self._idle: list[Socket] = []

    def close(self) -> None:
        """Waits, up to the timeout, for sent samples to leave."""
        self._context.destroy()

    def request(self, command: str, **arguments: Any) -> Operation[wire.Fields]:
        try:
            request = wire.encode_request(command, arguments)
        except (TypeError, ValueError, OverflowError) as error:
            raise EmulatorError(f"{command}: an argument cannot be sent: {error}") from None
        if len(request) > wire.MAX_REQUEST_BYTES:
            raise EmulatorError(f"{command}: the request exceeds the limit of {wire.MAX_REQUEST_BYTES} bytes")
        with self._control_socket() as socket:
            socket.send(request)
            hint = "Is `fadeline serve` up? If it asks for keys, is yours allowed?"
            yield from until_ready(socket, zmq.POLLIN, f"no answer came from {self._control}. {hint}")
            reply = socket.recv()
        return wire.decode_reply(reply)

    def set(self, settings: Mapping[str, Any], at_sample: int | None, fade_s: float | None) -> Operation[int]:
        if isinstance(settings, str) or not isinstance(settings, Iterable):
            raise TypeError(
                f'settings is {wire.brief(settings)}, but must be a dict such as {{"links[0].model": "eva"}}'
            )
        reply = yield from self.request("set", settings=dict(settings), at_sample=at_sample, fade_s=fade_s)
        return reply["sample_index"]

    def open_input(self, node: str | None) -> Operation[SampleSink]:
        port = yield from self._find_port("input", node, 0)
        with self._joining_port(port) as sockets:
            for socket in sockets:
                if port["socket"] == "sub":
                    socket.set(zmq.XPUB_NODROP, 1)
                    yield from until_ready(socket, zmq.POLLIN, f"{port['name']} has not subscribed")
                socket.set(zmq.LINGER, self._linger_ms)
        return SampleSink(port, sockets)

    def open_output(self, node: str | None, index: int) -> Operation[SampleSource]:
        port = yield from self._find_port("output", node, index)
        with self._joining_port(port) as sockets:
            if port["socket"] == "pub":
                yield from self._subscribe(sockets, [b""])
        return SampleSource(port, sockets)

    def open_telemetry(self, topics: Sequence[str]) -> Operation[ReportSource]:
        for topic in topics:
            if not isinstance(topic, str):
                raise TypeError(f'a topic is {wire.brief(topic)}. Give each as text, as in telemetry("link", "health")')
            if topic.partition("/")[0] not in wire.TELEMETRY_TOPICS:
                raise ValueError(f"unknown topic {topic!r}. Choose from: {', '.join(wire.TELEMETRY_TOPICS)}")
        status = yield from self.request("status")
        with self._joining(zmq.SUB, [status["telemetry"]["address"]], bind=False) as sockets:
            yield from self._subscribe(sockets, [wire.topic_frame(topic.rstrip("/")) for topic in topics] or [b""])
        return ReportSource(sockets[0])

    @contextmanager
    def _control_socket(self) -> Iterator[Socket]:
        """One that was answered is used again, or a feed would use up the TCP ports. One that was not is closed."""
        try:
            socket = self._idle.pop()
        except IndexError:
            socket = self._open(zmq.REQ, self._control, bind=False)
        try:
            yield socket
        except BaseException:
            socket.close()
            raise
        self._idle.append(socket)

    def _find_port(self, direction: str, node: str | None, index: int) -> Operation[wire.Fields]:
        if not isinstance(index, numbers.Integral):
            raise TypeError(
                f"output is {wire.brief(index)}, but must be the number of one of the node's outputs, from 0"
            )
        status = yield from self.request("status")
        ports = [port for port in status["ports"] if port["direction"] == direction]
        nodes = sorted({port["node"] for port in ports})
        if node is None and len(nodes) == 1:
            node = nodes[0]
        if node not in nodes:
            raise EmulatorError(f"name a node that has an {direction}: one of {nodes}, not {node!r}")
        own = [port for port in ports if port["node"] == node]
        if not 0 <= index < len(own):
            raise EmulatorError(f"node {node!r} has {len(own)} {direction}(s), counted from 0; there is no {index}")
        if own[index]["protocol"] == "rfsimulator":
            raise EmulatorError(
                f"{own[index]['name']} speaks rfsimulator, which is for OpenAirInterface's radios and not for this "
                "client. To look at its samples, start a recording, or give the node a further output"
            )
        return own[index]

    def _subscribe(self, sockets: Sequence[Socket], prefixes: Sequence[bytes]) -> Operation[None]:
        """Subscriptions arrive in order, so once the emulator has seen a last, unique one, it has them all."""
        marker = b"joined/" + secrets.token_bytes(16)
        for socket in sockets:
            for prefix in prefixes:
                socket.subscribe(prefix)
            socket.subscribe(marker)
        while (yield from self.request("subscribed", prefix=marker))["sockets"] < len(sockets):
            yield Wait("the subscription has not reached the emulator", pause_s=_JOIN_PAUSE_S)
        for socket in sockets:
            socket.unsubscribe(marker)

    def _joining_port(self, port: wire.Fields) -> AbstractContextManager[list[Socket]]:
        raw = port["protocol"] == "raw"
        return self._joining(_PEER_KINDS[port["socket"]], port["addresses"], bind=not port["bound"], raw=raw)

    @contextmanager
    def _joining(self, kind: int, addresses: Sequence[str], *, bind: bool, raw: bool = False) -> Iterator[list[Socket]]:
        """Sockets that are closed again if joining fails: a forgotten PULL socket would take a share of the samples."""
        sockets = []
        try:
            for address in addresses:
                sockets.append(self._open(kind, self._reachable(address), bind=bind, raw=raw))
            yield sockets
        except BaseException:
            for socket in sockets:
                socket.close(0)
            raise
        self._sockets += sockets  # they stay open until `close`, even if the caller lets go of the stream

    def _open(self, kind: int, address: str, *, bind: bool, raw: bool = False) -> Socket:
        socket = self._context.socket(kind)
        socket.set(zmq.LINGER, 0)
        socket.set(zmq.SNDHWM, _QUEUE_MESSAGES)
        socket.set(zmq.IPV6, int(address.startswith("tcp://[")))
        for option, key in () if raw else self._curve.items():
            socket.set(option, key)
        try:
            (socket.bind if bind else socket.connect)(address.replace("tcp://localhost:", "tcp://127.0.0.1:"))
        except zmq.ZMQError as error:
            socket.close()
            raise EmulatorError(f"{address} cannot be opened: {zmq.strerror(error.errno or 0)}") from None
        return socket

    def _reachable(self, address: str) -> str:
        """A port bound to every interface is reached on the host that the control socket was."""
        host, _, port = address.rpartition(":")
        if host not in ("tcp://0.0.0.0", "tcp://[::]"):
            return address
        return f"{self._control.rpartition(':')[0] if self._control.startswith('tcp://') else 'tcp://127.0.0.1'}:{port}"


def _curve_options(secret_key: KeyFile, server_key: KeyFile) -> dict[zmq.SocketOption, bytes]:
    secret_key = secret_key or os.environ.get("FADELINE_SECRET_KEY")
    server_key = server_key or os.environ.get("FADELINE_SERVER_KEY")
    if not secret_key and not server_key:
        return {}
    if not secret_key or not server_key:
        raise EmulatorError("CURVE needs both your key (FADELINE_SECRET_KEY) and the emulator's (FADELINE_SERVER_KEY)")
    try:
        public, secret = read_key_pair(secret_key)
        return {
            zmq.CURVE_PUBLICKEY: public,
            zmq.CURVE_SECRETKEY: secret,
            zmq.CURVE_SERVERKEY: read_public_key(server_key),
        }
    except UsageError as error:
        raise EmulatorError(str(error)) from None
