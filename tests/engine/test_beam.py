"""Compensation to a reference point."""

import numpy as np
import pytest
from channels import C, channel_of
from networks import network_of, tone
from sky import HOME, ORIGIN, SPACE_STATION, STATION_ORBIT, instant, local_m, range_m, rate_of, standing_at
from skyfield.api import wgs84

from fadeline.benchmarks.accuracy import accuracy_db
from fadeline.engine import ScenarioError, load_scenario

ALONE = "links[0].model=free_space"
OFF_CENTRE = wgs84.latlon(40.7666, -84.0594, 251.5)  # 20 km to the south-west
TIMES_S = np.arange(0.0, 540, 45)


def residuals(*overrides):
    channel = channel_of("leo_beam", ALONE, ORIGIN, STATION_ORBIT, *overrides)
    rays = [channel.rays_at(t_s) for t_s in TIMES_S]
    return np.array([[one.delay_s.item(), one.doppler_hz.item()] for one in rays]).T


@pytest.mark.parametrize(("ue", "centre"), [(OFF_CENTRE, HOME), (HOME, OFF_CENTRE)])
def test_the_residual_delay_and_doppler_agree_with_skyfield(ue, centre):
    def left_s(t_s):
        return (range_m(ue, t_s) - range_m(centre, t_s)) / C

    delay_s, doppler_hz = residuals(standing_at("ue", ue), f"links[0].reference_point_m={local_m(centre).tolist()}")
    np.testing.assert_allclose(delay_s, left_s(TIMES_S), atol=1e-12, rtol=0)
    np.testing.assert_allclose(doppler_hz, -2e9 * rate_of(left_s, TIMES_S), atol=0.01, rtol=0)
    assert delay_s.min() < -30e-6
    assert delay_s.max() > 30e-6
    assert np.abs(doppler_hz).max() > 300


def test_a_ue_at_its_height_over_flat_ground_is_early_by_the_earths_drop():
    east, north, up = local_m(OFF_CENTRE)
    assert 1.5 - up == pytest.approx(20e3**2 / (2 * 6371e3), abs=0.1)
    true_s, flat_s = (residuals(f"nodes.ue.position_m=[{east}, {north}, {height}]")[0] for height in (up, 1.5))
    elevation = (SPACE_STATION - HOME).at(instant(TIMES_S)).altaz()[0].radians
    np.testing.assert_allclose(flat_s - true_s, -(1.5 - up) * np.sin(elevation) / C, atol=3e-9)


@pytest.mark.parametrize("kept", ["delay", "doppler"])
def test_delay_and_doppler_are_compensated_apart(kept):
    delay_s, doppler_hz = residuals(standing_at("ue", OFF_CENTRE), f"links[0].{kept}=absolute")
    assert (delay_s.min() > 1e-3) == (kept == "delay")
    assert (np.abs(doppler_hz).max() > 30e3) == (kept == "doppler")


def test_the_uplink_is_compensated_to_the_same_point():
    down, up = (channel_of("leo_beam", "links[0].both_ways=true", link=link).rays_at(20) for link in (0, 1))
    assert down.delay_s.max() < -30e-6
    np.testing.assert_allclose(up.delay_s, down.delay_s, atol=1e-15)
    np.testing.assert_allclose(up.doppler_hz, down.doppler_hz, atol=0.01)


@pytest.mark.parametrize("east_m", [-25e3, 25e3])
@pytest.mark.parametrize("t_s", [0, 200, 600])
def test_the_filter_keeps_its_accuracy_on_the_edge_of_the_radius(east_m, t_s):
    low = "nodes.satellite.trajectory.orbit={altitude_m=600e3, start_elevation_deg=2}"
    scenario = load_scenario("leo_beam", overrides=[low, f"nodes.ue.position_m=[{east_m}, 0, 1.5]"])
    assert accuracy_db(scenario, round(t_s * 7.68e6), count=60_000, checks=20) <= -60


def test_the_lead_is_the_radius_over_c_and_counts_as_latency():
    plain = channel_of("leo_beam", "links[0].delay=absolute").latency_samples
    for radius_m in (25e3, 100e3):
        network = network_of("leo_beam", f"links[0].reference_radius_m={radius_m}")
        assert network.latency_samples["ue"] - plain == pytest.approx(radius_m / C * 7.68e6, rel=0.003)


def test_a_ue_that_is_moved_across_the_beam_keeps_its_latency():
    network, x = network_of("leo_beam", ALONE), np.zeros(4000, np.complex64)
    x[1000] = 1
    for east_m in (0, 20e3, -24e3):
        network.set({"nodes.ue.position_m": [east_m, 0, 0]})
        network.process({"satellite": np.zeros(100_000, np.complex64)})
        late = np.abs(network.process({"satellite": x})["ue"]).argmax() - 1000 - network.latency_samples["ue"]
        # The satellite is in the west, at 30 degrees and a little aside.
        assert late == pytest.approx(east_m * np.cos(np.radians(30)) / C * 7.68e6, rel=0.02, abs=1)


def test_a_ue_that_leaves_the_radius_is_an_error_that_names_the_fix():
    moving = "nodes.ue.velocity_mps=[-100, 0, 0]"
    channel = channel_of("leo_beam", moving)
    channel.seek(round(49.9 * 7.68e6))
    with pytest.raises(ScenarioError, match=r"'ue' is 250\d\d m .* at 50\.\d+ s.*reference_radius_m = 25000.* 26e3 or"):
        channel.process(tone(7_680_000 // 2))
    wider = load_scenario("leo_beam", overrides=[moving, "links[0].reference_radius_m=26e3"])
    assert accuracy_db(wider, round(50.3 * 7.68e6), count=20_000, checks=10) <= -60


def test_a_change_that_puts_a_ue_outside_is_refused_and_the_run_goes_on():
    network = network_of("leo_beam")
    with pytest.raises(ScenarioError, match="reference_radius_m"):
        network.set({"nodes.ue.position_m": [30e3, 0, 0]})
    assert network.process({"satellite": tone(5000)})["ue"].any()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["links[0].delay=absolute", "links[0].doppler=absolute"], "reference_point_m: nothing is compensated"),
        (["links[0].reference_point_m="], "reference_radius_m: there is no point"),
        (["links[0].reference_radius_m=2000 km"], "reference_radius_m: should be less"),
        (["links[0].reference_point_m=[0, 0]"], "reference_point_m"),
    ],
)
def test_a_wrong_reference_is_named(overrides, message):
    with pytest.raises(ScenarioError, match=message):
        load_scenario("leo_beam", overrides=overrides)
