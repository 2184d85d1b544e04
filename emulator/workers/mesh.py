"""The service's mesh while workers run its links. It keeps the radios and the timeline, and passes changes on."""

import os
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from fadeline.emulator.ports.plan import has_input
from fadeline.emulator.wire import Fields
from fadeline.emulator.workers.air import RemoteAir
from fadeline.emulator.workers.crew import Crew
from fadeline.emulator.workers.files import Digest, digests
from fadeline.emulator.workers.sums import RemoteLink
from fadeline.emulator.workers.worker import Worker
from fadeline.engine import Scenario, ScenarioError
from fadeline.engine.network.air import Air
from fadeline.engine.network.link import PaddedFilter, RunningLink
from fadeline.engine.network.mesh import Mesh, Prepared
from fadeline.engine.numerics.arrays import Empty
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.scenario.change import Change, change_toml, toml_value
from fadeline.engine.scenario.checking import document_of
from fadeline.engine.timeline.timeline import History, Proposal
from fadeline.engine.timeline.versions import LinkPart

_REPORT_S = 1.0
_FILES_POLL_S = 1e-3


class SpreadMesh(Mesh):
    """The stream's loop has to poll its `events`, and to call `tick`."""

    def __init__(self, scenario: Scenario, crew: Crew) -> None:
        self._crew, self._remote = crew, RemoteAir(crew)
        super().__init__(scenario, has_input, time.perf_counter, self._remote)
        document, self._folder = document_of(scenario), scenario._folder
        self._files = set(digests(document, self._folder))
        document.pop("timeline", None)  # its changes are sent with all later ones
        self._toml = "".join(f"{key} = {toml_value(value)}\n" for key, value in document.items())
        self._forgot_at, self._report_s = 0, 0.0
        self._new_files: list[Digest] = []
        self._file_problem: str | None = None

    @property
    def events(self) -> Mapping[Any, Callable[[], object]]:
        return self._crew.events

    @property
    def empty(self) -> Empty:
        return self._crew.shelf.empty

    @property
    def is_busy(self) -> bool:
        """Whether samples are on their way to the workers or back."""
        return self._remote.has_more or self._crew.is_busy

    @property
    def awaits_reports(self) -> bool:
        """Any thread may ask."""
        return any(worker.awaited["report"] for worker in self._crew.workers)

    def warm_up(self) -> None:
        """Wait for the workers. Changes are checked here, so this process compiles too, and first, for all of them."""
        super().warm_up()
        kinds = {link.follower.version.keys.model: link for link in self.links.values() if link.start <= self.now}
        parts = [LinkPart(link.number, link.source, link.target) for link in kinds.values()]
        (air := Air()).connect([Mesh._new_link(self, part, self.timeline.histories[part], None) for part in parts])
        for node in {part.target for part in parts}:
            air.seek(node, self.now)
        air.warm_up(self.now)
        self._crew.start(self)
        self.ask_for_reports()
        while self.awaits_reports:
            self._crew.wait(_REPORT_S)

    def tick(self) -> float:
        """Gives how long the loop may sleep. Raises a worker's `ScenarioError`, once all sums before it have left."""
        if self._crew.mistake and not self.is_busy:
            raise ScenarioError(self._crew.mistake)
        if time.monotonic() >= self._report_s and not self.awaits_reports:
            self.ask_for_reports()
        wait_s = self._crew.look_after()
        return 0.0 if self._remote.has_more else wait_s

    def ask_for_reports(self) -> None:
        """Of each link's gain and time of filtering, which are otherwise up to a second old."""
        self._report_s = time.monotonic() + _REPORT_S
        for worker in self._crew.workers:
            if worker.state == "working" and (worker.has_news or worker.message.notes):
                worker.ask("report", self.now)

    def status(self) -> Fields:
        numbers: dict[Worker, list[int]] = {worker: [] for worker in self._crew.workers}
        for link in self._remote.links.values():
            numbers[link.worker].append(link.number)
        ending = [link for link in self._remote.links.values() if link.missed_samples and link.sent >= link.end]
        return {
            "workers": [_worker_status(worker, own) for worker, own in numbers.items()],
            "removed_links": [*self._remote.ended, *(link.missed for link in ending)],
        }

    def propose(self, change: Change, lead_samples: int = 0) -> Proposal:
        horizon = self.timeline.horizon
        try:
            return super().propose(change, lead_samples)
        finally:
            self._forgot_at = self._forgot_at if self.timeline.horizon == horizon else self.now

    def prepare(self, proposal: Proposal) -> Steps[Prepared]:
        """A change that names a file is refused unless each worker has the same file."""
        prepared = yield from super().prepare(proposal)
        newest = [epoch for epoch in proposal.epochs if epoch.start == proposal.start][-1]
        if files := digests(newest.settings, self._folder):
            self._file_problem, asked = None, [one for one in self._crew.workers if one.state == "working"]
            for worker in asked:
                worker.ask("files", files)
            while any(worker.awaited["files"] for worker in asked):
                self._crew.wait(_FILES_POLL_S)
                yield
            if self._file_problem:
                raise ScenarioError(f"change: {self._file_problem}")
        self._new_files = files
        return prepared

    def commit(self, prepared: Prepared, change: Change) -> None:
        self._files.update(self._new_files)
        toml = change_toml(prepared.proposal.start, change.fade_s, change.settings)
        for worker in (worker for worker in self._crew.workers if worker.is_briefed):
            if self._new_files:
                worker.message.add("expect", self._new_files)
            worker.message.add_changes(toml, self._forgot_at)
        super().commit(prepared, change)

    def brief(self, worker: Worker) -> None:
        worker.message.add("scenario", self._toml, os.fsencode(self._folder), sorted(self._files))
        worker.message.add_changes(self.timeline.replay_toml(), self._forgot_at)
        worker.message.add("links", [link.joining for link in self._remote.links_of(worker)])
        worker.message.add("warm_up", self.now)

    def resume(self, worker: Worker) -> None:
        self._remote.resume(worker)

    def lose(self, worker: Worker) -> None:
        self._remote.lose(worker)

    def hear(self, worker: Worker, kind: str, arguments: Sequence[Any]) -> None:
        if kind == "report":
            worker.awaited[kind] -= 1
            worker.cpu_s = worker.earlier_cpu_s + arguments[0]
            for number, gain_db, filtering_s in arguments[1]:
                if link := self._remote.links.get(number):
                    link.filtering_s += filtering_s
                    link.reported_gain_db = link.reported_gain_db if gain_db is None else gain_db
        elif kind == "files":
            worker.awaited[kind] -= 1
            self._file_problem = self._file_problem or arguments[0]
        else:
            self._remote.hear(worker, kind, *arguments)

    def _new_link(self, part: LinkPart, history: History, first: PaddedFilter | None) -> RunningLink:
        return RemoteLink(part, history, self._timer, first)


def _worker_status(worker: Worker, links: list[int]) -> Fields:
    return {
        "worker": worker.number,
        "state": "working" if worker.state == "working" else "starting",
        "pid": worker.pid,
        "host": worker.host,
        "links": links,
        "cpu_s": worker.cpu_s,
        "restarts": worker.restarts,
        "missed_samples": worker.missed_samples,
    }
