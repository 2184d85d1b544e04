"""The ephemeris and the common timing advance of a downlink, from the same paths that its channel follows."""

from datetime import datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.nodes.trajectories.earth import LocalFrame
from fadeline.engine.nodes.trajectories.line import Line, Trajectory
from fadeline.engine.nodes.trajectories.orbits import Orbit
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.scenario.links.geometric import GeometricLink
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.links.relay import RelayLink
from fadeline.engine.scenario.nodes.orbit import ElementSet, Orbiting
from fadeline.engine.scenario.reading.table import ScenarioError
from fadeline.engine.scenario.schema import Scenario
from fadeline.engine.sib19.elements import Elements, elements_of

_RATE_STEP_S = 2.0**-4
_OVER_A_DAY_S = np.arange(0.0, 86_400, 600)
_BETWEEN_SAMPLES = 1.001  # an orbit's farthest point can lie between two of those times


class Assistance(NamedTuple):
    """For some epochs, (epoch,) or (epoch, 3). Vectors are Earth-fixed (ECEF)."""

    times_s: Floats
    start_time: datetime | None  # of t = 0, if the orbit has a date
    satellite_m: Floats
    satellite_mps: Floats
    elements: Elements
    common_ta: Floats  # (epoch, power): the feeder link's round trip in seconds, as a polynomial about the epoch
    round_trip_s: Floats
    longest_round_trip_s: Floats  # wherever the satellite goes, while both ends can see it
    terminal_m: Floats
    gateway_m: Floats | None
    downlink_doppler_hz: Floats
    downlink_drift: Floats  # the rate of the downlink's delay


def is_satellite_downlink(scenario: Scenario, link: Link) -> bool:
    """Whether a link reaches the ground from a gNB on a satellite, or from a gateway by way of one."""
    service = _service_of(scenario, link)
    if service is None:
        return False
    source, target = (trajectory_of(scenario.nodes[name]) for name in (service.source, service.target))
    return source.in_orbit and not target.in_orbit


def why_no_assistance(scenario: Scenario, link: Link) -> str | None:
    """A sentence with the fix, or None if `assistance_at` takes this link."""
    name, service = f"link from {link.source!r} to {link.target!r}", _service_of(scenario, link)
    if service is None or not is_satellite_downlink(scenario, link):
        return f"{name}: has no SIB19. Choose a link that comes down from a satellite."
    if service.delay == "excess":
        return f'{name}: takes out the delay that a UE would take out again with SIB19. Write delay = "absolute".'
    if scenario.origin is None:
        return (
            f"{name}: SIB19 needs to know where on Earth [0, 0, 0] is. At the top of the scenario add, for example,"
            " origin = { latitude_deg = 48.137, longitude_deg = 11.575 }."
        )
    return None


def assistance_at(scenario: Scenario, link: Link, times_s: ArrayLike) -> Assistance:
    """The epochs are instants at the gNB, in the scenario's time. Raises `ScenarioError` with `why_no_assistance`."""
    if problem := why_no_assistance(scenario, link):
        raise ScenarioError(problem)
    service, times = _service_of(scenario, link), np.atleast_1d(np.asarray(times_s, np.float64))
    assert service is not None
    assert scenario.origin is not None
    frame, node = LocalFrame.at(scenario.origin), scenario.nodes[service.source]
    satellite, terminal = trajectory_of(node), trajectory_of(scenario.nodes[link.target])

    flight_s, drift = _flight(satellite, terminal, times)
    longest_s = _longest_flight_s(satellite, terminal, times, flight_s)
    left = drift  # of the rate, once the service link's compensation is taken off
    if service.doppler == "excess":
        point = None if service.reference_point_m is None else Line(np.array(service.reference_point_m), np.zeros(3))
        left = drift - _flight(satellite, point or terminal, times)[1]
    doppler_hz = 0.0 - left * (link.carrier_hz or scenario.carrier_hz)
    common_ta, gateway_m = np.zeros((len(times), 3)), None
    if isinstance(link, RelayLink):
        gateway = trajectory_of(scenario.nodes[link.source])
        gateway_m = frame.earth_fixed_m(gateway.position_m(times))
        feeder_s, feeder_drift = _flight(satellite, gateway, times)
        doppler_hz -= feeder_drift * link.feeder.carrier_hz * (link.feeder.doppler == "absolute")
        if link.feeder.delay == "absolute":
            before, after = (_flight(satellite, gateway, times + step_s)[1] for step_s in (-_RATE_STEP_S, _RATE_STEP_S))
            common_ta = np.stack([2 * feeder_s, 2 * feeder_drift, (after - before) / (2 * _RATE_STEP_S)], axis=1)
            longest_s = longest_s + _longest_flight_s(satellite, gateway, times, feeder_s)

    orbit = node.trajectory.orbit if isinstance(node.trajectory, Orbiting) else None
    position_m, velocity_mps = (
        frame.earth_fixed_m(satellite.position_m(times)),
        satellite.velocity_mps(times) @ frame.axes,
    )
    return Assistance(
        times_s=times,
        start_time=orbit.start_time if isinstance(orbit, ElementSet) else None,
        satellite_m=position_m,
        satellite_mps=velocity_mps,
        elements=elements_of(position_m, velocity_mps),
        common_ta=common_ta,
        round_trip_s=2 * flight_s + common_ta[:, 0],
        longest_round_trip_s=2 * longest_s,
        terminal_m=frame.earth_fixed_m(terminal.position_m(times)),
        gateway_m=gateway_m,
        downlink_doppler_hz=doppler_hz,
        downlink_drift=drift + common_ta[:, 1] / 2,
    )


def _service_of(scenario: Scenario, link: Link) -> GeometricLink | None:
    if isinstance(link, RelayLink):
        return link.service_link(scenario.nodes)
    return link if isinstance(link, GeometricLink) else None


def _flight(satellite: Trajectory, ground: Trajectory, times_s: Floats) -> tuple[Floats, Floats]:
    """The distance at each instant over c, and its rate."""
    offset_m = satellite.position_m(times_s) - ground.position_m(times_s)
    range_m = np.linalg.norm(offset_m, axis=1)
    rate_mps = np.vecdot(offset_m, satellite.velocity_mps(times_s) - ground.velocity_mps(times_s)) / range_m
    return range_m / SPEED_OF_LIGHT_MPS, rate_mps / SPEED_OF_LIGHT_MPS


def _longest_flight_s(satellite: Trajectory, ground: Trajectory, times_s: Floats, present_s: Floats) -> Floats:
    """A bound from the orbit's first day: the range at the horizon, or less if the satellite never gets that far."""
    if not isinstance(satellite, Orbit) or not satellite.top_speed_mps:
        return present_s
    places_m, ground_m = satellite.position_m(_OVER_A_DAY_S), ground.position_m(times_s)
    radius_m = np.linalg.norm(places_m - satellite.earth_centre_m, axis=1).max() * _BETWEEN_SAMPLES
    east, north, up = (ground_m - satellite.earth_centre_m).T
    horizon_m = np.sqrt(np.maximum(radius_m**2 - up**2, 0)) + np.hypot(east, north)
    farthest_m = np.linalg.norm(places_m, axis=1).max() * _BETWEEN_SAMPLES + np.linalg.norm(ground_m, axis=1)
    return np.minimum(horizon_m, farthest_m) / SPEED_OF_LIGHT_MPS
