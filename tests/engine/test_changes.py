import gc
import os
import re

import numpy as np
import pytest
from channels import C, noise
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import downlink, link_at, network_of, position_at, power_db, replayed, tone

from fadeline.benchmarks.accuracy import error_db
from fadeline.engine import Channel, ScenarioError, load_scenario
from fadeline.engine import channel as channel_module
from fadeline.engine.models.building import build_model
from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.scenario.change import toml_value
from fadeline.engine.timeline import timeline
from fadeline.engine.timeline.timeline import Epoch

RATE = 30.72e6


def test_a_gain_change_starts_at_its_sample_and_glides():
    network = network_of("identity")
    assert network.set({"links[0].gain_offset_db": -20}, at_sample=1000, fade_s=2000 / RATE) == 1000
    y = downlink(network, tone(4000))[0].real
    assert (y[:1000] == 1).all()
    np.testing.assert_allclose(y[3000:], 0.1, rtol=1e-6)
    assert y[1999:2001].mean() == pytest.approx(0.55)
    assert abs(np.diff(y)).max() < 2 * 0.9 / 2000
    assert network.latency_samples["ue"] == 0


def test_now_is_the_next_sample_and_all_keys_change_together():
    network = network_of("identity")
    downlink(network, tone(123))
    assert network.set({"links[0].gain_offset_db": -200, "nodes.ue.noise.dbfs": -30}, fade_s=0) == 123
    y = downlink(network, tone(20_000))
    assert abs(y).max() < 0.2
    assert power_db(y) == pytest.approx(-30, abs=0.1)
    network.set({"nodes.ue.noise": None}, fade_s=0)
    assert power_db(downlink(network, tone(100))) == pytest.approx(-200, abs=0.01)


@pytest.mark.parametrize("preset", ["uma", "identity"])
def test_a_new_model_takes_over_with_the_history_of_the_old_one(preset):
    network, x = network_of(preset), noise(1, 12_000)
    network.set({"links[0].model": "eva"}, at_sample=6001, fade_s=0)
    y = downlink(network, x, [5000, 7000])
    assert error_db(y[:, :6001], Channel(load_scenario(preset)).process(x)[:, :6001]) < -100
    assert error_db(y[:, 6001:], Channel(load_scenario("eva")).process(x)[:, 6001:]) < -100


def test_latency_stays_when_the_new_model_needs_less():
    network, x = network_of("eva"), noise(1, 3000)
    latency = network.latency_samples["ue"]
    network.set({"links[0].model": "identity"}, at_sample=1000, fade_s=0)
    np.testing.assert_array_equal(downlink(network, x)[:, 1000:], x[:, 1000 - latency : -latency])
    assert network.latency_samples["ue"] == latency > 0


def test_a_position_is_that_of_its_instant_and_a_velocity_keeps_the_position():
    network = network_of("free_space", "nodes.ue={position_m=[10, 0, 1], velocity_mps=[2, 0, 0]}")
    second = round(RATE)
    network.set({"nodes.ue.velocity_mps": [0, 3, 0]}, at_sample=5 * second)
    network.set({"nodes.ue.position_m": np.array([7.0, 7, 1])}, at_sample=8 * second)
    network.set({"nodes.ue.velocity_mps": [4, 0, 0]}, at_sample=3 * second)  # out of order
    for seconds, expected_m in {3: [16, 0, 1], 5: [24, 0, 1], 7: [24, 6, 1], 8: [7, 7, 1], 9: [7, 10, 1]}.items():
        np.testing.assert_allclose(position_at(network, seconds * second), expected_m, atol=1e-9)


def test_a_velocity_takes_a_node_off_its_route_where_it_is():
    route = "nodes.ue={trajectory={waypoints_m=[[0, 0, 1], [100, 0, 1]], speed_mps=10}}"
    network = network_of("free_space", route)
    network.set({"nodes.ue.velocity_mps": [0, 1, 0]}, at_sample=round(2 * RATE))
    np.testing.assert_allclose(position_at(network, round(3 * RATE)), [20, 1, 1], atol=1e-6)


