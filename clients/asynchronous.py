"""The client for asyncio, and for anyio on asyncio. Its calls are those of the blocking client, awaited."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, Self

from numpy.typing import ArrayLike

from fadeline.clients.connection import DEFAULT_CONTROL, DEFAULT_TIMEOUT_S, Connection, KeyFile
from fadeline.clients.streams import SampleSink
from fadeline.clients.waiting import Operation, Result, complete_async
from fadeline.emulator.wire import Block, Report


@dataclass(frozen=True)
class AsyncTransmitter:
    _sink: SampleSink
    _timeout_s: float | None

    async def send(self, samples: ArrayLike) -> None:
        """On a `pull` input, a cancelled call has sent nothing."""
        await complete_async(self._sink.send(samples), self._timeout_s)


@dataclass(frozen=True)
class AsyncSubscription(Generic[Result]):
    _receive: Callable[[], Operation[Result]]
    _timeout_s: float | None

    async def receive(self, timeout_s: float | None = None) -> Result:
        """A cancelled call has taken nothing."""
        return await complete_async(self._receive(), self._timeout_s if timeout_s is None else timeout_s)

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Result:
        return await self.receive()


class AsyncClient:
    """See `Client`. A transmitter or subscription may be used from any one task at a time."""

    def __init__(
        self,
        control: str = DEFAULT_CONTROL,
        *,
        timeout_s: float | None = DEFAULT_TIMEOUT_S,
        secret_key: KeyFile = None,
        server_key: KeyFile = None,
    ) -> None:
        self._timeout_s = timeout_s
        self._connection = Connection(control, timeout_s, secret_key, server_key)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *error: object) -> None:
        await self.close()

    async def close(self) -> None:
        await asyncio.to_thread(self._connection.close)

    async def status(self) -> dict[str, Any]:
        return await self._complete(self._connection.request("status"))

    async def stop(self) -> None:
        await self._complete(self._connection.request("stop"))

    async def set(
        self, settings: Mapping[str, Any], *, at_sample: int | None = None, fade_s: float | None = None
    ) -> int:
        return await self._complete(self._connection.set(settings, at_sample, fade_s))

    async def timeline(self) -> str:
        return (await self._request("timeline"))["toml"]

    async def pause(self) -> None:
        await self._request("pause")

    async def resume(self) -> None:
        await self._request("resume")

    async def seek(self, sample_index: int) -> None:
        await self._request("seek", sample_index=sample_index)

    async def start_recording(self, name: str, node: str | None = None, direction: str = "output") -> dict[str, Any]:
        return await self._request("start_recording", name=name, node=node, direction=direction)

    async def stop_recording(self, name: str | None = None) -> list[dict[str, Any]]:
        return (await self._request("stop_recording", name=name))["recordings"]

    async def transmitter(self, node: str | None = None) -> AsyncTransmitter:
        return AsyncTransmitter(await self._complete(self._connection.open_input(node)), self._timeout_s)

    async def receiver(self, node: str | None = None, output: int = 0) -> AsyncSubscription[Block]:
        source = await self._complete(self._connection.open_output(node, output))
        return AsyncSubscription(source.receive, self._timeout_s)

    async def telemetry(self, *topics: str) -> AsyncSubscription[Report]:
        source = await self._complete(self._connection.open_telemetry(topics))
        return AsyncSubscription(source.receive, self._timeout_s)

    async def _complete(self, operation: Operation[Result]) -> Result:
        return await complete_async(operation, self._timeout_s)

    async def _request(self, command: str, **arguments: Any) -> dict[str, Any]:
        return await self._complete(self._connection.request(command, **arguments))
