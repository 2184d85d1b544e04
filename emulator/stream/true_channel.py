"""The true channel that an output sends with its samples: from each transmitter's wire to this port's."""

from collections.abc import Callable

import numpy as np

from fadeline.emulator.ports.plan import PortPlan, has_input
from fadeline.emulator.stream.ends import Sink
from fadeline.emulator.wire import SAMPLE_TYPE, BlockChannel, Fields, Frame
from fadeline.emulator.wire.faults import FaultLog
from fadeline.emulator.wire.true_channel import MAX_CHANNEL_BYTES, MAX_CHANNEL_INSTANTS, with_channels
from fadeline.engine.network.true_channel import Heard, TrueChannel
from fadeline.engine.numerics.arrays import Floats, Samples
from fadeline.engine.responses import compile_responses
from fadeline.engine.scenario.nodes.ports import CarriedChannel, OutputPort, Port
from fadeline.engine.timeline.timeline import Timeline

_MOST_VALUES = MAX_CHANNEL_BYTES // SAMPLE_TYPE.itemsize

Taps = list[tuple[int, Samples]]
"""Sets of taps, (rx, tx, tap), that add up at one instant, each after the delay of its first."""


def carry_channels(sink: Sink, timeline: Timeline, sample_rate_hz: float) -> None:
    """Make those of a receiver's ports that have the key `channel` send it."""
    for port in sink.ports:
        if isinstance(keys := port.plan.keys, OutputPort) and keys.channel:
            compile_responses()
            true = TrueChannel(timeline, sink.receiver.id, sink.receiver.latency_samples or 0, has_input)
            port.with_channel = _Carrier(port.plan, keys.channel, true, lambda: sink.index_shift, sample_rate_hz).attach


class _Carrier:
    def __init__(
        self, plan: PortPlan[Port], keys: CarriedChannel, true: TrueChannel, shift: Callable[[], int], rate_hz: float
    ) -> None:
        """`shift` gives how far the port's sample indices are behind the receiver's."""
        self._plan, self._keys, self._true, self._shift, self._rate_hz = plan, keys, true, shift, rate_hz
        self._places = np.array(keys.at_samples, np.int64)
        self._offsets_hz = np.array(keys.offsets_hz) if keys.subcarriers else None
        self._faults = FaultLog(plan.name)

    def attach(self, message: list[Frame], first: int, count: int) -> list[Frame]:
        """The message of the port's samples from `first` on, with their channel."""
        low, high, shift = self._instants_before(first), self._instants_before(first + count), self._shift()
        periods, places = np.divmod(np.arange(low, min(high, low + MAX_CHANNEL_INSTANTS)), len(self._places))
        indices = periods * self._keys.every_samples + self._places[places]
        heard = self._true.heard(first + shift, first + count + shift, indices + shift)
        channels = {}
        for name, one in heard.items():
            most = _MOST_VALUES // len(heard) // (self._plan.antennas * one.keys.array.antennas)
            form: Fields
            if self._offsets_hz is None:
                first_tap, values = self._taps(one, len(indices), most)
                form = {"taps": values, "first_tap": first_tap - shift}
            else:
                values = self._response(one, len(indices), most, self._offsets_hz)
                form = {"response": values, "offsets_hz": self._offsets_hz}
            assert one.keys.input is not None
            if gain_db := one.keys.input.gain_db + self._plan.keys.gain_db:
                values *= np.float32(10 ** (gain_db / 20))
            if omitted := high - low - len(values):
                problem = f"{omitted} of a block's {high - low} instants do not fit in its message"
                self._faults.note("channel cut short", f"{problem}. Send shorter blocks, or ask for less")
            channels[name] = BlockChannel(indices[: len(values)], omitted_instants=omitted, **form)
        return with_channels(message, channels)

    def _instants_before(self, sample_index: int) -> int:
        periods, place = divmod(sample_index, self._keys.every_samples)
        return periods * len(self._places) + int(self._places.searchsorted(place))

    def _response(self, heard: Heard, instants: int, most: int, offsets_hz: Floats) -> Samples:
        """At as many of the instants as make `most` values for an antenna pair."""
        response = self._zeros(heard, min(instants, most // len(offsets_hz)), len(offsets_hz))
        for share in (one.before(len(response)) for one in heard.shares if one.instants.start < len(response)):
            response[share.instants] += share.on_grid(offsets_hz, self._rate_hz, self._shift())
        return response

    def _taps(self, heard: Heard, instants: int, most: int) -> tuple[int, Samples]:
        """The first tap's delay, and the taps at as many of the instants as make `most` values for an antenna pair."""
        found: list[Taps] = []
        delays: tuple[int, ...] = ()
        for instant in range(instants):
            own = [part for share in heard.shares if (part := share.taps_at(instant))]
            ends = [*delays, *(first_tap + more for first_tap, taps in own for more in (0, taps.shape[-1]))]
            if ends and (instant + 1) * (max(ends) - min(ends)) > most:
                break
            found.append(own)
            delays = (min(ends), max(ends)) if ends else ()
        earliest, end = delays or (0, 0)
        total = self._zeros(heard, len(found), end - earliest)
        for at_instant, own in zip(total, found, strict=True):
            for first_tap, taps in own:
                at_instant[..., first_tap - earliest : first_tap - earliest + taps.shape[-1]] += taps
        return earliest, total

    def _zeros(self, heard: Heard, instants: int, columns: int) -> Samples:
        return np.zeros((instants, self._plan.antennas, heard.keys.array.antennas, columns), np.complex64)
