"""A seek on its way through a running stream."""

import logging
from collections.abc import Callable, Iterable

from fadeline.emulator.stream.ends import Group
from fadeline.emulator.stream.wiring import Wiring
from fadeline.engine import ScenarioError
from fadeline.engine.network.mesh import Mesh

_log = logging.getLogger("fadeline")


class Seeking:
    """Each group jumps once all its transmitters have come as far as the furthest, so no sample is lost or shifted."""

    def __init__(
        self, sample_index: int, mesh: Mesh, wiring: Wiring, sought: Callable[[Iterable[int], int], None]
    ) -> None:
        """`sought` is given the numbers of the links that have jumped, and the sample. Raises `ScenarioError`."""
        self._sample_index, self._mesh, self._sought = sample_index, mesh, sought
        mesh.check_reachable(sample_index)
        positions = [sink.receiver.position for sink in wiring.sinks.values() if sink.receiver.start <= mesh.now]
        if any(mesh.timeline.rewires_between(position, sample_index) for position in (mesh.now, *positions)):
            raise ScenarioError(
                f"nodes or links come or go between here and sample {sample_index}, and a running emulator does not "
                "seek across that. Save the timeline, and start again with it and server.start_sample."
            )
        self._groups = list(wiring.groups)
        for group in self._groups:
            started = [one for one in group.sources if one.transmitter.start <= mesh.now]
            for source in started:
                source.seek_at = max(one.transmitter.position for one in started)

    @property
    def is_done(self) -> bool:
        return not self._groups

    def advance(self) -> bool:
        """Whether a group has jumped. Receivers without a link keep up with the other groups, so they jump last."""
        waiting = len(self._groups)
        for group in sorted(self._groups, key=lambda group: not group.sources):
            if _is_level(group) and (group.sources or not any(other.sources for other in self._groups)):
                self._groups.remove(group)
                self._jump(group)
        return len(self._groups) < waiting

    def _jump(self, group: Group) -> None:
        for source in group.sources:
            source.seek_at = None
        halves = [*(one.transmitter for one in group.sources), *(one.receiver for one in group.sinks)]
        try:
            self._mesh.seek(self._sample_index, halves)
        except ScenarioError as error:  # it went out of reach during the wait
            _log.warning("seek given up: %s", error)
            return
        self._sought((link.number for one in group.sinks for link in one.receiver.links), self._sample_index)


def _is_level(group: Group) -> bool:
    return all(
        one.transmitter.position >= one.seek_at and all(sink.receiver.position >= one.seek_at for sink in one.sinks)
        for one in group.sources
        if one.seek_at is not None
    )
