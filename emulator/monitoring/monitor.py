"""What a running service answers at `/metrics` and `/health`."""

import json
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from http import HTTPStatus

from fadeline.emulator.monitoring.http import Reply, WebServer
from fadeline.emulator.monitoring.metrics import Metrics
from fadeline.emulator.ports.sockets import not_opened
from fadeline.emulator.wire import Fields
from fadeline.engine.scenario.nodes.ports import host_and_port

PATIENCE_S = 10.0  # a large network may be busy with one block for seconds

_FRESH_S = 0.25


class Monitor:
    """The stream stands still while its status is read. So however many ask, it has one question at a time."""

    def __init__(self, address: str, ask_for_status: Callable[[], Future[Fields]]) -> None:
        """Raises `UsageError`."""
        self._ask, self._lock = ask_for_status, threading.Lock()
        self._answer: Future[Fields] | None = None
        self._asked_s = -math.inf
        metrics = Metrics(lambda: (self._status(), []))
        host, port = host_and_port(address) or ("", 0)
        pages = {"/metrics": metrics.page, "/health": self._health, "/healthz": self._health}
        try:
            self.server = WebServer("" if host == "*" else host.strip("[]"), port, pages)
        except OSError as error:
            raise not_opened("server.metrics", address, error.errno, error.strerror) from None

    def _status(self) -> Fields | None:
        """None if the stream's thread does not answer."""
        with self._lock:
            if self._answer is None or (self._answer.done() and time.monotonic() > self._asked_s + _FRESH_S):
                self._answer, self._asked_s = self._ask(), time.monotonic()
            answer, left_s = self._answer, self._asked_s + PATIENCE_S - time.monotonic()
        try:
            return answer.result(left_s)
        except TimeoutError:
            return None

    def _health(self, query: str) -> Reply:
        """To wait for a radio is healthy: a restart would not bring it, and would part the others."""
        status = self._status()
        body = {key: status[key] for key in ("state", "paused", "waiting_for")} if status else {"state": "stuck"}
        code = HTTPStatus.OK if body["state"] == "running" else HTTPStatus.SERVICE_UNAVAILABLE
        return Reply("application/json", json.dumps(body).encode() + b"\n", code)