def test_a_blocker_set_live_is_there_at_that_instant():
    network = network_of("free_space", "nodes.gnb.position_m=[0, 0, 5]", "nodes.ue={position_m=[100, 0, 5]}")
    wall = {"position_m": [50, 0, 5], "velocity_mps": [0, 10, 0], "width_m": 20, "height_m": 20}
    network.set({"links[0].blockers": [wall]}, at_sample=round(60 * RATE))
    network.set({"links[0].blockers[0].velocity_mps": [0, -10, 0]}, at_sample=round(70 * RATE))
    for seconds, blocked in {59: False, 60.1: True, 70: False, 80: True}.items():
        network.seek(round(seconds * RATE))
        assert (power_db(downlink(network, tone(2000))[:, 1000:]) < -10) == blocked


def test_a_climb_late_in_a_run_does_not_start_underground():
    network, hour = network_of("free_space"), round(3600 * RATE)
    network.set({"nodes.ue.position_m": [50, 0, 20], "nodes.ue.velocity_mps": [1, 0, 2]}, at_sample=hour)
    network.set({"nodes.ue.velocity_mps[0]": -1}, at_sample=2 * hour)
    np.testing.assert_allclose(position_at(network, hour), [50, 0, 20], atol=1e-7)
    np.testing.assert_allclose(position_at(network, 3 * hour), [50, 0, 14_420], atol=1e-5)
    assert trajectory_of(link_at(network, hour).nodes["ue"]).position_m(np.zeros(1))[0, 2] == pytest.approx(20, abs=1)


def test_a_feed_of_positions_does_not_flood_the_log(recwarn):
    network = network_of("uma")
    for step in range(5):
        network.set({"nodes.ue.position_m": [6000 + step, 0, 1.5]})
        downlink(network, tone(100))
    assert len(recwarn) <= 1


def test_changes_wait_for_room_when_fades_pile_up(tmp_path):
    network, starts, parts = network_of("identity"), [], []
    for step in range(1, 13):
        starts.append(network.set({"links[0].gain_offset_db": -step}))
        parts.append(downlink(network, tone(100)))
    assert starts == [*range(0, 800, 100), *[30_720] * 4]
    parts.append(downlink(network, tone(70_000)))
    assert power_db(parts[-1][:, -1]) == pytest.approx(-12)
    assert error_db(downlink(replayed("identity", network, tmp_path), tone(71_200)), np.hstack(parts)) < -100


@pytest.mark.parametrize(
    ("preset", "key", "value"),
    [
        ("uma", "links[0].condition", "los"),
        ("mmwave", "nodes.gnb.array.beam", {"azimuth_deg": 40}),
        ("ris", "links[0].phases_deg", 0),
        ("uma", "links[0].sub_bands", 2),
    ],
)
def test_any_key_of_a_channel_changes_as_if_it_had_been_loaded(preset, key, value):
    network, x = network_of(preset, "links[0].gain=absolute"), noise(1, 9000)
    network.set({key: value, "links[0].gain_offset_db": 20}, at_sample=3000, fade_s=0)
    loaded = network_of(preset, "links[0].gain=absolute", "links[0].gain_offset_db=0", f"{key}={toml_value(value)}")
    assert error_db(downlink(network, x)[:, 7000:], 10 * downlink(loaded, x)[:, 7000:]) < -100


def test_a_node_moved_ten_times_as_far_loses_20_db_and_gets_its_doppler_shift():
    network = network_of("free_space", "nodes.gnb.position_m=[0, 0, 0]", "nodes.ue={position_m=[100, 0, 0]}")
    network.set({"nodes.ue.position_m": [1000, 0, 0], "nodes.ue.velocity_mps": [-30, 0, 0]}, at_sample=2000, fade_s=0)
    y = downlink(network, tone(22_000))[0]
    assert power_db(y[1000:2000]) == pytest.approx(0, abs=0.01)
    assert power_db(y[2000:]) == pytest.approx(-20, abs=0.01)
    carrier_hz = link_at(network, 0).carrier_hz
    assert np.angle(y[-1] / y[-10_001]) * RATE / 1e4 / (2 * np.pi) == pytest.approx(30 * carrier_hz / C, rel=0.01)


