"""Satellites in the local frame. The filter fits polynomials to their range, so it must be smooth to rounding."""

import math
import warnings
from abc import ABC, abstractmethod

import numpy as np

from fadeline.engine.nodes.trajectories.earth import (
    GEOSTATIONARY_RADIUS_M,
    GRAVITY_M3_S2,
    TURN_PER_S,
    LocalFrame,
    turning_mps,
)
from fadeline.engine.nodes.trajectories.line import angles_of
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import EARTH_RADIUS_M
from fadeline.engine.scenario.nodes.orbit import CircularPass, Geostationary
from fadeline.engine.scenario.reading.table import ValidityWarning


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


class GeostationaryOrbit(Orbit):
    top_speed_mps = 0.0

    def __init__(self, keys: Geostationary) -> None:
        frame, longitude = LocalFrame.at(keys.origin), math.radians(keys.longitude_deg)
        self.earth_centre_m = frame.earth_centre_m
        self._place_m = frame.local_m(GEOSTATIONARY_RADIUS_M * np.array([math.cos(longitude), math.sin(longitude), 0]))
        if self._place_m[2] <= 0:
            warnings.warn(
                f"The geostationary satellite at longitude_deg = {keys.longitude_deg:g} is below the origin's horizon,"
                " so its links are silent. Bring it nearer to the origin's longitude; west is negative.",
                ValidityWarning,
                stacklevel=2,
            )

    def position_m(self, times_s: Floats) -> Floats:
        return np.tile(self._place_m, (len(times_s), 1))

    def velocity_mps(self, times_s: Floats) -> Floats:
        return np.zeros((len(times_s), 3))


class CircularOrbit(Orbit):
    """A circle about a spherical Earth that does not turn, so the same pass comes back every period."""

    def __init__(self, keys: CircularPass) -> None:
        radius_m = EARTH_RADIUS_M + keys.altitude_m
        self.earth_centre_m = np.array([0.0, 0.0, -EARTH_RADIUS_M])
        self.top_speed_mps = math.sqrt(GRAVITY_M3_S2 / radius_m)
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


class TrueCircularOrbit(Orbit):
    """A circle about the centre of the WGS 84 Earth, which turns under it: an orbit that a radio can propagate.

    It is laid through the pass's highest point, and followed back from there to the elevation at which it starts.
    """

    def __init__(self, keys: CircularPass) -> None:
        self._frame = frame = LocalFrame.at(keys.origin)
        self.earth_centre_m = centre_m = frame.earth_centre_m
        radius_m = float(np.linalg.norm(centre_m)) + keys.altitude_m
        speed_mps = math.sqrt(GRAVITY_M3_S2 / radius_m)
        self._rate_per_s, self.top_speed_mps = speed_mps / radius_m, speed_mps + TURN_PER_S * radius_m

        heading, elevation = math.radians(keys.heading_deg), math.radians(keys.max_elevation_deg)
        east, north, level = math.cos(heading), math.sin(heading), math.cos(elevation)
        sight = np.array([-north * level, east * level, math.sin(elevation)])
        self._highest_m = frame.earth_fixed_m(_scaled_to(sight, -centre_m, radius_m))
        course = np.array([east, north, 0.0]) @ frame.axes
        course -= self._highest_m * (course @ self._highest_m) / radius_m**2
        carried_mps = turning_mps(self._highest_m)
        self._ahead_m = (carried_mps + _scaled_to(course, carried_mps, speed_mps)) / self._rate_per_s

        self._highest_s = 0.0
        self._highest_s = -self._time_of(keys.start_elevation_deg)

    def position_m(self, times_s: Floats) -> Floats:
        return self._frame.local_m(self._earth_fixed(times_s, self._highest_m, self._ahead_m))

    def velocity_mps(self, times_s: Floats) -> Floats:
        along_mps = self._rate_per_s * self._earth_fixed(times_s, self._ahead_m, -self._highest_m)
        carried_mps = turning_mps(self._earth_fixed(times_s, self._highest_m, self._ahead_m))
        return (along_mps - carried_mps) @ self._frame.axes.T

    def _earth_fixed(self, times_s: Floats, at_highest: Floats, a_quarter_on: Floats) -> Floats:
        """A vector that goes round with the satellite, in the Earth's turning axes."""
        phase, turned = (
            rate * (np.fmod(times_s, 2 * np.pi / rate) - self._highest_s) for rate in (self._rate_per_s, TURN_PER_S)
        )
        x, y, z = np.outer(at_highest, np.cos(phase)) + np.outer(a_quarter_on, np.sin(phase))
        fixed = (x + 1j * y) * np.exp(-1j * turned)
        return np.stack([fixed.real, fixed.imag, z], axis=1)

    def _time_of(self, elevation_deg: float) -> float:
        """The last time before the highest point at which the satellite was this low."""
        early_s, late_s = -math.pi / self._rate_per_s, 0.0
        for _ in range(8):
            times_s = np.linspace(early_s, late_s, 65)
            low = angles_of(self.position_m(times_s[:-1]))[:, 1] <= math.radians(elevation_deg)
            last = np.flatnonzero(low).max(initial=0)
            early_s, late_s = times_s[last : last + 2]
        return late_s


def _scaled_to(direction: Floats, offset: Floats, length: float) -> Floats:
    """The multiple of a direction that, added to a shorter `offset`, gives a vector of this length."""
    unit = direction / np.linalg.norm(direction)
    along = unit @ offset
    return unit * (math.sqrt(along**2 + length**2 - offset @ offset) - along)


def _central_angle(elevation_deg: float, radius_m: float) -> float:
    """The angle at the Earth's centre between an observer and a satellite seen at this elevation."""
    elevation = math.radians(elevation_deg)
    return math.acos(EARTH_RADIUS_M / radius_m * math.cos(elevation)) - elevation
