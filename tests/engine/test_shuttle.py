"""Going to and fro, and what becomes of it when a node's motion is given anew."""

import numpy as np
import pytest
from channels import channel_of, noise
from networks import link_at, network_of, position_at, replayed

from fadeline.benchmarks.accuracy import accuracy_db
from fadeline.engine import ScenarioError, load_scenario
from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.presets import preset_text

SECOND = 30_720_000
START_M, VELOCITY_MPS = np.array([5, -2, 1.5]), np.array([6, 0, 8])
PATH = trajectory_of(Node(position_m=(5, -2, 1.5), velocity_mps=(6, 0, 8), shuttle={"length_m": 100}))
# Each way is 90 m at 10 m/s, and twice 5 m at a mean of 5/8 of that. The first starts at full speed.
LEG_S, FIRST_TURN_S = 9 + 2 * 0.8, 9.5 + 0.8
ROUTE = "{waypoints_m = [[50, 0, 2], [50, 5000, 2]], speed_mps = 10}"


def place_m(scenario, t_s, node="ue"):
    return trajectory_of(scenario.nodes[node]).position_m(np.array([float(t_s)]))[0]


def test_it_sets_out_as_a_straight_line_to_the_last_bit():
    times_s = np.linspace(-30, 9.49, 1000)
    np.testing.assert_array_equal(PATH.position_m(times_s), START_M + np.outer(times_s, VELOCITY_MPS))
    x = noise(1, 5000)
    straight = channel_of("free_space", "nodes.ue.shuttle=")
    np.testing.assert_array_equal(channel_of("free_space").process(x), straight.process(x))


@pytest.mark.parametrize("laps", [0, 1, 30_000])
def test_it_stands_at_each_end_of_its_stretch_in_turn(laps):
    times_s = FIRST_TURN_S + LEG_S * (2 * laps + np.arange(4) / 2)
    along_s, pace = [10, 5, 0, 5], [0, -1, 0, 1]
    np.testing.assert_allclose(PATH.position_m(times_s), START_M + np.outer(along_s, VELOCITY_MPS), atol=1e-8)
    np.testing.assert_allclose(PATH.velocity_mps(times_s), np.outer(pace, VELOCITY_MPS), atol=1e-8)


def test_velocity_is_the_rate_of_position_and_neither_it_nor_the_heading_steps():
    times_s = np.arange(-1, 45, 1e-3)
    velocity_mps, (azimuth, elevation) = PATH.velocity_mps(times_s), PATH.heading(times_s).T
    np.testing.assert_allclose(np.gradient(PATH.position_m(times_s), 1e-3, axis=0), velocity_mps, atol=1e-4)
    assert np.abs(np.diff(velocity_mps, 2, axis=0)).max() < 1e-4
    facing = np.array([np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)]).T
    assert np.abs(np.diff(facing, axis=0)).max() < 0.01
    cruising = np.linalg.norm(velocity_mps, axis=1) == 10
    np.testing.assert_allclose(10 * facing[cruising], velocity_mps[cruising], atol=1e-12)


@pytest.mark.parametrize(("preset", "t_s"), [("vacuum_tube", 950 / 300), ("uma", 604_800), ("uma", 412 / 8.3)])
def test_the_filter_is_accurate_in_a_turn_and_after_a_week(preset, t_s):
    scenario = load_scenario(preset)
    assert accuracy_db(scenario, round(t_s * scenario.sample_rate_hz) - 10_000, count=30_000, checks=10) <= -60


@pytest.mark.parametrize(
    ("overrides", "expected_m"),
    [
        (["velocity_mps=[0, 30, 0]"], [120, 3040, 1.5]),
        (["velocity_mps[0]=5"], [620, 40, 1.5]),
        (["position_m=[1000, 0, 2]"], [170, 0, 2]),
        (["velocity_mps=[0, 0, 0]"], [120, 40, 1.5]),
        (["shuttle=", "velocity_mps=[1, 0, 0]"], [220, 40, 1.5]),
        (["velocity_mps=[1, 0, 0]", "shuttle="], [220, 40, 1.5]),
        (["position_m=", "velocity_mps=", f"trajectory={ROUTE}"], [50, 1000, 2]),
        (["shuttle.length_m=500", "velocity_mps=[0, 5.15, 0]"], [120, 540, 1.5]),
    ],
)
def test_a_presets_node_that_is_given_another_motion_has_just_that(overrides, expected_m):
    scenario = load_scenario("uma", overrides=(f"nodes.ue.{one}" for one in overrides))
    np.testing.assert_allclose(place_m(scenario, 100), expected_m, atol=1e-6)


