"""The ephemeris and the common timing advance."""

import json

import numpy as np
import pytest
from channels import C
from sky import (
    GATEWAY,
    HOME,
    MOLNIYA,
    ORIGIN,
    SPACE_STATION,
    flown,
    instant,
    range_m,
    rate_of,
    through_the_station,
)
from skyfield.api import EarthSatellite, load
from skyfield.elementslib import osculating_elements_of
from skyfield.framelib import itrs
from skyfield.keplerlib import eccentric_anomaly, ele_to_vec, true_anomaly_closed

from fadeline.engine import Channel, ScenarioError, load_scenario
from fadeline.engine.sib19.assistance import assistance_at, is_satellite_downlink
from fadeline.engine.sib19.fields import rows_of

TIMES_S = np.arange(30.0, 500, 45)
STATION = load_scenario("leo_transparent", overrides=through_the_station())
ON_BOARD = 'links[0]={from="satellite", to="ue", model="free_space", both_ways=true, return_carrier_hz=1.995e9}'
FIXED_M = [-1158902, -31368332, 21760898]  # over the equator at 10 degrees east
ANGLES = "periapsis-r17", "longitude-r17", "inclination-r17", "meanAnomaly-r17"


def rows(scenario, times_s):
    return list(rows_of(assistance_at(scenario, scenario.links[0], times_s)))


def columns(scenario, times_s):
    table = rows(scenario, times_s)
    return {key: np.array([row[key] for row in table]) for key in table[0]}


def vector(fields, name, axes="xyz"):
    return np.array([fields[name.format(axis)] for axis in axes])


def assert_same_angles(actual, expected, tolerance):
    np.testing.assert_allclose(np.exp(1j * actual), np.exp(1j * expected), atol=tolerance, rtol=0)


def test_the_ephemeris_and_the_places_agree_with_skyfield():
    ours = columns(STATION, TIMES_S)
    position, velocity = SPACE_STATION.at(instant(TIMES_S)).frame_xyz_and_velocity(itrs)
    np.testing.assert_allclose(vector(ours, "pos_{}_m"), position.m, atol=0.01, rtol=0)
    # Skyfield gives SGP4's own velocity, which is not quite the rate of its position.
    np.testing.assert_allclose(vector(ours, "vel_{}_mps"), velocity.m_per_s, atol=0.03, rtol=0)
    np.testing.assert_allclose(vector(ours, "ue_{}_m")[:, 0], HOME.itrs_xyz.m, atol=1e-6, rtol=0)
    np.testing.assert_allclose(vector(ours, "gateway_{}_m")[:, 0], GATEWAY.itrs_xyz.m, atol=1e-6, rtol=0)
    place = [ours[f"gateway_{key}"][0] for key in ("latitude_deg", "longitude_deg", "height_m")]
    assert place == pytest.approx([40.2, -81.5, 300], abs=1e-6)
    assert ours["epoch_utc"][1] == instant(75).utc_iso(places=6)


def test_the_orbital_elements_agree_with_skyfield():
    for t_s, ours in zip(TIMES_S, rows(STATION, TIMES_S), strict=True):
        theirs = osculating_elements_of(SPACE_STATION.at(instant(t_s)), itrs.rotation_at(instant(t_s)))
        assert ours["semi_major_axis_m"] == pytest.approx(theirs.semi_major_axis.m, abs=20)
        assert ours["eccentricity"] == pytest.approx(theirs.eccentricity, abs=4e-6)
        assert ours["inclination_rad"] == pytest.approx(theirs.inclination.radians, abs=3e-6)
        assert_same_angles(ours["longitude_rad"], theirs.longitude_of_ascending_node.radians, 3e-6)
        along = theirs.argument_of_periapsis.radians + theirs.mean_anomaly.radians
        assert_same_angles(ours["periapsis_rad"] + ours["mean_anomaly_rad"], along, 8e-6)


def test_the_elements_of_a_long_ellipse_agree_with_skyfield_but_do_not_fit_sib19():
    orbit = f"nodes.satellite.trajectory={{orbit={{tle={MOLNIYA}, start_time=2006-06-26T00:00:00Z}}}}"
    (ours,) = rows(load_scenario("leo_transparent", overrides=[orbit]), 0)
    scale = load.timescale(delta_t=32.184 + 33)
    start = scale.utc(2006, 6, 26)
    theirs = osculating_elements_of(EarthSatellite(*MOLNIYA, ts=scale).at(start), itrs.rotation_at(start))
    assert ours["eccentricity"] == pytest.approx(theirs.eccentricity, abs=1e-3)
    assert_same_angles(ours["periapsis_rad"], theirs.argument_of_periapsis.radians, 2e-3)
    assert_same_angles(ours["mean_anomaly_rad"], theirs.mean_anomaly.radians, 2e-3)
    assert [ours[key] for key in ("semiMajorAxis-r17", "eccentricity-r17", *ANGLES)] == [None] * 6


