"""RMS spreads in delay, Doppler shift and angle (statistics paper, eq. 21, 29 and 34)."""

import numpy as np

from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.rays.snapshot import Rays
from fadeline.engine.scenario.schema import Scenario
from fadeline.engine.statistics.ensemble import ray_powers


def end_positions_m(scenario: Scenario, link: int, times_s: Floats) -> tuple[Floats, Floats]:
    """Where the transmitter and the receiver are, each (time, 3)."""
    ends = scenario.links[link].source, scenario.links[link].target
    transmitter_m, receiver_m = (trajectory_of(scenario.nodes[name]).position_m(times_s) for name in ends)
    return transmitter_m, receiver_m


def angles_deg(rays: Rays, transmitter_m: Floats, receiver_m: Floats) -> dict[str, Floats]:
    """Each ray's directions in the world, seen from the centres of the arrays. Empty for a model without geometry."""
    angles = {}
    for end, points_m, place_m in (
        ("departure", rays.first_bounce_m, transmitter_m),
        ("arrival", rays.last_bounce_m, receiver_m),
    ):
        if points_m is not None:
            east, north, up = (points_m - place_m).T
            angles[f"{end}_azimuth_deg"] = np.degrees(np.arctan2(north, east))
            angles[f"{end}_elevation_deg"] = np.degrees(np.arctan2(up, np.hypot(east, north)))
    return angles


def spreads_of(rays: Rays, angles: dict[str, Floats]) -> dict[str, float]:
    """Every spread of a snapshot that holds some power, with all antenna pairs counted."""
    power = ray_powers(rays)
    spreads = {"delay_s": rms_spread(rays.delay_s, power), "doppler_hz": rms_spread(rays.doppler_hz, power)}
    return spreads | {name: angle_spread_deg(values, power.sum(axis=(0, 1))) for name, values in angles.items()}


def rms_spread(values: Floats, power: Floats) -> float:
    """Along the last axis, with the variances of any others averaged."""
    values = values - values[..., :1]  # so that equal values give exactly 0
    total = power.sum(axis=-1, keepdims=True)
    mean = (power * values).sum(axis=-1, keepdims=True) / np.where(total > 0, total, 1)
    return float(np.sqrt((power * (values - mean) ** 2).sum() / total.sum()))


def angle_spread_deg(angles: Floats, power: Floats) -> float:
    """The RMS spread, with the circle cut open wherever that makes it least."""
    order = np.argsort(angles)
    angles, share = angles[order] - angles[order[0]], power[order] / power.sum()
    moved = share.cumsum() - share  # by a whole turn, when the cut lies just before each ray
    mean = share @ angles + 360 * moved
    square = share @ angles**2 + 720 * ((share * angles).cumsum() - share * angles) + 360**2 * moved
    return float(np.sqrt(max((square - mean**2).min(), 0.0)))