def test_feeding_the_true_motion_leaves_the_channel_as_it_was():
    network, x = network_of("uma"), noise(1, 20_000)
    for index in range(2000, 20_000, 4000):
        network.set({"nodes.ue.position_m": position_at(network, index) + 1e-9}, at_sample=index, fade_s=1e-4)
    assert error_db(downlink(network, x), Channel(load_scenario("uma")).process(x)) < -60


@settings(max_examples=8)
@given(st.lists(st.integers(0, 9000), max_size=8), st.integers(1, 6000))
def test_overlapping_fades_survive_any_split_and_a_seek(cuts, first):
    network, x = network_of("eva"), noise(1, 9000)
    network.set({"links[0].doppler_hz": 300, "nodes.ue.noise.dbfs": -10}, at_sample=1000, fade_s=5000 / RATE)
    network.set(
        {"links[0].gain_offset_db": -6, "nodes.gnb.frequency_offset_hz": 1e3}, at_sample=3000, fade_s=4000 / RATE
    )
    whole = downlink(network, x)
    network.seek(0)
    assert error_db(downlink(network, x, cuts), whole) < -100
    network.seek(first)
    assert error_db(downlink(network, x[:, first:])[:, 500:], whole[:, first + 500 :]) < -100


def test_changes_as_the_run_goes_replay_to_the_same_output(tmp_path):
    network, x, parts = network_of("uma"), noise(1, 1000), []
    for step in range(6):
        network.set({"nodes.ue.velocity_mps": [step, 1, 0], "nodes.ue.noise.dbfs": -20 - step}, fade_s=1e-4)
        parts.append(downlink(network, x))
    network.set({"links[0].model": "eva", "nodes.ue.noise": None})
    parts.append(downlink(network, x))
    assert error_db(downlink(replayed("uma", network, tmp_path), np.tile(x, len(parts))), np.hstack(parts)) < -100


@pytest.mark.parametrize(
    ("settings", "built"),
    [
        ({"links[5].gain_offset_db": -3}, 0),
        (
            {"links[*].gain_offset_db": -3, "nodes.site.transmit.power_dbm": 30, "nodes.ue1.receive.full_scale_dbm": 0},
            0,
        ),
        ({"nodes.ue1.noise.dbfs": -30, "nodes.ue2.frequency_offset_hz": 100}, 0),
        ({"links[site1_a>ue2].condition": "los"}, 2),
        ({"nodes.ue2.velocity_mps": [1, 0, 0]}, 2 * 9),
    ],
)
def test_a_change_builds_the_channels_that_it_touches_once_and_no_others(monkeypatch, settings, built):
    network = network_of("three_sites", "nodes.ue.count=2", "links[0].model=free_space")
    models = []
    monkeypatch.setattr(channel_module, "build_model", lambda *keys: models.append(keys) or build_model(*keys))
    network.set(settings)
    assert len(models) == built
    network.process({"ue1": tone(5000)})
    assert len(models) == built


def test_a_model_and_its_gain_fade_together():
    """From -100 dB of loss with 100 dB of gain to no loss and no gain, the level must not pass through 50 dB."""
    still = "nodes.gnb.position_m=[0, 0, 0]", "nodes.ue={position_m=[681.6, 0, 0]}"
    network = network_of("free_space", *still, "links[0].gain=absolute", "links[0].gain_offset_db=100")
    network.set({"links[0].gain": "none", "links[0].gain_offset_db": 0}, at_sample=1000)
    np.testing.assert_allclose(abs(downlink(network, tone(40_000))[0, 500:]), 1, atol=2e-3)


def test_a_long_feed_keeps_few_changes_in_memory_and_still_replays(monkeypatch, tmp_path):
    monkeypatch.setattr(timeline, "KEPT_CHANGES", 16)
    network, parts = network_of("identity"), []
    gc.collect()
    before = sum(type(one) is Epoch for one in gc.get_objects())
    for step in range(300):
        network.set({"links[0].gain_offset_db": -step / 10}, fade_s=0)
        parts.append(downlink(network, tone(10)))
    assert sum(type(one) is Epoch for one in gc.get_objects()) - before < 100
    np.testing.assert_array_equal(downlink(replayed("identity", network, tmp_path), tone(3000)), np.hstack(parts))
    with pytest.raises(ScenarioError, match="changes ago"):
        network.seek(0)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a full disk")
