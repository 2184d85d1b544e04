"""The workers' lives: launching them, hearing from them, and replacing those that are lost."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Any, Protocol, Self

import zmq

from fadeline.emulator.workers.door import Door
from fadeline.emulator.workers.launching import Ticket
from fadeline.emulator.workers.messages import Message, notes_of
from fadeline.emulator.workers.shelf import Hatch, Shelf
from fadeline.emulator.workers.worker import Worker
from fadeline.engine import ScenarioError, __version__
from fadeline.engine.scenario.nodes.ports import Server
from fadeline.offline.errors import UsageError

_LOOK_S = 0.1
_ARRIVAL_S = 60.0
_PATIENCE_S = 300.0  # with a worker that computes and computes. It may have kernels to compile
_LASTING_S, _LONGEST_PAUSE_S = 10.0, 30.0
_MESSAGES_AT_ONCE = 64
_REMEMBERED = 1024
_EVENTS, _READABLE = int(zmq.EVENTS), int(zmq.POLLIN)

_log = logging.getLogger("fadeline")


class Launcher(Protocol):
    address: str
    """Where the service is to listen."""

    shelf: Shelf
    """The service's."""

    def launch(self, tickets: Sequence[Ticket]) -> list[Hatch]:
        """None of these methods waits, as the stream calls them."""

    def arrived(self, name: str, place: str) -> None: ...

    def ending(self, name: str) -> str | None:
        """In words, how a worker has ended. None while it has not."""

    def dismiss(self, name: str) -> None: ...

    def close(self) -> None: ...


class Work(Protocol):
    """What the workers are for."""

    def brief(self, worker: Worker) -> None:
        """Tell a new process all that it needs. It answers `ready`."""

    def resume(self, worker: Worker) -> None: ...

    def hear(self, worker: Worker, kind: str, arguments: Sequence[Any]) -> None: ...

    def lose(self, worker: Worker) -> None: ...


