"""The data sets of an export: their names, axes, units and types."""

from typing import NamedTuple

FORMAT = "fadeline-export"
VERSION = 1
NO_RAY = -2


class Column(NamedTuple):
    """A data set with an entry for each snapshot. An axis named in `RAGGED` is as long as its longest entry."""

    axes: tuple[str, ...]
    units: str
    dtype: str
    padding: int = 0


RAGGED = ("ray", "tap")
COLUMNS = {
    "time_s": Column((), "s", "<f8"),
    "transmitter_position_m": Column(("xyz",), "m", "<f8"),
    "receiver_position_m": Column(("xyz",), "m", "<f8"),
    "ray_count": Column((), "1", "<i8"),
    "gain": Column(("rx", "tx", "ray"), "1", "<c8"),
    "delay_s": Column(("rx", "tx", "ray"), "s", "<f8"),
    "doppler_hz": Column(("rx", "tx", "ray"), "Hz", "<f8"),
    "cluster_id": Column(("ray",), "1", "<i8", NO_RAY),
    "band": Column(("ray",), "1", "<i8", NO_RAY),
    "first_bounce_m": Column(("ray", "xyz"), "m", "<f8"),
    "last_bounce_m": Column(("ray", "xyz"), "m", "<f8"),
    "sample_index": Column((), "samples", "<i8"),
    "first_tap": Column((), "samples", "<i8"),
    "taps": Column(("rx", "tx", "tap"), "1", "<c8"),
    "response": Column(("rx", "tx", "subcarrier"), "1", "<c8"),
}
