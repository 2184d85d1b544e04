"""Skyfield as the outside authority on where satellites and places are."""

import numpy as np
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.framelib import itrs
from skyfield.functions import rot_z
from skyfield.keplerlib import propagate

# The space station, and a Molniya from "Revisiting Spacetrack Report #3", which takes SGP4's deep-space branch.
STATION = [
    "1 25544U 98067A   14020.93268519  .00009878  00000-0  18200-3 0  5082",
    "2 25544  51.6498 109.4756 0003572  55.9686 274.8005 15.49815350868473",
]
MOLNIYA = [
    "1 08195U 75081A   06176.33215444  .00000099  00000-0  11873-3 0   813",
    "2 08195  64.1586 279.0717 6877146 264.7651  20.2257  2.00491383225656",
]
HOME = wgs84.latlon(40.8939, -83.8917, 250)
ORIGIN = "origin={latitude_deg=40.8939, longitude_deg=-83.8917, height_m=250}"
GATEWAY = wgs84.latlon(40.2, -81.5, 300)
STATION_ORBIT = f"nodes.satellite.trajectory={{orbit={{tle={STATION}, start_time=2014-01-23T06:23:37Z}}}}"

_SCALE = load.timescale(delta_t=32.184 + 35)  # makes UT1 equal to UTC
_GRAVITY_M3_S2, _TURN_PER_S = 3.986004418e14, 7.2921158553e-5

SPACE_STATION = EarthSatellite(*STATION, ts=_SCALE)


def instant(t_s):
    """Of the station's pass over HOME."""
    return _SCALE.utc(2014, 1, 23, 6, 23, 37 + t_s)


def _axes():
    """East, north and up at HOME, as rows."""
    north, east, up = HOME.rotation_at(instant(0)) @ itrs.rotation_at(instant(0)).T
    return np.array([east, north, up])


def local_m(place):
    return _axes() @ (place.itrs_xyz.m - HOME.itrs_xyz.m)


def earth_fixed_m(local):
    return HOME.itrs_xyz.m + np.asarray(local) @ _axes()


def standing_at(name, place):
    return f"nodes.{name}.position_m={local_m(place).tolist()}"


def through_the_station(*overrides):
    """Overrides of `leo_transparent`: the direct path alone, between GATEWAY and a UE at HOME."""
    places = standing_at("gnb", GATEWAY), standing_at("ue", HOME)
    return [ORIGIN, STATION_ORBIT, *places, "links[0].service={}", *overrides]


def range_m(place, t_s):
    """From the station, at one instant."""
    return (SPACE_STATION - place).at(instant(t_s)).distance().m


def rate_of(function, t_s):
    return (function(t_s + 0.02) - function(t_s - 0.02)) / 0.04


def flown(position_m, velocity_mps, elapsed_s):
    """An Earth-fixed position and velocity some time later, by two-body motion over a turning Earth."""
    spin = np.array([0, 0, _TURN_PER_S])
    later = propagate(position_m, velocity_mps + np.cross(spin, position_m), 0, np.array([elapsed_s]), _GRAVITY_M3_S2)
    place_m, in_space_mps = (rot_z(-_TURN_PER_S * elapsed_s) @ vector[:, 0] for vector in later)
    return place_m, in_space_mps - np.cross(spin, place_m)
