"""Keeping a closed loop going under `compensate_latency`.

A receiver's samples then end a latency short of what was sent. Radios make that up by sending ahead of what they
have received, but some have no such lead at their start, and some never have.
"""

import logging
from collections.abc import Iterator
from weakref import WeakKeyDictionary

from fadeline.emulator.ports.inputs import Input
from fadeline.emulator.stream.ends import Sink, Source
from fadeline.emulator.stream.wiring import Wiring

_STUCK_S = 0.4
_LOOK_EVERY_S = 0.05
_STARTING_S = 1.0  # of a radio's own signal. Later, a pause must not be taken for a missing lead
_MOST_LOANS = 3

_log = logging.getLogger("fadeline")


class Leads:
    def __init__(self, wiring: Wiring, sample_rate_hz: float) -> None:
        self._wiring, self._starting_samples = wiring, _STARTING_S * sample_rate_hz
        self._next_look_s = 0.0
        self._loans = WeakKeyDictionary[Input, tuple[tuple[int, int], int]]()
        """How often the two radios of a pair have left, and how often zeros have run ahead since either did."""

    def free_starting_radios(self, now_s: float) -> bool:
        """Send zeros ahead for one of two radios that wait for each other, and say whether any were.

        If that recurs, leave it that late.
        """
        if now_s < self._next_look_s:
            return False
        self._next_look_s, has_freed = now_s + _LOOK_EVERY_S, False
        for (source, sink), (other_source, other_sink) in self.stuck(now_s):
            port, count = source.port, sink.held_back + other_sink.held_back
            is_starting = min(port.samples_of_peer, other_source.port.samples_of_peer) < self._starting_samples
            if is_starting and sink.is_awaited and other_sink.is_awaited and not port.available:
                meeting = port.disconnections, other_source.port.disconnections
                last_meeting, loans = self._loans.get(port, (meeting, 0))
                loans = loans if meeting == last_meeting else 0
                self._loans[port], lasting, has_freed = (meeting, loans + 1), loans >= _MOST_LOANS, True
                port.run_ahead(count, repaid=not lasting)
                if lasting:
                    _log.warning(
                        "%s: its lead and that of nodes.%s are too short for compensate_latency, which needs %d samples"
                        " in all. Their round trip keeps that latency until it restarts. Have a radio send further"
                        " ahead of what it has received",
                        f"nodes.{port.node}",
                        other_source.port.node,
                        count,
                        extra={"source": port.name, "fault": "lead too short"},
                    )
        return has_freed

    def stuck(self, now_s: float) -> Iterator[tuple[tuple[Source, Sink], tuple[Source, Sink]]]:
        """Pairs in which each has received too little to send more, and only for the compensation. Terminals first."""
        sinks = self._wiring.sinks
        short = {
            node: (source, sink)
            for node, source in self._wiring.sources.items()
            if (sink := sinks.get(node)) and now_s - sink.moved_s >= _STUCK_S and source.port.is_present
            if sink.count < source.port.position - source.port.slack
        }
        for one in short.values():
            for other in filter(None, (short.get(link.target) for link in one[0].transmitter.links)):
                lack = sum(source.port.position - sink.count for source, sink in (one, other))
                is_pair = one[1] in other[0].sinks and _rank(one[0]) > _rank(other[0])
                if is_pair and lack <= one[1].held_back + other[1].held_back:
                    yield one, other


def _rank(source: Source) -> tuple[bool, int]:
    return source.transmitter.keys.role == "terminal", source.transmitter.id.life
