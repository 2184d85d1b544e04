"""The control socket: a request in, a reply out."""

import inspect
from collections.abc import Awaitable, Callable, Mapping, Sequence

import zmq
import zmq.asyncio

from fadeline.emulator import wire
from fadeline.emulator.ports.sockets import Sockets
from fadeline.emulator.wire.faults import FaultLog
from fadeline.engine.scenario.reading.table import ScenarioError, suggestion
from fadeline.offline.errors import UsageError

Command = Callable[..., wire.Fields | Awaitable[wire.Fields]]
"""Its parameters are the request's arguments. It refuses one by raising an error that is a user's."""


class Control:
    def __init__(self, address: str, sockets: Sockets, commands: Mapping[str, Command]) -> None:
        options = {zmq.MAXMSGSIZE: wire.MAX_REQUEST_BYTES, zmq.RCVHWM: 16, zmq.SNDHWM: 16}
        self.endpoint = sockets.open("server.control", zmq.REP, address, options, bind=True)
        self.refused_requests = 0
        self._commands = commands
        self._faults = FaultLog("server.control")

    async def serve(self) -> None:
        """Answer requests until cancelled."""
        socket = self.endpoint.socket
        poller = zmq.asyncio.Poller()
        poller.register(socket, zmq.POLLIN)
        while True:
            await poller.poll()
            try:
                request = socket.recv_multipart(zmq.DONTWAIT)
            except zmq.Again:  # REP discards a message that lacks a request's envelope
                self._refuse("it has no empty delimiter frame. Use a REQ socket")
            else:
                socket.send(await self._answer(request), zmq.DONTWAIT)

    async def _answer(self, request: Sequence[bytes]) -> bytes:
        try:
            name, arguments = wire.decode_request(request)
            if name not in self._commands:
                raise wire.WireError(f"unknown command {wire.brief(name)}. {suggestion(name[:40], self._commands)}")
            command = self._commands[name]
            try:
                call = inspect.signature(command).bind(**arguments)
            except TypeError as error:
                raise wire.WireError(f"{name}: {error!s:.120}") from None
            result = command(**call.arguments)
            return wire.encode_reply(result if isinstance(result, dict) else await result)
        except (wire.WireError, ScenarioError, UsageError) as error:
            return self._refuse(str(error))
        except Exception as error:  # no request may stop the service
            return self._refuse(f"the command failed: {type(error).__name__}: {error!s:.200}")

    def _refuse(self, problem: str) -> bytes:
        self.refused_requests += 1
        self._faults.note("request refused", problem)
        return wire.encode_refusal(problem)
