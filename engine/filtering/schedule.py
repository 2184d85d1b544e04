"""The stretches around a stream's position. They are planned a step at a time, in the blocks before they are needed."""

import threading
from collections import deque
from collections.abc import Iterator

import numpy as np

from fadeline.engine.filtering.knots import span_at
from fadeline.engine.filtering.planning import Planner
from fadeline.engine.filtering.stretches import Span, Stretch
from fadeline.engine.numerics.steps import Steps, finish
from fadeline.engine.scenario.reading.table import ScenarioError, ValidityWarning

_MOST_STRETCHES = 8  # ahead, and as many behind
_MOST_SPANS = 32
_MOST_BYTES = 2**23  # for each of the three


class Schedule:
    """A link and its reverse can share one, also from two threads, for as long as they stay close together in time."""

    def __init__(self, planner: Planner) -> None:
        self.planner = planner
        self.end = 0
        """The first sample that no planned stretch holds."""

        self.lag_samples = 0
        """How far one of those that share it may be behind the other."""

        self._planned: deque[Stretch] = deque()
        self._passed: deque[Stretch] = deque()
        self._spans: dict[int, Span] = {}  # by their start: those that the other has yet to use
        self._pairs = np.arange(planner.antennas[0] * planner.antennas[1]).reshape(planner.antennas)
        self._coming: Iterator[Stretch | None] | None = None  # None until it starts, and once it has raised
        self._lock = threading.RLock()

    def __getstate__(self) -> dict[str, object]:
        """A generator cannot be copied or pickled, so a copy starts its own."""
        return vars(self) | {"_coming": None, "_lock": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    def leads_to(self, sample_index: int) -> bool:
        """Whether it has a sample's stretch, or comes to it next."""
        with self._lock:
            return bool(known := self._passed or self._planned) and known[0].start <= sample_index <= self.end

    def stretch_at(self, sample_index: int) -> Stretch:
        """Forgets those before it, and does whatever planning is still missing."""
        with self._lock:
            if stretch := self._known(sample_index):
                return stretch
            finish(self.reaching(sample_index))
            return self._planned[0]

    def span_at(self, sample_index: int, stretch: Stretch) -> Span:
        """The taps of all the planner's antenna pairs."""
        with self._lock:
            start = stretch.span_around(sample_index)[0]
            if (span := self._spans.pop(start, None)) is None or span.stretch is not stretch:
                span = span_at(sample_index, stretch, self._pairs, self.planner.pulses)
                if self.lag_samples:
                    self._spans[start] = span
                    while len(self._spans) > min(_MOST_SPANS, _MOST_BYTES // span.knots.nbytes):
                        del self._spans[next(iter(self._spans))]
            return span

    def reaching(self, sample_index: int) -> Steps[None]:
        """`stretch_at`, a step at a time. Only for a schedule that is not shared."""
        if self._known(sample_index):
            return
        if self._coming is None or sample_index != self.end:
            self._planned.clear()
            self._passed.clear()
            self._spans.clear()
            self._coming, self.end = self.planner.stretches_from(sample_index), sample_index
        while not self._planned:
            self._advance()
            yield

    def step(self) -> bool:
        """Plan a little further. False if there is no room for more."""
        with self._lock:
            if self._coming is None or _are_too_many(self._planned):
                return False
            try:
                self._advance()
            except (ScenarioError, ValidityWarning):  # it is raised again if the stream ever gets there
                return False
            return True

    def _known(self, sample_index: int) -> Stretch | None:
        planned, passed = self._planned, self._passed
        while planned and planned[0].end <= sample_index:
            passed.append(planned.popleft())
        while passed and (passed[0].end <= sample_index - self.lag_samples or _are_too_many(passed)):
            passed.popleft()
        if self._spans:  # one that the other never asks for would keep its stretch for ever
            needed = sample_index - self.lag_samples
            self._spans = {at: one for at, one in self._spans.items() if one.stretch.end > needed}
        if planned and planned[0].start <= sample_index:
            return planned[0]
        return next((one for one in passed if one.start <= sample_index < one.end), None)

    def _advance(self) -> None:
        coming, self._coming = self._coming, None
        assert coming is not None
        if (stretch := next(coming)) is not None:
            self._planned.append(stretch)
            self.end = stretch.end
        self._coming = coming


def _are_too_many(stretches: deque[Stretch]) -> bool:
    count = len(stretches)
    return count > _MOST_STRETCHES or (count > 1 and (count - 1) * stretches[0].coefficients.nbytes > _MOST_BYTES)
