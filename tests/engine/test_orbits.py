from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from sky import HOME, MOLNIYA, ORIGIN, STATION, earth_fixed_m, flown, local_m
from skyfield.api import EarthSatellite, load, wgs84

from fadeline.benchmarks.accuracy import accuracy_db
from fadeline.engine import ScenarioError, ValidityWarning, load_scenario
from fadeline.engine.nodes.trajectories.building import trajectory_of

PASS = "altitude_m=600e3, max_elevation_deg=60, start_elevation_deg=30"
TRUE_PASS = f"{PASS}, earth_turns=true"
STATION_PASS = f"tle={STATION}, start_time=2014-01-23T06:23:37Z"


def orbit(keys, origin=ORIGIN):
    overrides = [origin, "nodes.sat.trajectory={orbit={" + keys + "}}"]
    return trajectory_of(load_scenario("identity", overrides=overrides).nodes["sat"])


def elevation_deg(positions_m):
    return np.degrees(np.arcsin(positions_m[:, 2] / np.linalg.norm(positions_m, axis=1)))


@pytest.mark.parametrize("heading_deg", [0, 90, 200])
def test_a_circular_pass_rises_from_its_start_to_its_highest_point_on_its_heading(heading_deg):
    satellite, times_s = orbit(f"{PASS}, heading_deg={heading_deg}"), np.arange(0, 300, 0.01)
    elevations = elevation_deg(satellite.position_m(times_s))
    assert (elevations[0], elevations.max()) == pytest.approx((30, 60), abs=1e-5)
    assert elevations[1] > elevations[0]
    azimuth = satellite.heading(times_s[[elevations.argmax()]])[0, 0]
    assert np.exp(1j * azimuth) == pytest.approx(np.exp(1j * np.radians(heading_deg)), abs=1e-4)


@pytest.mark.parametrize("heading_deg", [0, 90, 200])
@pytest.mark.parametrize(("altitude_m", "start_deg", "highest_deg"), [(600e3, 30, 60), (10e6, -10, 90), (1e5, 5, 5)])
def test_a_pass_over_a_turning_earth_is_as_asked_and_obeys_kepler(altitude_m, start_deg, highest_deg, heading_deg):
    keys = f"altitude_m={altitude_m}, start_elevation_deg={start_deg}, max_elevation_deg={highest_deg}"
    satellite = orbit(f"{keys}, heading_deg={heading_deg}, earth_turns=true")
    times_s = np.linspace(0, 0.0008 * altitude_m, 20_000)
    elevations = elevation_deg(satellite.position_m(times_s))
    assert elevations[0] == pytest.approx(start_deg, abs=1e-6)
    assert elevations.max() == pytest.approx(highest_deg, abs=0.02)
    if start_deg < highest_deg:
        azimuth = satellite.heading(times_s[[elevations.argmax()]])[0, 0]
        assert np.exp(1j * azimuth) == pytest.approx(np.exp(1j * np.radians(heading_deg)), abs=3e-3)
    start = earth_fixed_m(satellite.start_m), earth_fixed_m(satellite.velocity_mps(np.zeros(1))[0]) - HOME.itrs_xyz.m
    for t_s in (100, 3000, 86400):
        assert earth_fixed_m(satellite.position_m(np.array([t_s]))[0]) == pytest.approx(flown(*start, t_s)[0], abs=0.05)


def test_a_geostationary_satellite_stands_where_skyfield_puts_it():
    expected_m = local_m(wgs84.latlon(0, -100, 35_786_033))  # 42,164.17 km from the Earth's centre
    np.testing.assert_allclose(orbit("longitude_deg=-100").position_m(np.array([0, 1e6])), [expected_m] * 2, atol=1)


def test_a_geostationary_satellite_below_the_horizon_is_warned_of():
    with pytest.warns(ValidityWarning, match="below the origin's horizon"):
        orbit("longitude_deg=83.9")


def test_a_600_km_orbit_has_the_range_and_speed_of_tr_38_821():
    satellite = orbit("altitude_m=600e3, start_elevation_deg=10")
    assert np.linalg.norm(satellite.position_m(np.zeros(1))) == pytest.approx(1932e3, abs=1e3)
    assert satellite.top_speed_mps == pytest.approx(7560, abs=5)


