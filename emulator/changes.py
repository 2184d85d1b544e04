"""Changes to a running scenario."""

import tempfile
import threading
import time
import tomllib
import weakref
from collections.abc import Mapping
from typing import IO, TYPE_CHECKING, Any

from pydantic import ValidationError

from fadeline.engine import Scenario, ScenarioError
from fadeline.engine.live.timeline import Epoch, Timeline
from fadeline.engine.scenario.change import DEFAULT_FADE_S, REMOVE, Change, change_toml, toml_value
from fadeline.engine.scenario.checking import describe_errors

KEPT_CHANGES = 4096
"""This many past changes stay in memory, and as many may wait. Older ones go to a temporary file."""

_RACES = 3
_IDLE_S = 0.05

if TYPE_CHECKING:
    from fadeline.emulator.followers import Follower


class Changes:
    """The timeline of a run: the scenario's own, and what has been added since. Any thread may call any method."""

    def __init__(self, scenario: Scenario) -> None:
        self.timeline = Timeline.of(scenario)
        self._waiting_limit = len(self.timeline.epochs) + KEPT_CHANGES
        self._followers: list[weakref.ref[Follower[Any]]] = []
        self._scheduling = threading.Lock()
        self.passing = threading.RLock()  # no stream moves on while this is held
        self.passed_s = 0.0
        self._lead_samples = 0
        self.latest_now = 0
        self._archive: IO[str] | None = None

    def schedule(self, settings: Mapping[str, Any], at_sample: int | None = None, fade_s: float | None = None) -> int:
        """Set scenario keys together, at a sample or as soon as possible, and return that sample.

        A value of None or "" removes its key. Raises `ScenarioError`, and then nothing has changed.
        The new channels are built on the caller's thread.
        """
        change = _checked(settings, at_sample, fade_s)
        with self._scheduling:
            if change.at_sample is not None:
                if not self._add(change, change.at_sample):
                    raise ScenarioError(
                        f"change: sample {change.at_sample} has passed; the stream is at {self._now()}."
                        " Give a later sample, or none for as soon as possible."
                    )
                return change.at_sample
            # The stream runs on during the build, so aim as far ahead as it got during the last one.
            lead = self._lead_samples if time.monotonic() - self.passed_s < _IDLE_S else 0
            for _ in range(_RACES):
                now = self._now()
                added = self._add(change, start := self._soonest(now + lead))
                self._lead_samples = lead = max(2 * (self._now() - now), lead * 3 // 4)
                if added:
                    break
            else:
                with self.passing:
                    self._add(change, start := self._soonest(self._now()))
            self.latest_now = start
            return start

    def scenario_at(self, sample_index: int) -> Scenario:
        """The scenario that holds at a sample, or is fading in there."""
        timeline = self.timeline
        return timeline.epochs[timeline.place_of(sample_index)].scenario

    def replay_toml(self) -> str:
        """Every change so far as `[[timeline]]` tables. With them, the first scenario gives the same output again."""
        with self._scheduling:
            archived = ""
            if self._archive:
                self._archive.seek(0)
                archived = self._archive.read()
            return archived + _as_toml(self.timeline.epochs[1:])

    def check_reachable(self, sample_index: int) -> None:
        """Raises `ScenarioError` for a sample so many changes ago that its scenario has been forgotten."""
        oldest = self.timeline.epochs[0]
        if sample_index < (earliest := oldest.start + oldest.fade_samples):
            raise ScenarioError(
                f"sample {sample_index} is more than {KEPT_CHANGES} changes ago. Seek to {earliest} or later,"
                " or save the timeline and start again with it."
            )

    def add_follower(self, follower: "Follower[Any]") -> None:
        with self.passing:
            self._followers = [weakref.ref(one) for one in (*self._living(), follower)]

    def _living(self) -> list["Follower[Any]"]:
        return [follower for reference in self._followers if (follower := reference()) is not None]

    def _now(self) -> int:
        """The first sample that no stream has reached. Links that only follow a clock count where there is none."""
        followers = self._living()
        return max((one.position for one in [one for one in followers if one.streams] or followers), default=0)

    def _soonest(self, sample_index: int) -> int:
        """Changes without a sample of their own keep their order."""
        return self.timeline.room_from(max(sample_index, self.latest_now))

    def _add(self, change: Change, start: int) -> bool:
        """False if a stream gets to `start` first."""
        if start < self._now():
            return False
        self._archive_the_oldest()
        if len(self.timeline.epochs) - self.timeline.place_of(self._now()) > self._waiting_limit:
            raise ScenarioError(f"change: {KEPT_CHANGES} changes are waiting already. Let the stream catch up.")
        timeline = self.timeline.with_change(start, change.fade_s, change.settings)
        epoch, before = next(timeline.starting_from(start))
        built = [(follower, follower.build(epoch, before)) for follower in self._living()]
        with self.passing:
            if start < self._now():
                return False
            self.timeline = timeline
            for follower, stage in built:
                follower.keep(epoch, stage)
        return True

    def _archive_the_oldest(self) -> None:
        epochs = self.timeline.epochs
        if (count := self.timeline.place_of(self._now() - 1) - KEPT_CHANGES) >= KEPT_CHANGES // 16:
            if self._archive is None:
                self._archive = tempfile.TemporaryFile("a+", encoding="utf-8")  # noqa: SIM115
                weakref.finalize(self, self._archive.close)
            self._archive.write(_as_toml(epochs[1 : count + 1]))
            self.timeline = Timeline(epochs[count:])


def _checked(settings: Mapping[str, Any], at_sample: int | None, fade_s: float | None) -> Change:
    try:
        # Through TOML and back, so that the run uses the very values that its replay will read.
        text = toml_value({key: REMOVE if value is None else value for key, value in dict(settings).items()})
        plain = tomllib.loads(f"set = {text}".encode().decode())
    except (TypeError, ValueError, RecursionError) as error:
        raise ScenarioError(f"change: give scenario keys and their values: {error}.") from None
    when = {"at_s": 0} if at_sample is None else {"at_sample": at_sample}
    try:
        return Change.model_validate(plain | when | {"fade_s": DEFAULT_FADE_S if fade_s is None else fade_s})
    except ValidationError as error:
        raise ScenarioError(describe_errors(error, "change")) from None


def _as_toml(epochs: list[Epoch]) -> str:
    return "".join(change_toml(epoch.start, epoch.fade_s, epoch.settings) for epoch in epochs)
