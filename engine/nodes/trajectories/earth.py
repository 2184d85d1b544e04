"""The Earth of WGS 84, and where the local east, north and up lie on it."""

import math
from typing import NamedTuple, Self

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.origin import Origin

GRAVITY_M3_S2 = 3.986004418e14
TURN_PER_S = 7.2921158553e-5  # the rate of Greenwich mean sidereal time
GEOSTATIONARY_RADIUS_M = (GRAVITY_M3_S2 / TURN_PER_S**2) ** (1 / 3)

_EQUATOR_RADIUS_M, _FLATTENING = 6_378_137.0, 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)


class LocalFrame(NamedTuple):
    """Straight axes from the origin. Vectors are (..., 3), and Earth-fixed ones (ECEF) start at the Earth's centre."""

    axes: Floats  # east, north and up, as rows of Earth-fixed coordinates
    earth_centre_m: Floats  # in local coordinates

    @classmethod
    def at(cls, origin: Origin) -> Self:
        latitude, longitude = math.radians(origin.latitude_deg), math.radians(origin.longitude_deg)
        sine, cosine = math.sin(latitude), math.cos(latitude)
        east = np.array([-math.sin(longitude), math.cos(longitude), 0.0])
        up = np.array([cosine * math.cos(longitude), cosine * math.sin(longitude), sine])
        normal_m = _EQUATOR_RADIUS_M / math.sqrt(1 - _ECCENTRICITY_SQUARED * sine**2)
        place_m = (normal_m + origin.height_m) * up - [0.0, 0.0, _ECCENTRICITY_SQUARED * normal_m * sine]
        axes = np.array([east, np.cross(up, east), up])
        return cls(axes, -axes @ place_m)

    def local_m(self, earth_fixed_m: Floats) -> Floats:
        return self.earth_centre_m + earth_fixed_m @ self.axes.T

    def earth_fixed_m(self, local_m: Floats) -> Floats:
        return (local_m - self.earth_centre_m) @ self.axes


def turning_mps(earth_fixed_m: Floats) -> Floats:
    """The velocity in space of places that stand still in the Earth's axes."""
    return np.cross([0.0, 0.0, TURN_PER_S], earth_fixed_m)


def geodetic(earth_fixed_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Latitude and longitude in degrees, and height in metres, of places (n, 3)."""
    x, y, z = earth_fixed_m.T
    from_axis_m, beyond_centre_m = np.hypot(x, y), np.zeros(len(z))
    for _ in range(6):  # finds where the place's normal meets the axis, 150 times closer in each round
        latitude = np.arctan2(z + beyond_centre_m, from_axis_m)
        normal_m = _EQUATOR_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
        beyond_centre_m = _ECCENTRICITY_SQUARED * normal_m * np.sin(latitude)
    return np.degrees(latitude), np.degrees(np.arctan2(y, x)), np.hypot(from_axis_m, z + beyond_centre_m) - normal_m
