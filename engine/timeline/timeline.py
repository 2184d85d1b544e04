"""A run's changes in order, and the history that they give each part of the network."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

from fadeline.engine.scenario.change import change_toml
from fadeline.engine.scenario.reading.table import ScenarioError
from fadeline.engine.scenario.schema import Scenario
from fadeline.engine.scenario.shorthand import Shorthand
from fadeline.engine.timeline.archive import Archive
from fadeline.engine.timeline.editing import Edit
from fadeline.engine.timeline.state import Patch, State
from fadeline.engine.timeline.versions import LinkPart, Part, Version, Versioning

MAX_FADES = 8
"""How many cross-fades may overlap on one part. Each may run a channel of its own."""

KEPT_CHANGES = 4096
"""This many past changes stay in memory, and as many may wait. Older ones go to a temporary file."""

History = list[Version]

_start = attrgetter("start")


class CrowdedError(ScenarioError):
    """Too many fades are under way."""

    free_at = 0


@dataclass(frozen=True, eq=False)
class Epoch:
    """A change, and what it has done."""

    start: int
    fade_s: float
    settings: Mapping[str, Any]
    versions: dict[Part, Version]
    undo: Patch
    rewires: bool
    new_links: frozenset[LinkPart]


class Proposal(NamedTuple):
    """A checked change. As those after it start from other values, they have been worked out again too."""

    start: int
    place: int
    """Its epochs replace the timeline's from here on."""

    epochs: list[Epoch]
    state: State


class _Wish(NamedTuple):
    start: int
    fade_s: float
    settings: Mapping[str, Any]
    name: str
    earlier: Epoch | None = None


def version_at(history: History, sample_index: int) -> Version:
    """The oldest that is kept stands for all before it."""
    return history[max(bisect_right(history, sample_index, key=_start) - 1, 0)]


