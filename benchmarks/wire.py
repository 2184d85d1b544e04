"""The `wire` workload: `uma` through a real `serve` process, beside a bare pyzmq echo of the same blocks."""

import random
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import zmq

from fadeline.clients import Client
from fadeline.clients.launching import preset_ports, serving

_BLOCK_SAMPLES = 30720
_BLOCK_S = 1e-3
_BLOCKS_IN_FLIGHT = 8
_WARM_UP_S = 0.2
_TURN_S = 0.3
_COMMAND_INTERVAL_S = 0.1
_TIMEOUT_MS = 30_000


@dataclass
class PathResult:
    rates: list[float] = field(default_factory=list)
    """Samples a second in each turn, with the sender a few blocks ahead."""

    round_trips_s: list[float] = field(default_factory=list)
    """With one block under way at a time, and at most one a millisecond."""


@dataclass(frozen=True)
class WireResult:
    serve: PathResult
    steered: PathResult
    """`serve` again, while a client subscribes to all its telemetry and changes the channel ten times a second."""

    echo: PathResult
    ready_s: float
    """From starting the process to its `ready` line, with kernels cached."""

    early_resident_bytes: int
    """Of `serve`, after a short warm-up."""

    late_resident_bytes: int
    """Of `serve`, after both measurements."""


def measure(seconds: float) -> WireResult:
    """Spends `seconds` on each rate and each round trip. They take short turns, so that all meet the same noise."""
    with serving("uma", preset_ports("raw")):
        pass  # fills the kernel cache
    started_s = time.perf_counter()
    with serving("uma", preset_ports("raw")) as served, Client(served.control) as client:
        ready_s = time.perf_counter() - started_s
        addresses = [port["addresses"][0] for port in client.status()["ports"]]
        with _connected(*addresses) as path, _echo() as echo_addresses, _connected(*echo_addresses) as echo_path:
            early = resident_bytes(served.process.pid)
            serve, steered, echo = PathResult(), PathResult(), PathResult()
            turns = range(max(round(seconds / _TURN_S), 1))
            for _ in turns:
                for one, result in ((path, serve), (echo_path, echo)):
                    result.rates.append(one.rate(_TURN_S))
                with _steering(served.control):
                    steered.rates.append(path.rate(_TURN_S))
            for _ in turns:
                for one, result in ((path, serve), (echo_path, echo)):
                    result.round_trips_s += one.round_trips_s(_TURN_S)
                with _steering(served.control):
                    steered.round_trips_s += path.round_trips_s(_TURN_S)
            return WireResult(serve, steered, echo, ready_s, early, resident_bytes(served.process.pid))


@contextmanager
def _echo() -> Iterator[list[str]]:
    command = [sys.executable, "-P", "-m", "fadeline.benchmarks.echo"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout is not None
            yield process.stdout.readline().split()
        finally:
            process.terminate()


@contextmanager
def _steering(control: str) -> Iterator[None]:
    done = threading.Event()

    def steer(client: Client) -> None:
        due_s = time.monotonic() + _COMMAND_INTERVAL_S / 2  # so that each turn has its share of changes
        while not done.wait(max(due_s - time.monotonic(), 0)):
            client.set({"links[0].gain_offset_db": -random.random()})
            due_s += _COMMAND_INTERVAL_S

    with Client(control) as client, ThreadPoolExecutor(1) as thread:
        client.telemetry()
        job = thread.submit(steer, client)
        try:
            yield
        finally:
            done.set()
        job.result()


class _Path:
    """Bare sockets to a process that returns as many samples as it gets."""

    def __init__(self, push: zmq.Socket[bytes], pull: zmq.Socket[bytes]) -> None:
        self._push, self._pull = push, pull
        self._block = zmq.Frame(np.random.default_rng(1).standard_normal(2 * _BLOCK_SAMPLES, np.float32).tobytes())

    def rate(self, seconds: float) -> float:
        started_s = time.perf_counter()
        blocks = _BLOCKS_IN_FLIGHT
        for _ in range(_BLOCKS_IN_FLIGHT):
            self._push.send(self._block)
        while time.perf_counter() - started_s < seconds:
            self._receive()
            self._push.send(self._block)
            blocks += 1
        for _ in range(_BLOCKS_IN_FLIGHT):
            self._receive()
        return blocks * _BLOCK_SAMPLES / (time.perf_counter() - started_s)

    def round_trips_s(self, seconds: float) -> list[float]:
        trips_s = []
        for _ in range(max(round(seconds / _BLOCK_S), 1)):
            sent_s = time.perf_counter()
            self._push.send(self._block)
            self._receive()
            trips_s.append(time.perf_counter() - sent_s)
            time.sleep(max(_BLOCK_S - trips_s[-1], 0))
        return trips_s

    def _receive(self) -> None:
        size = len(self._pull.recv(copy=False))
        if size != len(self._block):
            raise RuntimeError(f"{size} bytes came back for {len(self._block)} sent")


@contextmanager
def _connected(input_address: str, output_address: str) -> Iterator[_Path]:
    context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
    try:
        push, pull = context.socket(zmq.PUSH), context.socket(zmq.PULL)
        pull.set(zmq.RCVTIMEO, _TIMEOUT_MS)
        push.connect(input_address)
        pull.connect(output_address)
        path = _Path(push, pull)
        path.rate(_WARM_UP_S)
        yield path
    finally:
        context.destroy(linger=0)


def resident_bytes(pid: int) -> int:
    try:
        with open(f"/proc/{pid}/status") as status:
            kibibytes = next(line.split()[1] for line in status if line.startswith("VmRSS:"))
    except FileNotFoundError:  # not Linux
        kibibytes = subprocess.check_output(["ps", "-o", "rss=", "-p", str(pid)], text=True)
    return int(kibibytes) * 1024