class Crew:
    """Making one launches the workers, and leaving its `with` block ends them. One thread at a time may use it."""

    _work: Work

    def __init__(self, count: int, launcher: Launcher, server: Server) -> None:
        """Raises `UsageError`. The launcher is closed with the crew."""
        with ExitStack() as closing:
            closing.callback(launcher.close)
            self._launcher, self._door = launcher, Door(launcher.address, server, count)
            closing.callback(self._door.close)
            self._closing = closing.pop_all()
        self.address, self._socket, self.shelf = self._door.address, self._door.socket, launcher.shelf
        self.workers = [Worker(number) for number in range(1, count + 1)]
        self.events: dict[Any, Callable[[], object]] = {self._socket: self.read}
        self.mistake: str | None = None
        """What a worker has found wrong with the scenario. It ends the run."""

        self._by_name: dict[bytes, Worker] = {}
        self._warned: deque[str] = deque(maxlen=_REMEMBERED)
        self._has_started = False
        self._look_s = -math.inf
        self._launch(self.workers)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self._closing.close()

    @property
    def is_busy(self) -> bool:
        return any(worker.is_busy for worker in self.workers)

    def start(self, work: Work) -> None:
        """Wait until all are ready. Raises `UsageError` if one fails before that, or `ScenarioError`."""
        self._work, now_s = work, time.monotonic()
        for worker in self.workers:
            worker.since_s = now_s
        while any(worker.state != "working" for worker in self.workers):
            self.wait(_LOOK_S)
            if self.mistake:
                raise ScenarioError(self.mistake)
        self._has_started = True

    def wait(self, most_s: float) -> None:
        """Outside the stream's loop, which polls for itself."""
        if self._socket.poll(math.ceil(1e3 * min(self.look_after(), most_s))):
            self.read()

    def look_after(self) -> float:
        """Send what waits, and see that all are alive. Gives how soon that is due again."""
        self.flush()
        if (now_s := time.monotonic()) >= self._look_s:
            self._look_s = now_s + _LOOK_S
            self.read()
            for worker in self.workers:
                self._look_at(worker, now_s)
            if due := [one for one in self.workers if one.state == "absent" and now_s >= one.since_s + _pause_s(one)]:
                self._launch([] if self.mistake else due)
            return 0.0  # samples may have come back, or be waited for no longer
        return self._look_s - now_s

    def flush(self) -> None:
        for worker in self.workers:
            if worker.message.notes:
                try:
                    worker.take_message(time.monotonic()).send(self._socket, worker.name)
                except zmq.ZMQError as error:
                    self._lose(worker, self._why(worker, error))

    def read(self) -> None:
        for _ in range(_MESSAGES_AT_ONCE):
            if not int(self._socket.get(_EVENTS)) & _READABLE:
                return
            name, *frames = self._socket.recv_multipart(copy=False)
            if (worker := self._by_name.get(name.bytes)) is None:
                self._send_away(name.bytes)
                continue
            worker.note_answer(time.monotonic())
            for kind, arguments in notes_of(frames, worker.hatch):
                self._hear(worker, kind, arguments)

    def _hear(self, worker: Worker, kind: str, arguments: Sequence[Any]) -> None:
        if kind == "hello":
            self._greet(worker, *arguments)
        elif kind == "ready":
            worker.state, worker.since_s = "working", time.monotonic()
            self._work.resume(worker)
            if self._has_started:
                _log.warning("%s: has taken over, and its links resume", worker, extra=_about(worker, "replaced"))
        elif kind == "warning":
            if arguments[0] not in self._warned:
                self._warned.append(arguments[0])
                _log.warning("%s", arguments[0])
        elif kind == "mistake":
            self.mistake = self.mistake or arguments[0]
            worker.leave(time.monotonic())
        elif kind == "failure":
            self._lose(worker, f"has failed: {arguments[0]}")
        else:
            self._work.hear(worker, kind, arguments)

    def _greet(self, worker: Worker, version: str, pid: int, host: str, place: str, *newer: object) -> None:
        if worker.state != "launched":
            self._lose(worker, "has been started again by Dask")
            return
        worker.pid, worker.host = pid, host
        self._launcher.arrived(worker.name.decode(), place)
        if version != __version__:
            self._lose(worker, f"has Fadeline {version}, but this is {__version__}. Install the same on every host")
            return
        worker.state = "starting"
        self._work.brief(worker)

    def _launch(self, workers: Sequence[Worker]) -> None:
        tickets = [self._door.ticket() for _ in workers]
        for worker, ticket, hatch in zip(workers, tickets, self._launcher.launch(tickets), strict=True):
            worker.launch(ticket.name.encode(), hatch, time.monotonic())
            worker.restarts += self._has_started
            self._by_name[worker.name] = worker

    def _look_at(self, worker: Worker, now_s: float) -> None:
        """Once a worker has arrived, only its own connection counts: Dask takes minutes to miss a host."""
        if worker.state == "launched":
            if ending := self._launcher.ending(worker.name.decode()):
                self._lose(worker, ending)
            elif now_s > worker.since_s + _ARRIVAL_S:
                self._lose(worker, f"has not arrived within {_ARRIVAL_S:.0f} s")
        elif worker.unanswered and now_s > worker.answered_s + _patience_s(worker):
            self._lose(worker, f"has not answered for {_patience_s(worker):.0f} s")
        elif worker.is_briefed:
            try:
                self._socket.send_multipart([worker.name, b""], zmq.DONTWAIT)
            except zmq.ZMQError as error:
                self._lose(worker, self._why(worker, error))

    def _why(self, worker: Worker, error: zmq.ZMQError) -> str:
        if error.errno == zmq.EAGAIN:
            return "has fallen too far behind"
        return self._launcher.ending(worker.name.decode()) or "has died, hangs or is cut off"

    def _lose(self, worker: Worker, why: str) -> None:
        if not self._has_started:
            raise UsageError(f"{worker} {why}.")
        _log.warning(
            "%s: %s. Its links are silent until it is replaced", worker, why, extra=_about(worker, "worker lost")
        )
        now_s = time.monotonic()
        has_lasted = worker.state == "working" and now_s >= worker.since_s + _LASTING_S
        worker.failures = 1 if has_lasted else worker.failures + 1
        self._send_away(worker.name)
        self._launcher.dismiss(worker.name.decode())
        del self._by_name[worker.name]
        worker.leave(now_s)
        self._work.lose(worker)
        self._look_s = -math.inf

    def _send_away(self, name: bytes) -> None:
        (message := Message()).add("dismissed")
        with suppress(zmq.ZMQError):
            message.send(self._socket, name)


def _patience_s(worker: Worker) -> float:
    """To start, it may have to compile everything, and to go through all the run's changes. Each try gets longer."""
    return _PATIENCE_S * (1 if worker.state == "working" else 4 * 2 ** min(worker.failures, 10))


def _pause_s(worker: Worker) -> float:
    """None at first, and then ever longer ones for a worker that keeps failing."""
    return min(2.0 ** min(worker.failures - 2, 10), _LONGEST_PAUSE_S) if worker.failures > 2 else 0.0


def _about(worker: Worker, fault: str) -> dict[str, str]:
    return {"source": f"worker {worker.number}", "fault": fault}