def test_the_common_timing_advance_is_the_feeder_links_round_trip_by_skyfield():
    def round_trip_us(t_s):
        return 2e6 * range_m(GATEWAY, t_s) / C

    ours = columns(STATION, TIMES_S)
    bend = (round_trip_us(TIMES_S + 1) - 2 * round_trip_us(TIMES_S) + round_trip_us(TIMES_S - 1)) / 2
    np.testing.assert_allclose(ours["ta_common_us"], round_trip_us(TIMES_S), atol=1e-4, rtol=0)
    np.testing.assert_allclose(ours["ta_common_drift_us_per_s"], rate_of(round_trip_us, TIMES_S), atol=2e-5, rtol=0)
    np.testing.assert_allclose(ours["ta_common_drift_variant_us_per_s2"], np.maximum(bend, 0), atol=4e-5, rtol=0)


def test_the_steps_are_those_of_openairinterfaces_geostationary_example():
    places = "nodes.gnb.position_m=[0, 0, 0]", "nodes.ue.position_m=[0, 0, 0]"
    overhead = "nodes.satellite.trajectory=", "nodes.satellite.position_m=[0, 0, 35786.1e3]"
    pole = "origin={latitude_deg=90, longitude_deg=0, height_m=21147.686}"  # 6,377.9 km from the centre
    (ours,) = rows(load_scenario("geo_transparent", overrides=[*places, *overhead, pole]), 0)
    assert vector(ours, "position{}-r17", "XYZ").tolist() == [0, 0, 32433846]
    assert ours["ta-Common-r17"] == pytest.approx(58629666, abs=0.005e-3 / 4.072e-9)  # theirs is of 238.74 ms, rounded
    assert ours["cellSpecificKoffset-r17"] == 478


class Ue:
    """Knows its own position and the integers of one SIB19, and follows TS 38.213 section 4.2."""

    def __init__(self, fields, by_elements):
        self._epoch_s, self._place_m = fields["epoch_s"], vector(fields, "ue_{}_m")
        self._state = vector(fields, "position{}-r17", "XYZ") * 1.3, vector(fields, "velocityV{}-r17", "XYZ") * 0.06
        if by_elements:
            axis_m, eccentricity = 6.5e6 + 4.249e-3 * fields["semiMajorAxis-r17"], 1.431e-8 * fields["eccentricity-r17"]
            periapsis, node, inclination, mean = (2.341e-8 * fields[key] for key in ANGLES)
            true = true_anomaly_closed(eccentricity, eccentric_anomaly(eccentricity, mean)) if eccentricity else mean
            latus_m = axis_m * (1 - eccentricity**2)
            place_m, in_space_mps = ele_to_vec(
                latus_m, eccentricity, inclination, node, periapsis, true, 3.986004418e14
            )
            self._state = place_m, in_space_mps - np.cross([0, 0, 7.2921158553e-5], place_m)
        steps = fields["ta-CommonDriftVariant-r17"], fields["ta-CommonDrift-r17"], fields["ta-Common-r17"]
        self._common_s = np.array(steps) * [0.02e-9, 0.2e-9, 4.072e-9]

    def advance_s(self, slot_s):
        satellite_m, _ = flown(*self._state, slot_s - self._epoch_s)
        return 2 * np.linalg.norm(satellite_m - self._place_m) / C + np.polyval(self._common_s, slot_s - self._epoch_s)

    def closing_mps(self, t_s):
        satellite_m, velocity_mps = flown(*self._state, t_s - self._epoch_s)
        return velocity_mps @ (self._place_m - satellite_m) / np.linalg.norm(self._place_m - satellite_m)


def arrival_s(scenario, link, sent_s):
    """When the middle of a smooth pulse comes out of a link."""
    channel, rate_hz = Channel(scenario, link), scenario.sample_rate_hz
    first = int(sent_s * rate_hz) - 100
    indices = np.arange(round(channel.rays_at(sent_s).delay_s.max() * rate_hz) + 300)
    channel.seek(first)
    power = np.abs(channel.process(np.exp(-(((indices + first - sent_s * rate_hz) / 8) ** 2))).astype(complex)) ** 2
    near = np.abs(indices - power.argmax()) < 50
    return (first + np.average(indices[near], weights=power[near]) - channel.latency_samples) / rate_hz