class Timeline:
    def __init__(self, scenario: Scenario) -> None:
        """Raises `ScenarioError` for a change that does not fit the scenario as it stands by then."""
        self._sample_rate_hz = scenario.sample_rate_hz
        self._shorthand = Shorthand(scenario._document, "change")
        self._state = state = State.of(scenario, self._shorthand)  # after the last change
        self._epochs: list[Epoch] = []
        self._archive = Archive()
        self.horizon = 0
        """The changes before this sample have been forgotten."""

        everything = Patch(state.common, dict.fromkeys(state.nodes), dict.fromkeys(sorted(state.links)))
        first = Versioning(state, -1, 0, lambda part: None).after(everything)
        self.histories: dict[Part, History] = {part: [version] for part, version in first}
        """Each list stays the same object for as long as its part exists."""

        rate_hz = scenario.sample_rate_hz
        for index, change in sorted(enumerate(scenario.timeline), key=lambda item: item[1].start(rate_hz)):
            self.commit(self.propose(change.start(rate_hz), change.fade_s, change.settings, f"timeline[{index}]"))
        self._most_waiting = len(self._epochs) + KEPT_CHANGES

    def propose(self, start: int, fade_s: float, settings: Mapping[str, Any], name: str = "change") -> Proposal:
        """Check a change. Nothing happens until it is committed, which must be before another is."""
        first, after = bisect_left(self._epochs, start, key=_start), bisect_right(self._epochs, start, key=_start)
        # Changes at one sample share the longest of their fades, and one whose keys are all set again is dropped.
        together = self._epochs[first:after]
        fade_s = max([fade_s, *(epoch.fade_s for epoch in together)])
        dropped = [epoch for epoch in together if epoch.settings.keys() <= settings.keys() and not epoch.rewires]
        stale = (at for at, epoch in enumerate(together, first) if epoch in dropped or epoch.fade_s != fade_s)
        place = next(stale, after)
        wishes = [_again(epoch, fade_s) for epoch in self._epochs[place:after] if epoch not in dropped]
        wishes += [_Wish(start, fade_s, settings, name), *(_again(one, one.fade_s) for one in self._epochs[after:])]

        state, undone = self._state.copy(), dict[Part, int]()
        for epoch in reversed(self._epochs[place:]):
            state.restore(epoch.undo)
            for part in epoch.versions:
                undone[part] = undone.get(part, 0) + 1
        newest: dict[Part, Version] = {}

        def latest(part: Part) -> Version | None:
            kept = len(history := self.histories.get(part, ())) - undone.get(part, 0)
            return newest.get(part) or (history[kept - 1] if kept else None)

        epochs = []
        for wish in wishes:
            edit = Edit(state, self._shorthand, wish.settings, wish.start / self._sample_rate_hz, wish.name)
            fade_samples = round(wish.fade_s * self._sample_rate_hz)
            versions = dict(Versioning(state, wish.start, fade_samples, latest).after(edit.undo))
            new_links = frozenset(part for part in versions if isinstance(part, LinkPart) and not latest(part))
            _check(wish, versions.values(), new_links)
            newest |= versions
            epochs.append(Epoch(*wish[:3], versions, edit.undo, edit.rewires, new_links))
        return Proposal(start, place, epochs, state)

    def commit(self, proposal: Proposal) -> tuple[set[Part], bool]:
        """Gives the parts whose history has changed, and whether any have come or gone."""
        replaced = self._epochs[proposal.place :]
        self._epochs[proposal.place :], self._state = proposal.epochs, proposal.state
        for epoch in replaced:
            for part in epoch.versions:
                self.histories[part].pop()
        for epoch in proposal.epochs:
            for part, version in epoch.versions.items():
                self.histories.setdefault(part, []).append(version)
        touched = {part for epoch in (*replaced, *proposal.epochs) for part in epoch.versions}
        for part in touched:
            if not self.histories[part]:
                del self.histories[part]
        return touched, any(epoch.rewires for epoch in (*replaced, *proposal.epochs))

    def make_room(self, now: int, *, for_replay: bool = True) -> None:
        """Forget the oldest changes before a sample, but for their text. Raises `ScenarioError` if there is no room."""
        past = bisect_left(self._epochs, now, key=_start)
        if len(self._epochs) - past >= self._most_waiting:
            raise ScenarioError(f"change: {KEPT_CHANGES} changes are waiting already. Let the stream catch up.")
        if (count := past - KEPT_CHANGES) < max(KEPT_CHANGES // 16, 1):
            return
        if for_replay:
            self._archive.add(_as_toml(self._epochs[:count]))
        forgotten, self._epochs = self._epochs[:count], self._epochs[count:]
        self.horizon = forgotten[-1].start + 1
        for part in {part for epoch in forgotten for part in epoch.versions} & self.histories.keys():
            history = self.histories[part]
            del history[: bisect_left(history, self.horizon, key=_start) - 1]
            if not history[0].layers:
                del self.histories[part]

    def rewires_between(self, first: int, last: int) -> bool:
        """Whether nodes or links come or go from one sample to another, in either order."""
        return any(epoch.rewires and min(first, last) < epoch.start <= max(first, last) for epoch in self._epochs)

    def replay_toml(self) -> str:
        """Every change so far as `[[timeline]]` tables. With them, the first scenario gives the same output again."""
        return self._archive.read() + _as_toml(self._epochs)


def _again(epoch: Epoch, fade_s: float) -> _Wish:
    return _Wish(epoch.start, fade_s, epoch.settings, f"the change at sample {epoch.start}", epoch)


def _check(wish: _Wish, versions: Iterable[Version], new_links: frozenset[LinkPart]) -> None:
    if wish.earlier and _numbered(wish.earlier.new_links) != _numbered(new_links):
        raise ScenarioError(
            f"change: would give other numbers to the links that the change at sample {wish.start} adds. "
            "Add and remove nodes and links in the order of their samples."
        )
    for version in versions:
        if len(version.layers) > MAX_FADES + 1:
            error = CrowdedError(
                f"{wish.name}: {MAX_FADES} fades are still under way at sample {wish.start}. Shorten fade_s."
            )
            error.free_at = min(layer.end_of_fade for layer in version.layers[1:-1])
            raise error


def _numbered(links: frozenset[LinkPart]) -> set[tuple[int, str, str]]:
    return {(link.number, link.source.name, link.target.name) for link in links}


def _as_toml(epochs: list[Epoch]) -> str:
    return "".join(change_toml(epoch.start, epoch.fade_s, epoch.settings) for epoch in epochs)
