"""Assistance as named numbers: in physical units, as OCUDU takes them, and in the steps of TS 38.331."""

import math
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from fadeline.engine.nodes.trajectories.earth import geodetic
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.sib19.assistance import Assistance


class _Field(NamedTuple):
    """An integer of TS 38.331, whose value is `zero` plus so many steps."""

    name: str
    physical: str
    step: float
    least: int
    most: int
    zero: float = 0.0


_ANGLE_RAD = 2.341e-8

# The fields of one group are of use only together.
_GROUPS = (
    (
        *(_Field(f"position{axis.upper()}-r17", f"pos_{axis}_m", 1.3, -(2**25), 2**25 - 1) for axis in "xyz"),
        *(_Field(f"velocityV{axis.upper()}-r17", f"vel_{axis}_mps", 0.06, -(2**17), 2**17 - 1) for axis in "xyz"),
    ),
    (
        _Field("semiMajorAxis-r17", "semi_major_axis_m", 4.249e-3, 0, 2**33 - 1, zero=6_500_000),
        _Field("eccentricity-r17", "eccentricity", 1.431e-8, 0, 2**20 - 1),
        _Field("periapsis-r17", "periapsis_rad", _ANGLE_RAD, 0, 2**28 - 1),
        _Field("longitude-r17", "longitude_rad", _ANGLE_RAD, 0, 2**28 - 1),
        _Field("inclination-r17", "inclination_rad", _ANGLE_RAD, -(2**26), 2**26 - 1),
        _Field("meanAnomaly-r17", "mean_anomaly_rad", _ANGLE_RAD, 0, 2**28 - 1),
    ),
    (
        _Field("ta-Common-r17", "ta_common_us", 4.072e-3, 0, 66_485_757),
        _Field("ta-CommonDrift-r17", "ta_common_drift_us_per_s", 0.2e-3, -257_303, 257_303),
        _Field("ta-CommonDriftVariant-r17", "ta_common_drift_variant_us_per_s2", 0.2e-4, 0, 28_949),
    ),
    (_Field("cellSpecificKoffset-r17", "k_offset_ms", 1, 1, 1023),),
)


def rows_of(assistance: Assistance) -> Iterator[dict[str, Any]]:
    """Plain values for each epoch, always under the same keys. None where there is none, or SIB19 cannot hold it."""
    physical = _physical(assistance)
    steps = _in_steps(physical)
    kinds = dict.fromkeys(physical, float) | dict.fromkeys(["k_offset_ms", *steps], int)
    table = np.stack([*physical.values(), *steps.values()], axis=1)
    for t_s, values in zip(assistance.times_s.tolist(), table, strict=True):
        numbers = zip(kinds.items(), values.tolist(), strict=True)
        row = {key: None if math.isnan(value) else kind(value) for (key, kind), value in numbers}
        yield {"epoch_s": t_s, "epoch_utc": _in_utc(assistance.start_time, t_s)} | row


def _physical(assistance: Assistance) -> dict[str, Floats]:
    common_us, drift, variant = assistance.common_ta.T * 1e6
    gateway_m = assistance.terminal_m * np.nan if assistance.gateway_m is None else assistance.gateway_m
    latitude_deg, longitude_deg, height_m = geodetic(gateway_m)
    return {
        **_by_axis("pos_{}_m", assistance.satellite_m),
        **_by_axis("vel_{}_mps", assistance.satellite_mps),
        **assistance.elements._asdict(),
        "ta_common_us": common_us,
        "ta_common_drift_us_per_s": drift,
        "ta_common_drift_variant_us_per_s2": np.maximum(variant, 0),  # SIB19 has no negative one
        "k_offset_ms": np.ceil(assistance.longest_round_trip_s * 1e3),
        "round_trip_us": assistance.round_trip_s * 1e6,
        "downlink_doppler_hz": assistance.downlink_doppler_hz,
        "downlink_drift_us_per_s": assistance.downlink_drift * 1e6,
        **_by_axis("ue_{}_m", assistance.terminal_m),
        **_by_axis("gateway_{}_m", gateway_m),
        "gateway_latitude_deg": latitude_deg,
        "gateway_longitude_deg": longitude_deg,
        "gateway_height_m": height_m,
    }


def _in_steps(physical: dict[str, Floats]) -> dict[str, Floats]:
    steps: dict[str, Floats] = {}
    for group in _GROUPS:
        counts = {field: np.rint((physical[field.physical] - field.zero) / field.step) for field in group}
        fits = np.all([(field.least <= count) & (count <= field.most) for field, count in counts.items()], axis=0)
        steps |= {field.name: np.where(fits, count, np.nan) for field, count in counts.items()}
    return steps


def _by_axis(name: str, vectors: Floats) -> dict[str, Floats]:
    return {name.format(axis): part for axis, part in zip("xyz", vectors.T, strict=True)}


def _in_utc(start_time: datetime | None, t_s: float) -> str | None:
    if start_time is None:
        return None
    return (start_time + timedelta(seconds=t_s)).isoformat(timespec="microseconds").replace("+00:00", "Z")
