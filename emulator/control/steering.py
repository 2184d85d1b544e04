"""The control commands that change a running channel. Their arguments come from a socket, so each is checked."""

import asyncio
import math
from concurrent.futures import Future

import anyio

from fadeline.emulator.journal import Journal
from fadeline.emulator.stream.links import ServedLinks
from fadeline.emulator.stream.loop import Loop
from fadeline.emulator.wire import Fields, WireError, brief
from fadeline.engine.arguments import MAX_SAMPLE_INDEX
from fadeline.engine.network.mesh import Mesh
from fadeline.engine.scenario.change import checked_change

_SEEK_PATIENCE_S = 1.0
_SEEK_POLL_S = 0.002


class Steering:
    def __init__(self, mesh: Mesh, loop: Loop, links: ServedLinks, journal: Journal) -> None:
        self._mesh, self._loop, self._links, self._journal = mesh, loop, links, journal

    async def set(self, settings: object, at_sample: object = None, fade_s: object = None) -> Fields:
        if not isinstance(settings, dict) or not settings or not all(isinstance(key, str) for key in settings):
            raise WireError('settings must be a map of scenario keys, such as {"links[0].model": "eva"}')
        at = None if at_sample is None else _sample_index("at_sample", at_sample)
        if fade_s is not None and not (isinstance(fade_s, int | float) and 0 <= fade_s < math.inf):
            raise WireError(f"fade_s is {brief(fade_s)}, not a number of seconds from 0 up")
        change = checked_change(settings, at, fade_s)

        def begin() -> Future[int]:
            if not self._mesh.transmitters:
                self._mesh.now = self._links.clock()
            return self._loop.change(change)

        outcome = await self._loop.mailbox.call(begin)
        sample_index = outcome.result() if outcome.done() else await asyncio.wrap_future(outcome)
        self._journal.change(sample_index, change)
        return {"sample_index": sample_index}

    async def timeline(self) -> Fields:
        return {"toml": await self._loop.mailbox.call(self._mesh.timeline.replay_toml)}

    async def pause(self) -> Fields:
        self._check_has_samples()
        await self._loop.mailbox.call(lambda: self._loop.set_paused(True))
        return {}

    async def resume(self) -> Fields:
        self._check_has_samples()
        await self._loop.mailbox.call(lambda: self._loop.set_paused(False))
        return {}

    async def seek(self, sample_index: object) -> Fields:
        """Waits a moment for the jump, so that the next command's sample indices are the new ones."""
        index = _sample_index("sample_index", sample_index)
        self._check_has_samples()
        await self._loop.mailbox.call(lambda: self._loop.seek(index, self._links.sought))
        self._journal.seek(index)
        with anyio.move_on_after(_SEEK_PATIENCE_S):
            while self._loop.is_seeking:
                await anyio.sleep(_SEEK_POLL_S)
        return {"pending": self._loop.is_seeking}

    def _check_has_samples(self) -> None:
        if not self._mesh.transmitters:
            raise WireError("no link has an input, so the channel follows the wall clock")


def _sample_index(key: str, value: object) -> int:
    if type(value) is not int or not 0 <= value < MAX_SAMPLE_INDEX:
        raise WireError(f"{key} is {brief(value)}, not an integer from 0 to below 2**52")
    return value
