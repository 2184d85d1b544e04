"""The stretches ahead of a stream. They are planned a step at a time, in the blocks before they are needed."""

from collections import deque
from collections.abc import Iterator

from fadeline.engine.filtering.planning import Planner
from fadeline.engine.filtering.stretches import Stretch
from fadeline.engine.numerics.steps import Steps, finish
from fadeline.engine.scenario.reading.table import ScenarioError, ValidityWarning

_MOST_AHEAD = 8
_MOST_BYTES_AHEAD = 2**23


class Schedule:
    def __init__(self, planner: Planner) -> None:
        self._planner = planner
        self._planned: deque[Stretch] = deque()
        self._coming: Iterator[Stretch | None] | None = None  # None until it starts, and once it has raised
        self.end = 0
        """The first sample that no planned stretch holds."""

    def __getstate__(self) -> dict[str, object]:
        """A generator cannot be copied or pickled, so a copy starts its own."""
        return vars(self) | {"_coming": None}

    def stretch_at(self, sample_index: int) -> Stretch:
        """Forgets those before it, and does whatever planning is still missing."""
        finish(self.reaching(sample_index))
        return self._planned[0]

    def reaching(self, sample_index: int) -> Steps[None]:
        """`stretch_at`, a step at a time."""
        while self._planned and self._planned[0].end <= sample_index:
            self._planned.popleft()
        if self._planned and self._planned[0].start <= sample_index:
            return
        if self._coming is None or sample_index != self.end:
            self._planned.clear()
            self._coming, self.end = self._planner.stretches_from(sample_index), sample_index
        while not self._planned:
            self._advance()
            yield

    def step(self) -> bool:
        """Plan a little further. False if there is no room for more."""
        ahead = len(self._planned) - 1
        if self._coming is None or ahead >= _MOST_AHEAD:
            return False
        if ahead * self._planned[0].coefficients.nbytes > _MOST_BYTES_AHEAD:
            return False
        try:
            self._advance()
        except (ScenarioError, ValidityWarning):  # it is raised again if the stream ever gets there
            return False
        return True

    def _advance(self) -> None:
        coming, self._coming = self._coming, None
        assert coming is not None
        if (stretch := next(coming)) is not None:
            self._planned.append(stretch)
            self.end = stretch.end
        self._coming = coming
