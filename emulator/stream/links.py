"""The links that the service tells of: those that carry samples and, if it is paced, those that follow its clock."""

import math
import time
from collections import deque
from collections.abc import Iterable

from fadeline.emulator.stream.wiring import Wiring
from fadeline.engine.network.link import PaddedFilter
from fadeline.engine.network.mesh import Mesh
from fadeline.engine.scenario.nodes.ports import Server
from fadeline.engine.timeline.timeline import version_at
from fadeline.engine.timeline.versions import LinkPart


class ServedLink:
    def __init__(self, part: LinkPart, links: "ServedLinks", mesh: Mesh) -> None:
        self.part, self.history = part, mesh.timeline.histories[part]
        self.running = mesh.links.get(part.number)
        self.start = max(self.history[0].start, 0)
        self._links = links
        self._readings: deque[tuple[float, int]] = deque(maxlen=3)
        self._own_latency = 0
        if not self.running:
            self._own_latency = PaddedFilter(self.history[0].channel).filter.latency_samples
        self.sought: int | None = None
        """Where it has jumped to, until telemetry has taken note."""

    @property
    def sample_index(self) -> int:
        """How far its transmitter has sent."""
        if self.running:
            return self.running.sent
        return int(
            min(max(self._links.clock(), self.start), math.inf if self.history[-1].layers else self.history[-1].start)
        )

    @property
    def exists(self) -> bool:
        return self.start <= self._links.now(self) and bool(version_at(self.history, self.sample_index).layers)

    @property
    def latency_samples(self) -> int:
        return self.running.latency_samples if self.running else self._own_latency

    @property
    def padding_samples(self) -> int:
        return self.running.padding_samples if self.running else 0

    def read_rate(self, now_s: float) -> None:
        self._readings.append((now_s, self.sample_index))

    def samples_per_s(self, now_s: float) -> float:
        """Over the last few readings."""
        then_s, then_index = self._readings[0] if self._readings else (now_s, 0)
        return (self.sample_index - then_index) / (now_s - then_s) if now_s > then_s else 0.0

    def jump_to(self, sample_index: int) -> None:
        self.sought = sample_index
        self._readings.clear()


class ServedLinks:
    def __init__(self, mesh: Mesh, wiring: Wiring, server: Server) -> None:
        self._mesh, self._wiring, self._server = mesh, wiring, server
        self._links: dict[int, ServedLink] = {}
        self._revision = -1
        self._started_s = time.monotonic()

    def clock(self) -> int:
        """The sample index of links without an input."""
        return self._server.start_sample + int((time.monotonic() - self._started_s) * self._mesh.sample_rate_hz)

    def now(self, link: ServedLink) -> int:
        return self._mesh.now if link.running else self.clock()

    def by_number(self) -> dict[int, ServedLink]:
        """With those that are still to be added. It is the same object for as long as none comes or goes."""
        if self._revision != self._wiring.revision:
            self._revision, old, mesh, self._links = self._wiring.revision, self._links, self._mesh, {}
            for part in sorted(part for part in mesh.timeline.histories if isinstance(part, LinkPart)):
                history, source = mesh.timeline.histories[part], mesh.timeline.histories.get(("sending", part.source))
                keys = source[0].keys if source else None
                clocked = self._server.paced and keys and not keys.input and history[0].layers
                if part.number in mesh.links or (clocked and (history[-1].layers or history[-1].start > self.clock())):
                    kept = old.get(part.number)
                    same = kept and kept.history is history and kept.running is mesh.links.get(part.number)
                    self._links[part.number] = kept if kept and same else ServedLink(part, self, mesh)
        return self._links

    def sought(self, numbers: Iterable[int], sample_index: int) -> None:
        links = self.by_number()
        for number in links.keys() & numbers:
            links[number].jump_to(sample_index)
