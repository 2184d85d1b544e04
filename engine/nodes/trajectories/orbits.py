"""Satellites in the local frame. The filter fits polynomials to their range, so it must be smooth to rounding."""

import math
from abc import ABC, abstractmethod

import numpy as np

from fadeline.engine.nodes.trajectories.line import angles_of
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.nodes.orbit import CircularPass

EARTH_RADIUS_M = 6_371_000.0  # the mean radius
_GRAVITY_M3_S2 = 3.986004418e14  # WGS 84's GM


class Orbit(ABC):
    in_orbit = True
    top_speed_mps: float
    earth_centre_m: Floats

    @property
    def start_m(self) -> Floats:
        return self.position_m(np.zeros(1))[0]

    @abstractmethod
    def position_m(self, times_s: Floats) -> Floats: ...

    @abstractmethod
    def velocity_mps(self, times_s: Floats) -> Floats: ...

    def heading(self, times_s: Floats) -> Floats:
        return angles_of(self.velocity_mps(times_s))


class CircularOrbit(Orbit):
    """A circle about a spherical Earth that does not turn, so the same pass comes back every period."""

    def __init__(self, keys: CircularPass) -> None:
        radius_m = EARTH_RADIUS_M + keys.altitude_m
        self.earth_centre_m = np.array([0.0, 0.0, -EARTH_RADIUS_M])
        self.top_speed_mps = math.sqrt(_GRAVITY_M3_S2 / radius_m)
        self._rate_per_s = self.top_speed_mps / radius_m
        self._period_s = 2 * math.pi / self._rate_per_s

        closest = _central_angle(keys.max_elevation_deg, radius_m)
        start = _central_angle(keys.start_elevation_deg, radius_m)
        self._start_phase = -math.acos(min(math.cos(start) / math.cos(closest), 1.0))
        east, north = math.cos(math.radians(keys.heading_deg)), math.sin(math.radians(keys.heading_deg))
        aside = math.sin(closest)
        self._highest_m = radius_m * np.array([-north * aside, east * aside, math.cos(closest)])
        self._ahead_m = radius_m * np.array([east, north, 0.0])

    def position_m(self, times_s: Floats) -> Floats:
        phase = self._phase(times_s)
        return self.earth_centre_m + np.cos(phase) * self._highest_m + np.sin(phase) * self._ahead_m

    def velocity_mps(self, times_s: Floats) -> Floats:
        phase = self._phase(times_s)
        return self._rate_per_s * (np.cos(phase) * self._ahead_m - np.sin(phase) * self._highest_m)

    def _phase(self, times_s: Floats) -> Floats:
        """The angle past the highest point, (time, 1). fmod is exact, so late times lose no digits."""
        return (self._start_phase + self._rate_per_s * np.fmod(times_s, self._period_s))[:, np.newaxis]


def _central_angle(elevation_deg: float, radius_m: float) -> float:
    """The angle at the Earth's centre between an observer and a satellite seen at this elevation."""
    elevation = math.radians(elevation_deg)
    return math.acos(EARTH_RADIUS_M / radius_m * math.cos(elevation)) - elevation
