"""The blocking client."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, Generic, Self

from numpy.typing import ArrayLike

from fadeline.clients.connection import DEFAULT_CONTROL, DEFAULT_TIMEOUT_S, Connection, KeyFile
from fadeline.clients.streams import SampleSink
from fadeline.clients.waiting import Operation, Result, complete
from fadeline.emulator.wire import Block, Report


class Transmitter:
    def __init__(self, sink: SampleSink, timeout_s: float | None) -> None:
        self._sink = sink
        self._timeout_s = timeout_s

    def send(self, samples: ArrayLike) -> None:
        """Send a copy of samples of shape (antenna, sample), or (sample,) for one antenna."""
        complete(self._sink.send(samples), self._timeout_s)


class Subscription(Generic[Result]):
    """Blocks or reports in order. Iterating over it receives them one after another."""

    def __init__(self, receive: Callable[[], Operation[Result]], timeout_s: float | None) -> None:
        self._receive = receive
        self._timeout_s = timeout_s

    def receive(self, timeout_s: float | None = None) -> Result:
        """The next one. `timeout_s` replaces the client's for this call."""
        return complete(self._receive(), self._timeout_s if timeout_s is None else timeout_s)

    def __iter__(self) -> Iterator[Result]:
        while True:
            yield self.receive()


class Client:
    """Talks to the emulator whose control socket is at `control`, and learns the other addresses from it.

    A call that waits longer than `timeout_s` raises `TimeoutError`; None waits for ever.
    With CURVE, `secret_key` is your .key_secret file and `server_key` the emulator's .key file.
    A transmitter or subscription may be used from any one thread at a time.
    """

    def __init__(
        self,
        control: str = DEFAULT_CONTROL,
        *,
        timeout_s: float | None = DEFAULT_TIMEOUT_S,
        secret_key: KeyFile = None,
        server_key: KeyFile = None,
    ) -> None:
        self._connection = Connection(control, timeout_s, secret_key, server_key)
        self._timeout_s = timeout_s

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        """Close all its sockets, as leaving a `with` block does."""
        self._connection.close()

    def status(self) -> dict[str, Any]:
        """The emulator's links, ports and counts."""
        return complete(self._connection.request("status"), self._timeout_s)

    def stop(self) -> None:
        """Ask the emulator to drain and exit."""
        complete(self._connection.request("stop"), self._timeout_s)

    def set(self, settings: Mapping[str, Any], *, at_sample: int | None = None, fade_s: float | None = None) -> int:
        """Change scenario keys, such as "links[0].model", all at once. Returns the sample at which they take effect."""
        return complete(self._connection.set(settings, at_sample, fade_s), self._timeout_s)

    def timeline(self) -> str:
        """The run's changes as `[[timeline]]` tables. Added to its scenario, they replay it."""
        return self._request("timeline")["toml"]

    def pause(self) -> None:
        """Stop taking input, which holds the senders back."""
        self._request("pause")

    def resume(self) -> None:
        """Go on after a pause."""
        self._request("resume")

    def seek(self, sample_index: int) -> None:
        """Jump to another sample of the channel."""
        self._request("seek", sample_index=sample_index)

    def start_recording(self, name: str, node: str | None = None, direction: str = "output") -> dict[str, Any]:
        """Record a node's "output" or "input" to SigMF, in the emulator's recording folder."""
        return self._request("start_recording", name=name, node=node, direction=direction)

    def stop_recording(self, name: str | None = None) -> list[dict[str, Any]]:
        """End a recording, or all. Returns the entry of each."""
        return self._request("stop_recording", name=name)["recordings"]

    def transmitter(self, node: str | None = None) -> Transmitter:
        """Join a node's input. The name may be left out if only one node has an input."""
        return Transmitter(complete(self._connection.open_input(node), self._timeout_s), self._timeout_s)

    def receiver(self, node: str | None = None, output: int = 0) -> Subscription[Block]:
        """Join one of a node's outputs. Every block from the moment this returns will reach it."""
        source = complete(self._connection.open_output(node, output), self._timeout_s)
        return Subscription(source.receive, self._timeout_s)

    def telemetry(self, *topics: str) -> Subscription[Report]:
        """Subscribe to topics such as "clusters" or "link/0"; to all if none is named."""
        source = complete(self._connection.open_telemetry(topics), self._timeout_s)
        return Subscription(source.receive, self._timeout_s)

    def _request(self, command: str, **arguments: Any) -> dict[str, Any]:
        return complete(self._connection.request(command, **arguments), self._timeout_s)
