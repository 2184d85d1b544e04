"""Workers on a Dask cluster. Each is a task, which runs the same process as on one machine. No sample passes Dask."""

import ipaddress
import logging
import socket
from collections import Counter, deque
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any

from fadeline.emulator.workers.launching import Ticket, run_worker
from fadeline.emulator.workers.shelf import Hatch, Shelf
from fadeline.engine.scenario.reading.extras import require
from fadeline.offline.scheduler import connect, refusal

_CLOSE_S = 3
_SUSPECTS = 16


class Cluster:
    def __init__(self, scheduler: str) -> None:
        """Raises `UsageError`. The service is to listen on the interface that reaches the scheduler."""
        distributed = require("distributed", "campaign")
        try:
            own = _own_address(*distributed.comm.get_address_host_port(scheduler))
        except (OSError, ValueError, OverflowError) as error:
            raise refusal("--cluster", scheduler, error) from None
        self._client = connect("--cluster", scheduler)
        self.is_remote = not own.is_loopback
        self.address = f"tcp://{own}:0" if own.version == 4 else f"tcp://[{own}]:0"
        self.shelf = Shelf()
        self._errands = ThreadPoolExecutor(1, "fadeline-cluster")  # the scheduler may be slow to answer, or gone
        self._tasks: dict[str, Any] = {}
        self._endings: dict[str, str | None] = {}
        self._places: dict[str, str] = {}
        self._suspects: deque[str] = deque(maxlen=_SUSPECTS)
        self._client.wait_for_workers(1)
        self.threads = sum(self._client.nthreads().values())

    def launch(self, tickets: Sequence[Ticket]) -> list[Hatch]:
        self._endings |= dict.fromkeys(ticket.name for ticket in tickets)
        self._errands.submit(self._submit, tickets, Counter(self._places.values()), set(self._suspects))
        return [Hatch() for _ in tickets]

    def arrived(self, name: str, place: str) -> None:
        self._places[name] = place

    def ending(self, name: str) -> str | None:
        return self._endings[name]

    def dismiss(self, name: str) -> None:
        """Dask takes minutes to miss a host that has vanished, so the next task should go elsewhere."""
        if (place := self._places.pop(name, None)) and place not in self._suspects:
            self._suspects.append(place)
        del self._endings[name]
        self._errands.submit(self._cancel, name)

    def close(self) -> None:
        self._errands.shutdown(wait=False, cancel_futures=True)
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # or a lost scheduler gives a traceback
        with suppress(OSError):
            self._client.close(_CLOSE_S)

    def _submit(self, tickets: Sequence[Ticket], taken: Counter[str], suspects: set[str]) -> None:
        try:
            threads = self._client.nthreads() if taken or suspects else {}
            sound = [place for place in threads if place not in suspects or taken[place]]
            preferred = [place for place in sound if taken[place] < threads[place]] or sound
            wishes = {"workers": preferred, "allow_other_workers": True} if preferred else {}
            keys = [f"fadeline-worker-{ticket.name}" for ticket in tickets]
            tasks = self._client.map(_task, [ticket._asdict() for ticket in tickets], key=keys, **wishes)
            for ticket, task in zip(tickets, tasks, strict=True):
                self._tasks[ticket.name] = task
                task.add_done_callback(partial(self._note_ending, ticket.name))
        except Exception as error:  # Dask's have no common class
            for ticket in tickets:
                self._end(ticket.name, f"cannot be handed to the Dask scheduler: {error!s:.200}")

    def _cancel(self, name: str) -> None:
        if task := self._tasks.pop(name, None):
            task.release()

    def _note_ending(self, name: str, task: Any) -> None:
        try:
            self._end(name, "has lost its Dask scheduler" if task.cancelled() else str(task.result()))
        except BaseException as error:  # being cancelled is no `Exception`
            advice = "The scheduler and every Dask worker need this version of Fadeline"
            self._end(name, f"has failed in Dask: {type(error).__name__}: {error!s:.200}. {advice}")

    def _end(self, name: str, how: str) -> None:
        if name in self._endings:
            self._endings[name] = how


def _task(ticket: dict[str, Any]) -> str:
    """It leaves its thread to other tasks, so that a cluster without a spare one can still take a replacement."""
    distributed = require("distributed", "campaign")
    distributed.secede()
    return run_worker(Ticket(**ticket | {"place": distributed.get_worker().address}))


def _own_address(host: str, port: int) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
    family, kind, _, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM))  # IPv4 if there is one
    with socket.socket(family, kind) as probe:
        probe.connect(address)  # this sends nothing
        return ipaddress.ip_address(probe.getsockname()[0])
