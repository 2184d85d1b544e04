"""The `testbed` workload: a site and three terminals, both ways and with noise, through a real `serve`.

The stand-in radios send 1 ms blocks and share the machine's cores. They either stream through push and pull ports,
or close the loop with the requests and replies of srsRAN and OCUDU.
"""

import time

import numpy as np
import zmq

from fadeline.clients import Client
from fadeline.clients.launching import FREE_PORT, serving
from fadeline.engine import load_scenario

_PRESET = "ocudu_3ue"
_BLOCK_SAMPLES = 11520
_WARM_UP_SAMPLES = 100 * _BLOCK_SAMPLES
_TIMEOUT_MS = 30_000


class _Radio:
    """Sends up to 4 ms ahead of what it has received in a closed loop, and up to 20 ms when streaming."""

    def __init__(self, context: zmq.Context[zmq.Socket[bytes]], closed: bool) -> None:
        self.sending, self.receiving = map(context.socket, (zmq.REP, zmq.REQ) if closed else (zmq.PUSH, zmq.PULL))
        self.address = f"tcp://127.0.0.1:{self.sending.bind_to_random_port('tcp://127.0.0.1')}"
        self.sent = self.received = 0
        self._closed, self._may_send, self._lead = closed, not closed, (4 if closed else 20) * _BLOCK_SAMPLES
        self._block = (0.01 * np.random.default_rng(1).standard_normal(2 * _BLOCK_SAMPLES, np.float32)).tobytes()

    def join(self, address: str) -> None:
        self.receiving.connect(address)
        self._ask()
        self.step({})

    def step(self, readable: dict[zmq.Socket[bytes], int]) -> None:
        if self.receiving in readable:
            self.received += len(self.receiving.recv(copy=False)) // 8
            self._ask()
        if self.sending in readable:
            self.sending.recv()
            self._may_send = True
        while self._may_send and self.sent < self.received + self._lead:
            self.sending.send(self._block)
            self.sent, self._may_send = self.sent + _BLOCK_SAMPLES, not self._closed

    def _ask(self) -> None:
        if self._closed:
            self.receiving.send(b"\0")


def real_time_factor(seconds: float, closed: bool) -> float:
    scenario = load_scenario(_PRESET)
    context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
    try:
        radios, overrides = {name: _Radio(context, closed) for name in scenario.nodes}, []
        for name, radio in radios.items():
            keys = [f"input.connect={radio.address}", f"output.bind={FREE_PORT}"]
            keys += [] if closed else ["input.socket=pull", "input.absent=wait", "output.socket=push"]
            overrides += [f"nodes.{name}.{key}" for key in keys]
        with serving(_PRESET, overrides) as served, Client(served.control) as client:
            for port in client.status()["ports"]:
                if port["direction"] == "output":
                    radios[port["node"]].join(port["addresses"][0])
            _run_until(list(radios.values()), _WARM_UP_SAMPLES)
            started_s = time.perf_counter()
            _run_until(list(radios.values()), _WARM_UP_SAMPLES + round(seconds * scenario.sample_rate_hz))
            return seconds / (time.perf_counter() - started_s)
    finally:
        context.destroy(linger=0)


def _run_until(radios: list[_Radio], received: int) -> None:
    poller = zmq.Poller()
    for radio in radios:
        poller.register(radio.sending, zmq.POLLIN)
        poller.register(radio.receiving, zmq.POLLIN)
    while any(radio.received < received for radio in radios):
        if not (readable := dict(poller.poll(_TIMEOUT_MS))):
            raise TimeoutError("the closed loop stalled")
        for radio in radios:
            radio.step(readable)