CASES = {
    "tle": ("leo_transparent", through_the_station()),
    "pass": ("leo_transparent", ["links[0].service={}"]),
    "still earth": ("leo_transparent", ["links[0].service={}", "nodes.satellite.trajectory.orbit.earth_turns=false"]),
    "no feeder delay": ("leo_transparent", through_the_station("links[0].feeder.delay=excess")),
    "on board": ("leo_transparent", through_the_station(ON_BOARD)),
    "geostationary": ("geo_transparent", []),
    "fixed position": ("geo_transparent", ["nodes.satellite.trajectory=", f"nodes.satellite.position_m={FIXED_M}"]),
}


@pytest.mark.parametrize(
    ("case", "by_elements", "at_epoch_ns", "after_5_s_ns"),
    [
        ("tle", False, 15, 250),
        ("tle", True, 15, 250),
        ("pass", False, 15, 150),
        ("pass", True, 15, 150),
        ("still earth", False, 15, 200),
        ("no feeder delay", False, 15, 15),
        ("on board", False, 150, 150),
        ("geostationary", False, 15, 15),
        ("geostationary", True, 15, 15),
        ("fixed position", False, 15, 15),
    ],
)
def test_a_ue_that_precompensates_from_sib19_arrives_on_time_and_in_tune(case, by_elements, at_epoch_ns, after_5_s_ns):
    """One step of the timing advance is 520 ns at 15 kHz."""
    preset, overrides = CASES[case]
    scenario = load_scenario(preset, overrides=[*overrides, "sample_rate_hz=1e6"])
    for fields in rows(scenario, [60, 200, 290] if preset == "leo_transparent" else [60]):
        ue = Ue(fields, by_elements)
        for age_s, allowed_ns in ((0, at_epoch_ns), (5, after_5_s_ns)):
            slot_s = fields["epoch_s"] + age_s
            sent_s = arrival_s(scenario, 0, slot_s) - ue.advance_s(slot_s)
            assert arrival_s(scenario, 1, sent_s) == pytest.approx(slot_s, abs=allowed_ns * 1e-9)
            shift_hz = Channel(scenario, 1).rays_at(slot_s).doppler_hz.item()
            assert shift_hz == pytest.approx(
                1.995e9 * ue.closing_mps(slot_s) / C, abs=40 if case == "still earth" else 3
            )


@pytest.mark.parametrize(
    "override",
    [
        "seed=1",
        "links[0].feeder.doppler=absolute",
        "links[0].feeder.delay=excess",
        "links[0].service.doppler=excess",
        'links[0].service={doppler="excess", reference_point_m=[30e3, 0, 0]}',
        ON_BOARD,
    ],
)
def test_the_downlinks_doppler_and_drift_are_the_channels(override):
    scenario = load_scenario("leo_transparent", overrides=through_the_station(override))
    channel, (ours,) = Channel(scenario), rows(scenario, 60)
    assert ours["downlink_doppler_hz"] == pytest.approx(channel.rays_at(60).doppler_hz.item(), rel=1e-4, abs=0.1)
    drift = rate_of(lambda t_s: channel.rays_at(t_s).delay_s.item(), 60)
    assert ours["downlink_drift_us_per_s"] == pytest.approx(1e6 * drift, rel=1e-4)


@pytest.mark.parametrize("case", ["tle", "pass", "still earth", "on board", "geostationary"])
def test_the_first_k_offset_is_enough_for_the_whole_pass_and_not_much_more(case):
    scenario = load_scenario(CASES[case][0], overrides=CASES[case][1])
    channel, (first,) = Channel(scenario), rows(scenario, 0)
    heard = [rays for rays in map(channel.rays_at, np.arange(0, 700, 5)) if rays.power()]
    longest_ms = 2e3 * max(rays.delay_s.item() for rays in heard)
    assert longest_ms <= first["cellSpecificKoffset-r17"] <= 1.15 * longest_ms + 1


def test_rows_hold_plain_values_under_the_same_keys():
    relayed, (on_board,) = rows(STATION, [0, 1]), rows(load_scenario("leo", overrides=[ORIGIN]), 0)
    assert list(relayed[1]) == list(on_board)
    assert json.loads(json.dumps(on_board, allow_nan=False)) == on_board
    assert (on_board["ta-Common-r17"], on_board["gateway_x_m"], on_board["epoch_utc"]) == (0, None, None)
    assert rows(STATION, []) == []


def test_only_downlinks_from_satellites_have_sib19():
    assert [is_satellite_downlink(STATION, link) for link in STATION.links] == [True, False]
    for preset in ("uma", "eva", "ris"):
        scenario = load_scenario(preset)
        assert not is_satellite_downlink(scenario, scenario.links[0])


@pytest.mark.parametrize(
    ("preset", "message"),
    [("uma", "comes down from a satellite"), ("leo", "add, for example, origin"), ("leo_beam", 'delay = "absolute"')],
)
def test_a_link_without_sib19_says_why(preset, message):
    with pytest.raises(ScenarioError, match=message):
        rows(load_scenario(preset), 0)