def test_other_overrides_leave_a_presets_route_alone():
    overrides = ["nodes.gnb.position_m=[0, 9, 30]", "nodes.ue.feed=true", "links[0].condition=los"]
    assert place_m(load_scenario("uma", overrides=overrides), 412 / 8.3) == pytest.approx([-280, 40, 1.5])


@pytest.mark.parametrize(
    ("overrides", "expected_m"),
    [
        (["velocity_mps=[0, 4.12, 0]"], [120, 440, 1.5]),
        (["velocity_mps=[0, 0, 0]"], [120, 40, 1.5]),
        (["position_m=", "velocity_mps=", f"trajectory={ROUTE}"], [50, 1000, 2]),
    ],
)
def test_a_file_of_ones_own_keeps_its_shuttle_while_the_node_has_a_velocity(tmp_path, overrides, expected_m):
    (tmp_path / "uma.toml").write_text(preset_text("uma"))
    scenario = load_scenario(tmp_path / "uma.toml", overrides=[f"nodes.ue.{one}" for one in overrides])
    np.testing.assert_allclose(place_m(scenario, 100), expected_m, atol=1e-6)


@pytest.mark.parametrize(
    ("keys", "expected_m"),
    [
        ({"velocity_mps": [0, 10, 0]}, [50, 1030, 2]),
        ({"position_m": [0, 50, 2]}, [-1030, 50, 2]),
        ({"shuttle": None}, [50 - 1030, 0, 2]),
        ({"shuttle.length_m": 1000}, [50 - 1000, 0, 2]),
        ({"shuttle.length_m": 500, "velocity_mps": [0, 3, 4]}, [50, 300, 402]),
        ({"shuttle": None, "trajectory": {"waypoints_m": [[1, 2, 3], [7, 8, 9]], "speed_mps": 1}}, [7, 8, 9]),
        ({"noise.dbfs": -30}, [50 + 30, 0, 2]),
    ],
)
def test_a_change_during_a_run_starts_from_where_the_shuttle_has_brought_the_node(tmp_path, keys, expected_m):
    """It comes at the middle of the way back, and 103 s are ten legs less 3 s."""
    shuttling = "nodes.ue={position_m=[0, 0, 2], velocity_mps=[10, 0, 0], shuttle={length_m=100}}"
    network, at_s = network_of("free_space", shuttling), FIRST_TURN_S + LEG_S / 2
    network.set({f"nodes.ue.{key}": value for key, value in keys.items()}, at_sample=round(at_s * SECOND))
    for run in (network, replayed("free_space", network, tmp_path, shuttling)):
        np.testing.assert_allclose(position_at(run, round((at_s + 103) * SECOND)), expected_m, atol=1e-6)


def test_a_new_shuttle_takes_effect_although_the_rest_of_the_motion_is_the_same():
    network = network_of("free_space")
    network.set({"nodes.ue.shuttle.length_m": 300}, at_sample=0)
    assert position_at(network, round(10.3 * SECOND)) == pytest.approx([700, 0, 1.5])


def test_a_feed_takes_over_from_a_shuttle():
    network = network_of("uma", "nodes.ue.feed=true")
    for step in range(4):
        network.set({"nodes.ue.position_m": [120, 40 + step, 1.5]}, at_sample=step * SECOND)
    network.set({"nodes.ue.feed": False}, at_sample=6 * SECOND)
    assert position_at(network, 1000 * SECOND) == pytest.approx([120, 1040, 1.5], abs=1)


def test_a_blocker_shuttles_like_a_node():
    walker = load_scenario("mmwave").links[0].blockers[0].node()
    north_m = trajectory_of(walker).position_m(np.arange(0, 100, 0.01))[:, 1]
    assert (north_m.min(), north_m.max()) == pytest.approx((-2, 18), abs=1e-3)
    network = network_of("mmwave")
    network.set({"links[0].blockers[0].velocity_mps": [1, 0, 0]}, at_sample=1000)
    overridden = load_scenario("mmwave", overrides=["links[0].blockers[0].velocity_mps=[1, 0, 0]"])
    for scenario in (link_at(network, 1000), overridden):
        assert [one.shuttle is None for one in scenario.links[0].blockers] == [True, False]


@pytest.mark.parametrize("shuttle", ["400", "{length_m = 0}", "{lenght_m = 5}", "{}"])
def test_a_mistake_names_the_key(shuttle):
    with pytest.raises(ScenarioError, match=r"nodes\.ue\.shuttle"):
        load_scenario("uma", overrides=[f"nodes.ue.shuttle={shuttle}"])
