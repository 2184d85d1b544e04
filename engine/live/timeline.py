"""A run as a sequence of epochs, in each of which one scenario holds."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

from fadeline.engine.models.building import build_model
from fadeline.engine.scenario.checking import check_document, document_of
from fadeline.engine.scenario.editing import Document, edited
from fadeline.engine.scenario.links.environment import Validity
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.reading.table import ScenarioError
from fadeline.engine.scenario.schema import Scenario

MAX_FADES = 8
"""How many cross-fades may overlap. Each runs a channel of its own."""

_LONGEST_WAIT_S = 0.01


@dataclass(frozen=True, eq=False)
class Epoch:
    """A change and what it leads to. It is small, as its tables are shared with its neighbours."""

    start: int  # -1 for the scenario as it was loaded
    fade_s: float
    fade_samples: int
    settings: Mapping[str, Any]
    document: Document
    folder: Path
    references_db: tuple[float | None, ...]  # for each link, what `gain = "relative"` takes off
    watched: bool = True
    """Whether links warn outside their models' ranges. Under a feed of positions each new channel would warn anew."""

    @property
    def scenario(self) -> Scenario:
        return _scenario_of(self)

    def then(self, start: int, fade_s: float, settings: Mapping[str, Any], name: str) -> "Epoch":
        before = self.scenario
        t_s = start / before.sample_rate_hz
        after, document = edited(before, self.document, settings, t_s, name)
        references_db = tuple(
            kept if kept is not None and _same_law(old, new) else _reference_db(after, new, t_s)
            for old, new, kept in zip(before.links, after.links, self.references_db, strict=True)
        )
        watched = self.watched and _motion(before) == _motion(after)
        fade_samples = round(fade_s * before.sample_rate_hz)
        return Epoch(start, fade_s, fade_samples, settings, document, self.folder, references_db, watched)


@lru_cache(maxsize=64)
def _scenario_of(epoch: Epoch) -> Scenario:
    scenario = check_document(epoch.document, "the running scenario", epoch.folder)
    links = tuple(
        _running(link, level, epoch.watched) for link, level in zip(scenario.links, epoch.references_db, strict=True)
    )
    return scenario.model_copy(update={"links": links})


def _running(link: Link, reference_db: float | None, watched: bool) -> Link:
    update: dict[str, Any] = {} if reference_db is None else {"reference_gain_db": reference_db}
    if not watched and hasattr(link, "validity"):
        update["validity"] = Validity()
    return link.model_copy(update=update)


def _motion(scenario: Scenario) -> list[object]:
    return [(node.position_m, node.velocity_mps, node.trajectory) for node in scenario.nodes.values()]


def _normalises(link: Link) -> bool:
    """Whether the link would choose its own reference, and so undo the loss of a node that has been moved."""
    return link.gain == "relative" and getattr(link, "reference_gain_db", 0.0) is None


def _same_law(old: Link, new: Link) -> bool:
    return old.model == new.model and _normalises(new)


def _reference_db(scenario: Scenario, link: Link, t_s: float) -> float | None:
    """The reference that gives the link 0 dB of large-scale gain at `t_s`, before its offset."""
    if not _normalises(link):
        return None
    model = build_model(scenario, link.model_copy(update={"reference_gain_db": 0.0, "gain_offset_db": 0.0}))
    return model.state_at(t_s).gain_db


class Timeline:
    """Never modified: adding a change gives a new one, so readers need no lock."""

    def __init__(self, epochs: list[Epoch]) -> None:
        self.epochs = epochs

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        """Raises `ScenarioError` for a change that does not fit the scenario as it stands by then."""
        document = {key: value for key, value in document_of(scenario).items() if key != "timeline"}
        references_db = tuple(_reference_db(scenario, link, 0.0) for link in scenario.links)
        timeline = cls([Epoch(-1, 0.0, 0, {}, document, scenario._folder, references_db)])
        rate_hz = scenario.sample_rate_hz
        for index, change in sorted(enumerate(scenario.timeline), key=lambda item: item[1].start(rate_hz)):
            timeline._append(change.start(rate_hz), change.fade_s, change.settings, f"timeline[{index}]")
        return timeline

    def with_change(self, start: int, fade_s: float, settings: Mapping[str, Any]) -> "Timeline":
        """The changes that come later are worked out again, as they now start from other values."""
        place = self.place_of(start) + 1
        timeline = Timeline(self.epochs[:place])
        timeline._append(start, fade_s, settings, "change")
        for later in self.epochs[place:]:
            timeline._append(later.start, later.fade_s, later.settings, f"the later change at sample {later.start}")
        return timeline

    def place_of(self, sample_index: int) -> int:
        """Which epoch holds at a sample. The first one kept stands for all before it."""
        return max(bisect_right(self.epochs, sample_index, key=_start) - 1, 0)

    def starting_from(self, first: int) -> Iterator[tuple[Epoch, Epoch]]:
        """Each epoch that starts at `first` or later, with the one before it."""
        for place in range(max(bisect_left(self.epochs, first, key=_start), 1), len(self.epochs)):
            yield self.epochs[place], self.epochs[place - 1]

    def audible_before(self, sample_index: int) -> list[Epoch]:
        """The epochs that have started before a sample and not faded out by then, oldest first."""
        oldest = newest = self.place_of(sample_index - 1)
        while oldest and self.epochs[oldest].start + self.epochs[oldest].fade_samples > sample_index:
            oldest -= 1
        return self.epochs[oldest : newest + 1]

    def room_from(self, start: int) -> int:
        """The first sample from `start` on at which another fade can begin, if that is within a few milliseconds."""
        fading = self.audible_before(start)[1:]
        if len(fading) < MAX_FADES:
            return start
        free = min(epoch.start + epoch.fade_samples for epoch in fading)
        return free if free - start <= _LONGEST_WAIT_S * fading[-1].scenario.sample_rate_hz else start

    def _append(self, start: int, fade_s: float, settings: Mapping[str, Any], name: str) -> None:
        if len(self.epochs) > 1 and self.epochs[-1].start == start:  # changes at one sample are one change
            earlier = self.epochs.pop()
            settings = {key: value for key, value in earlier.settings.items() if key not in settings} | dict(settings)
            fade_s = max(fade_s, earlier.fade_s)
        if len(self.audible_before(start)) > MAX_FADES:
            raise ScenarioError(f"{name}: {MAX_FADES} fades are still under way at sample {start}. Shorten fade_s.")
        self.epochs.append(self.epochs[-1].then(start, fade_s, settings, name))


def _start(epoch: Epoch) -> int:
    return epoch.start
