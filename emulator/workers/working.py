"""What a worker does: it takes the service's notes in their order, and answers with its sums."""

import gc
import os
import socket
import time
import tomllib
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import zmq

from fadeline.emulator.workers.files import Digest, difference
from fadeline.emulator.workers.lifeline import Lifeline
from fadeline.emulator.workers.messages import Message, notes_of
from fadeline.emulator.workers.shelf import Hatch
from fadeline.engine import ScenarioError, __version__
from fadeline.engine.network.air import Air
from fadeline.engine.network.shard import Joining, Shard
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.numerics.heap import keep_freed_memory
from fadeline.engine.scenario.change import Change
from fadeline.engine.scenario.checking import check_document
from fadeline.engine.timeline.state import NodeId

_EVENTS, _READABLE = int(zmq.EVENTS), int(zmq.POLLIN)


def work(lifeline: Lifeline, place: str, hatch: Hatch) -> None:
    """Until it is dismissed. After a failure it stays, so that the service hears of that before missing it."""
    keep_freed_memory()
    job, connection = Job(hatch), lifeline.socket
    warnings.showwarning = lambda message, *where: job.warn(str(message))
    job.answer.add("hello", __version__, os.getpid(), socket.gethostname(), place)
    job.send(connection)
    try:
        while True:
            lifeline.task = object() if job.is_ready else None
            while not int(connection.get(_EVENTS)) & _READABLE and job.is_ready and job.shard.step_ahead():
                pass
            lifeline.task = None
            if not len((frames := connection.recv_multipart(copy=False))[0]):
                continue
            for kind, arguments in notes_of(frames, hatch):
                if kind == "dismissed":
                    return
                lifeline.task = object() if kind == "samples" else None  # the others may wait for a disk
                getattr(job, f"on_{kind}")(*arguments)
            lifeline.task = object()
            job.add_sums()
            job.send(connection)
    except ScenarioError as error:
        job.answer.add("mistake", str(error))
    except Exception as error:
        place_in_code = traceback.extract_tb(error.__traceback__)[-1]
        job.answer.add("failure", f"{error!r:.300} at {place_in_code.filename}:{place_in_code.lineno}")
    lifeline.task = None
    job.send(connection)
    while True:
        frames = connection.recv_multipart(copy=False)
        if len(frames[0]) and any(kind == "dismissed" for kind, _ in notes_of(frames, hatch)):
            return


class Job:
    """It has a method for each kind of note. The first is always `scenario`."""

    shard: Shard
    _folder: Path

    def __init__(self, hatch: Hatch) -> None:
        self.hatch, self.answer = hatch, Message(hatch)
        self.is_ready = self._is_quiet = False
        self._reported_s: dict[int, float] = {}

    def send(self, connection: zmq.Socket[bytes]) -> None:
        self.answer.send(connection)
        self.answer = Message(self.hatch)

    def warn(self, text: str) -> None:
        if not self._is_quiet:
            self.answer.add("warning", text)

    def add_sums(self) -> None:
        for node, end, total in self.shard.sums() if self.is_ready else ():
            if total.shape[1]:
                self.answer.add_samples(node, end - total.shape[1], self.hatch.shelf.holding(total))
            else:
                self.answer.add("gap", node, end)

    def on_scenario(self, toml: str, folder: bytes, files: Sequence[Digest]) -> None:
        self._folder = Path(os.fsdecode(folder))
        self.on_expect(files)
        with self._quietly():
            scenario = check_document(tomllib.loads(toml), "scenario", self._folder)
            self.shard = Shard(scenario, time.perf_counter, Air(self.hatch.shelf.empty))

    def on_expect(self, files: Sequence[Digest]) -> None:
        if problem := difference(files, self._folder):
            raise ScenarioError(f"on {socket.gethostname()}, {problem}")

    def on_files(self, files: Sequence[Digest]) -> None:
        problem = difference(files, self._folder)
        self.answer.add("files", problem and f"on {socket.gethostname()}, {problem}")

    def on_changes(self, forgot_at: int, toml: str) -> None:
        with self._quietly():
            for table in tomllib.loads(toml).get("timeline", ()):
                self.shard.follow(Change.model_validate(table), forgot_at)

    def on_links(self, links: Sequence[Sequence[int]]) -> None:
        with self._quietly():
            self.shard.carry(map(Joining._make, links))

    def on_warm_up(self, now: int) -> None:
        for node in self.shard.receivers:
            self.shard.jump(node, now, midstream=False)
        self.shard.warm_up()
        gc.freeze()
        self.answer.add("ready")

    def on_resume(self, numbers: Sequence[int]) -> None:
        self.shard.keep_only(set(numbers))
        self.is_ready = True

    def on_seek(self, node: Sequence[Any], sample_index: int, midstream: bool) -> None:
        self.shard.jump(NodeId(*node), sample_index, midstream=midstream)
        self.answer.add("sought", node)

    def on_samples(self, node: Sequence[Any], first: int, block: Samples) -> None:
        self.shard.put(NodeId(*node), block, first)

    def on_report(self, now: int) -> None:
        """Each link's gain, and its time of filtering since the last report."""
        self.add_sums()
        rows, before_s = [], self._reported_s
        for number, link in self.shard.links.items():
            gain_db = None
            with suppress(ScenarioError):  # it is raised again if the stream ever gets there
                if link.start <= now and link.position < link.end:
                    link.follower.catch_up(link.position)
                    gain_db = link.gain_db()
            rows.append((number, gain_db, link.filtering_s - before_s.get(number, 0.0)))
        self._reported_s = {number: link.filtering_s for number, link in self.shard.links.items()}
        self.answer.add("report", time.process_time(), rows)

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        """For what the service has done too, and has warned of itself."""
        self._is_quiet = True
        yield
        self._is_quiet = False
