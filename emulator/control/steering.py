"""The control commands that change a running channel. Their arguments come from a socket, so each is checked."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import anyio
import anyio.to_thread

from fadeline.emulator.changes import Changes
from fadeline.emulator.side_work import SideWork
from fadeline.emulator.stream.loop import Stream
from fadeline.emulator.wire import Fields, WireError, brief
from fadeline.engine import ScenarioError
from fadeline.engine.channel import MAX_SAMPLE_INDEX

_SEEK_PATIENCE_S = 1.0
_SEEK_POLL_S = 0.002


class Steering:
    def __init__(self, changes: Changes, streams: Sequence[Stream], sought: Callable[[Stream, int], None]) -> None:
        """`sought` is called on a stream's thread once it has jumped."""
        self._changes = changes
        self._streams = streams
        self._sought = sought
        self._building = SideWork()

    async def set(self, settings: object, at_sample: object = None, fade_s: object = None) -> Fields:
        if not isinstance(settings, dict) or not settings or not all(isinstance(key, str) for key in settings):
            raise WireError('settings must be a map of scenario keys, such as {"links[0].model": "eva"}')
        at = None if at_sample is None else _sample_index("at_sample", at_sample)
        if fade_s is not None and not (isinstance(fade_s, int | float) and 0 <= fade_s < math.inf):
            raise WireError(f"fade_s is {brief(fade_s)}, not a number of seconds from 0 up")
        try:
            # A new model may have kernels to compile, and health must go on meanwhile.
            schedule = partial(self._building.run, self._changes.schedule, settings, at, fade_s)
            return {"sample_index": await anyio.to_thread.run_sync(schedule)}
        except ScenarioError as error:
            raise WireError(str(error)) from None

    def timeline(self) -> Fields:
        return {"toml": self._changes.replay_toml()}

    def pause(self) -> Fields:
        for stream in self._with_samples():
            stream.set_paused(True)
        return {}

    def resume(self) -> Fields:
        for stream in self._with_samples():
            stream.set_paused(False)
        return {}

    async def seek(self, sample_index: object) -> Fields:
        """Waits a moment for the jump, so that the next command's sample indices are the new ones."""
        index = _sample_index("sample_index", sample_index)
        try:
            self._changes.check_reachable(index)
        except ScenarioError as error:
            raise WireError(str(error)) from None
        pending = set(self._with_samples())

        def done(stream: Stream) -> None:
            self._sought(stream, index)
            pending.discard(stream)

        for stream in self._streams:
            stream.seek(index, partial(done, stream))
        with anyio.move_on_after(_SEEK_PATIENCE_S):
            while pending:
                await anyio.sleep(_SEEK_POLL_S)
        return {"pending": bool(pending)}

    def _with_samples(self) -> Sequence[Stream]:
        if not self._streams:
            raise WireError("no link has an input, so the channel follows the wall clock")
        return self._streams


def _sample_index(key: str, value: object) -> int:
    if type(value) is not int or not 0 <= value < MAX_SAMPLE_INDEX:
        raise WireError(f"{key} is {brief(value)}, not an integer from 0 to below 2**52")
    return value