@pytest.mark.parametrize(("tle", "start"), [(STATION, (2014, 1, 23, 6, 23, 37)), (MOLNIYA, (2006, 6, 26, 0, 0, 0))])
def test_range_range_rate_and_direction_agree_with_skyfield(tle, start):
    satellite = orbit(f"tle={tle}, start_time={datetime(*start, tzinfo=UTC).isoformat()}")
    times_s = np.r_[np.linspace(-5, 600, 50), np.linspace(600, 3 * 86400, 200)]
    scale = load.timescale(delta_t=32.184 + (35 if start[0] == 2014 else 33))  # makes UT1 equal to UTC
    place = wgs84.latlon(40.8939, -83.8917, 250)
    before, seen, after = (
        (EarthSatellite(*tle, ts=scale) - place).at(scale.utc(*start[:5], start[5] + times_s + offset_s))
        for offset_s in (-0.05, 0, 0.05)
    )
    elevation, azimuth, distance, _, _, rate = seen.frame_latlon_and_rates(place)
    position_m = satellite.position_m(times_s)
    range_m = np.linalg.norm(position_m, axis=1)
    rate_mps = np.sum(position_m * satellite.velocity_mps(times_s), axis=1) / range_m
    np.testing.assert_allclose(range_m, distance.m, atol=2e-3, rtol=0)
    np.testing.assert_allclose(rate_mps, (after.distance().m - before.distance().m) / 0.1, atol=2e-3, rtol=0)
    if tle is STATION:  # Skyfield's own rate is SGP4's velocity, which in deep space strays from its position's rate
        np.testing.assert_allclose(rate_mps, rate.m_per_s, atol=0.02, rtol=0)
    np.testing.assert_allclose(elevation_deg(position_m), elevation.degrees, atol=1e-4)
    bearing = np.arctan2(position_m[:, 0], position_m[:, 1])
    np.testing.assert_allclose(np.exp(1j * bearing), np.exp(1j * azimuth.radians), atol=1e-5)


@pytest.mark.parametrize("keys", [PASS, TRUE_PASS, STATION_PASS])
@pytest.mark.parametrize("middle_s", [0, 48, 5792.3, 10 * 86400])
def test_an_orbit_is_smooth_to_rounding_even_after_days(keys, middle_s):
    satellite, offsets_s = orbit(keys), np.arange(-512, 513) / 1024
    times_s = middle_s + offsets_s
    position_m = satellite.position_m(times_s)
    fit = chebyshev.chebfit(times_s - middle_s, position_m - position_m[512], 8)
    assert np.abs(chebyshev.chebval(times_s - middle_s, fit).T + position_m[512] - position_m).max() < 3e-8
    rate_mps = chebyshev.chebval(times_s - middle_s, chebyshev.chebder(fit)).T
    np.testing.assert_allclose(satellite.velocity_mps(times_s), rate_mps, atol=1e-5, rtol=0)


def test_a_pasted_tle_with_its_name_and_a_local_start_time_is_the_same_orbit():
    pasted = orbit('tle="""ISS (ZARYA)\n  ' + "  \n  ".join(STATION) + '\n""", start_time="2014-01-23 07:23:37+01:00"')
    np.testing.assert_array_equal(pasted.position_m(np.zeros(1)), orbit(STATION_PASS).position_m(np.zeros(1)))


def test_an_old_tle_is_warned_of():
    with pytest.warns(ValidityWarning, match="days from start_time"):
        orbit(f"tle={STATION}, start_time=2014-06-01T00:00:00Z")


@pytest.mark.parametrize(
    ("keys", "origin", "message"),
    [
        ("altitude_m=600", ORIGIN, "orbit.altitude_m: should be greater"),
        ("altitude=600e3", ORIGIN, 'Did you mean "altitude_m"'),
        ("altitude_m=6e5, max_elevation_deg=20, start_elevation_deg=30", ORIGIN, "never reaches 30"),
        (TRUE_PASS, "seed=1", "earth_turns needs to know where on Earth"),
        ("altitude_m=20e6, earth_turns=true", ORIGIN, "need not rise and set"),
        ("longitude_deg=10", "seed=1", "a geostationary orbit needs to know where on Earth"),
        ("longitude_deg=10, altitude_m=6e5", ORIGIN, "takes no other key"),
        ("longitude=10", ORIGIN, 'Did you mean "longitude_deg"'),
        (STATION_PASS, "seed=1", "add, for example, origin"),
        (STATION_PASS.replace("51.6498", "51.6499"), ORIGIN, "line 2 does not match its checksum"),
        (STATION_PASS.replace("   ", " "), ORIGIN, "with all its spaces"),
        (f"tle={STATION}", ORIGIN, "start_time: missing"),
        (f"tle={STATION}, start_time=2064-01-01T00:00:00Z", ORIGIN, "gives no position"),
    ],
)
def test_a_wrong_orbit_is_named(keys, origin, message):
    with pytest.raises(ScenarioError, match=message):
        orbit(keys, origin)


@pytest.mark.parametrize("day", [0, 5])
def test_a_link_from_a_tle_meets_the_accuracy_at_30_ghz_even_after_days(day):
    times_s = 86400 * day + np.arange(0, 86400, 120)
    start_s = int(times_s[elevation_deg(orbit(STATION_PASS).position_m(times_s)).argmax()])
    moved = ["nodes.gnb.position_m=", "nodes.gnb.trajectory={orbit={" + STATION_PASS + "}}"]
    scenario = load_scenario("free_space", overrides=[ORIGIN, *moved, "carrier_hz=30e9", "sample_rate_hz=2e6"])
    assert accuracy_db(scenario, first=start_s * 2_000_000) < -60
