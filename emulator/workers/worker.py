"""What the service knows of one worker. Its number and its links stay while one process replaces another."""

from collections import Counter, deque
from typing import Literal

from fadeline.emulator.workers.messages import Message
from fadeline.emulator.workers.shelf import Hatch
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.timeline.state import NodeId

_MOST_BLOCKS = 256  # of one transmitter
_MOST_MESSAGES = 1024

State = Literal["absent", "launched", "starting", "working"]


class Worker:
    def __init__(self, number: int) -> None:
        self.number, self.restarts, self.missed_samples = number, 0, 0
        self.failures = 0
        """Of processes in a row that did not last."""

        self.earlier_cpu_s = self.cpu_s = 0.0
        self.leave(0.0)

    def __str__(self) -> str:
        return f"worker {self.number}" + (f" (pid {self.pid} on {self.host})" if self.pid else "")

    def leave(self, now_s: float) -> None:
        """Forget the process, and all that it has not answered."""
        self.state: State = "absent"
        self.since_s = self.answered_s = now_s
        self.name = b""
        self.pid: int | None = None
        self.host: str | None = None
        self.earlier_cpu_s = self.cpu_s
        self.hatch, self.message = Hatch(), Message()
        """The next message for it."""

        self.has_news = True
        """Whether its next report could differ from its last."""

        self.awaited: Counter[str] = Counter()
        """The answers that it owes to questions of each kind."""

        self.unanswered: deque[list[tuple[NodeId, float]]] = deque()
        self._blocks: list[tuple[NodeId, float]] = []
        self._shares: dict[NodeId, float] = {}

    def launch(self, name: bytes, hatch: Hatch, now_s: float) -> None:
        self.state, self.since_s, self.name = "launched", now_s, name
        self.hatch, self.message = hatch, Message(hatch)

    @property
    def is_briefed(self) -> bool:
        """Whether it has had the scenario, and so must hear of each change."""
        return self.state in ("starting", "working")

    @property
    def is_busy(self) -> bool:
        return bool(self._blocks) or any(self.unanswered)

    def is_full(self, node: NodeId) -> bool:
        return self._shares.get(node, 0.0) > 1 - 0.5 / _MOST_BLOCKS or len(self.unanswered) >= _MOST_MESSAGES

    def put(self, node: NodeId, block: Samples, first: int, window: int) -> None:
        """A `window` of a transmitter's samples may be unanswered, and always two blocks, so that both sides work."""
        self.message.add_samples(node, first, block)
        share = min(max(block.shape[1] / window, 1 / _MOST_BLOCKS), 0.5)
        self._blocks.append((node, share))
        self._shares[node] = self._shares.get(node, 0.0) + share

    def ask(self, kind: str, *arguments: object) -> None:
        self.message.add(kind, *arguments)
        self.awaited[kind] += 1

    def take_message(self, now_s: float) -> Message:
        if not self.unanswered:
            self.answered_s = now_s
        message, self.message = self.message, Message(self.hatch)
        self.unanswered.append(self._blocks)
        self._blocks, self.has_news = [], message.notes[-1][0] != "report"
        return message

    def note_answer(self, now_s: float) -> None:
        self.answered_s = now_s
        for node, share in self.unanswered.popleft() if self.unanswered else ():
            self._shares[node] -= share
        if not self.is_busy:
            self._shares.clear()