def test_a_change_is_refused_while_older_ones_cannot_be_kept_and_none_is_lost(monkeypatch, tmp_path):
    monkeypatch.setattr(timeline, "KEPT_CHANGES", 16)
    network = network_of("identity")

    def feed(count):
        for step in range(count):
            network.set({"links[0].gain_offset_db": -step}, fade_s=0)
            downlink(network, tone(10))

    with open("/dev/full", "r+b", buffering=0) as disk, (tmp_path / "free").open("w+b") as free:
        monkeypatch.setattr("tempfile.TemporaryFile", lambda **_: disk)
        feed(17)
        with pytest.raises(ScenarioError, match=r"No space left.*TMPDIR"):
            feed(1)
        os.dup2(free.fileno(), disk.fileno())
        feed(30)
        assert network.timeline().count("[[timeline]]") == 47


def test_changes_to_a_paused_stream_merge():
    network = network_of("identity")
    assert {network.set({"nodes.ue.position_m": [step, 0, 0]}) for step in range(20)} == {0}
    assert network.timeline().count("[[timeline]]") == 1
    assert position_at(network, 0)[0] == 19


def test_both_directions_change_at_one_sample_and_the_return_link_also_alone():
    network, both = network_of("identity", "links[0].both_ways=true"), {"gnb": tone(2), "ue": tone(2)}
    network.set({"links[0].gain_offset_db": -20}, at_sample=1, fade_s=0)
    for received in network.process(both).values():
        np.testing.assert_allclose(received[0], [1, 0.1], rtol=1e-6)
    network.set({"links[1].gain_offset_db": -40}, fade_s=0)
    assert {name: power_db(y) for name, y in network.process(both).items()} == pytest.approx({"ue": -20, "gnb": -40})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (({"sample_rate_hz": 1e6},), "sample_rate_hz: cannot change"),
        (({"nodes.ue.array.elements": 2},), "nodes.ue.array: its number of antennas cannot change"),
        (({"nodes.ue.output": None},), "nodes.ue.output: cannot change"),
        (({"nodes.eu.position_m": [1, 2, 3]},), "no node is named 'eu'"),
        (({"nodes.ue.clock.offset_ppm": 1},), "nodes.ue.clock"),
        (({"links[0].gain_offset_db": -3, "links[0].modle": "eva"},), 'Did you mean "model"'),
        (({"links[3].model": "eva"},), "expected an index below 1"),
        (({"nodes.ue.position_m": [float("nan"), 0, 0]},), "finite"),
        (({"seed": b"1"},), "not a number, text, list or table"),
        (({"timeline": []},), "not a key that can change"),
        (({},), "at least 1"),
        (({"seed": 2}, 99), "sample 99 has passed"),
        (({"seed": 2}, None, -1), "fade_s"),
    ],
)
def test_a_refused_change_says_why_and_changes_nothing(change, message):
    network, x = network_of("eva"), noise(1, 300)
    start = downlink(network, x[:, :100])
    with pytest.raises(ScenarioError, match=re.escape(message)):
        network.set(change[0], **dict(zip(("at_sample", "fade_s"), change[1:], strict=False)))
    assert network.timeline() == ""
    assert error_db(np.hstack([start, downlink(network, x[:, 100:])]), Channel(load_scenario("eva")).process(x)) < -100


def test_a_timeline_is_checked_when_the_scenario_is_loaded():
    with pytest.raises(ScenarioError, match=re.escape("eva: timeline[1]: links[0].doppler_hz: should be greater")):
        load_scenario("eva", overrides=['timeline=[{at_s=2, set={seed=2}}, {at_s=1, set={"links[0].doppler_hz"=-1}}]'])


def test_a_timeline_takes_unquoted_node_keys():
    network = network_of("identity", "timeline=[{at_s=1, set={nodes.ue.noise.dbfs=-7}}]")
    assert not downlink(network, 0 * tone(100)).any()
    network.seek(round(2 * RATE))
    assert power_db(downlink(network, 0 * tone(100_000))) == pytest.approx(-7, abs=0.05)


def test_a_node_named_without_its_table_gets_the_key_to_write():
    with pytest.raises(ScenarioError, match=r"Write nodes\.ue\.position_m"):
        network_of("uma").set({"ue.position_m": [1, 2, 3]})
