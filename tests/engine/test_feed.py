import warnings

import numpy as np
import pytest
from channels import C, noise
from networks import downlink, link_at, network_of, position_at, replayed, tone
from scipy.signal.windows import blackmanharris

from fadeline.benchmarks.accuracy import error_db
from fadeline.engine import Channel, ValidityWarning, load_scenario
from fadeline.engine.timeline.timeline import version_at

RATE, STEP = 192_000, 1920  # a hundred positions a second
WAVELENGTH_M = C / 3.5e9
FED = f"sample_rate_hz={RATE}", "nodes.gnb.position_m=[0, 0, 1.5]", "nodes.ue={position_m=[300, 0, 1.5], feed=true}"


def straight(t_s):
    return np.array([300 - 20 * t_s, 0, 1.5])


def bend(t_s):
    """15 m/s round a circle of 50 m."""
    return np.array([300 - 50 * np.sin(0.3 * t_s), 50 - 50 * np.cos(0.3 * t_s), 1.5])


def corner(t_s):
    return straight(t_s) if t_s < 1.004 else straight(1.004) + np.array([0, 20 * (t_s - 1.004), 0])


def drive(network, path, seconds, x=None, step=STEP, velocity=False):
    parts = []
    for first in range(network.sample_index, network.sample_index + round(seconds * RATE), step):
        keys = {"nodes.ue.position_m": path(first / RATE)}
        if velocity:
            keys["nodes.ue.velocity_mps"] = (path(first / RATE + 1e-5) - path(first / RATE - 1e-5)) / 2e-5
        network.set(keys)
        parts.append(downlink(network, tone(step) if x is None else x[:, first : first + step]))
    return np.hstack(parts)[0]


def history_of(network):
    return next(history for part, history in network._mesh.timeline.histories.items() if part[0] == 0)


def shift_hz(y):
    return np.angle(y[1:] * y[:-1].conj()) * RATE / (2 * np.pi)


def highest_spur_dbc(y):
    """Beyond the main lobe of a window whose own side lobes are at -92 dB."""
    spectrum = abs(np.fft.fft(y * blackmanharris(len(y))))
    return 20 * np.log10(np.roll(spectrum, -spectrum.argmax())[5:-4].max() / spectrum.max())


@pytest.mark.parametrize(("step", "velocity"), [(STEP, False), (STEP, True), (10 * STEP, False)])
def test_a_tone_has_the_doppler_shift_of_the_fed_path_and_no_spur(step, velocity):
    y = drive(network_of("free_space", *FED), straight, 1.5, step=step, velocity=velocity)[RATE // 3 :]
    np.testing.assert_allclose(shift_hz(y).reshape(-1)[: 100 * 1920].reshape(100, -1).mean(1), 20 / WAVELENGTH_M, 1e-4)
    assert highest_spur_dbc(y) < -50


def test_without_the_feed_the_same_positions_give_spurs_and_no_shift():
    y = drive(network_of("free_space", *FED, "nodes.ue.feed=false"), straight, 1.5)[RATE // 3 :]
    assert highest_spur_dbc(y) > -20
    assert np.median(shift_hz(y)) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("velocity", [False, True])
def test_on_a_bend_the_phase_is_that_of_the_distance(velocity):
    network = network_of("free_space", *FED)
    y = drive(network, bend, 4, velocity=velocity)
    times_s = (np.arange(len(y)) - network.latency_samples["ue"]) / RATE
    distance_m = np.hypot(300 - 50 * np.sin(0.3 * times_s), 50 - 50 * np.cos(0.3 * times_s))
    left = (y * np.exp(2j * np.pi * distance_m / WAVELENGTH_M))[RATE:]
    assert abs(np.angle(left)).max() < 2 * np.pi * 0.02 / WAVELENGTH_M  # 2 cm
    spectrum = abs(np.fft.fft(left * blackmanharris(len(left))))
    assert spectrum[abs(np.fft.fftfreq(len(left), 1 / RATE)) > 10].max() < 10 ** (-50 / 20) * spectrum.max()


def test_a_sharp_turn_is_followed_within_a_tenth_of_a_second_and_without_a_fade():
    network = network_of("free_space", *FED)
    y = drive(network, corner, 1.5)
    assert all(len(version.layers) == 1 for version in history_of(network))
    assert abs(np.diff(shift_hz(y[1000:]))).max() < 50  # a step in phase of a hundredth of a turn would be 1,920 Hz
    for t_s in (1.1, 1.3, 1.5):
        np.testing.assert_allclose(position_at(network, round(t_s * RATE)), corner(t_s), atol=2e-3)


def test_positions_that_come_at_uneven_times_give_a_steady_shift_and_few_new_paths():
    network, random = network_of("free_space", *FED), np.random.default_rng(1)
    y = drive(network, lambda t_s: straight(t_s + random.uniform(-1e-3, 1e-3)), 5)[RATE:]
    np.testing.assert_allclose(shift_hz(y)[: 399 * STEP].reshape(399, -1).mean(1), 20 / WAVELENGTH_M, 0.02)
    assert len(history_of(network)) <= 2 + 8 + 2 * 5


def test_positions_on_the_course_change_nothing():
    network = network_of("free_space", *FED)
    drive(network, straight, 0.1)
    versions = len(history_of(network))
    drive(network, straight, 2)
    assert len(history_of(network)) == versions


def test_feeding_a_nodes_own_motion_gives_its_own_channel():
    keys, x = [f"sample_rate_hz={RATE}", "links[0].condition=auto"], tone(RATE, 0.1)
    y = drive(network_of("uma", *keys, "nodes.ue.feed=true"), lambda t_s: [120 - 8.3 * t_s, 40, 1.5], 1, x)
    assert error_db(y, Channel(load_scenario("uma", overrides=keys)).process(x[0])) < -60


def test_a_jump_cross_fades_and_keeps_the_velocity():
    network = network_of("free_space", *FED)
    drive(network, straight, 0.2)
    y = drive(network, lambda t_s: straight(t_s) + np.array([2700, 0, 0]), 0.2)
    assert version_at(history_of(network), round(0.2 * RATE)).layers[-1].fade_samples == 192
    np.testing.assert_allclose(abs(y[200:]), 300 / 2994, rtol=2e-3)
    assert shift_hz(y[200:]).mean() == pytest.approx(20 / WAVELENGTH_M, 1e-4)


@pytest.mark.parametrize("settings", [None, {"nodes.ue.feed": False}, {"nodes.ue.orientation.azimuth_deg": 10}])
def test_a_node_whose_feed_stops_goes_straight_on(settings):
    network = network_of("free_space", *FED)
    drive(network, straight, 0.2)
    if settings:
        network.set(settings)
    np.testing.assert_allclose(position_at(network, 10 * RATE), straight(10), atol=1e-6)


def test_a_fed_run_replays_and_seeks_to_the_same_samples(tmp_path):
    keys, x = (*FED, "nodes.gnb.position_m=[0, 0, 25]"), noise(1, 3 * RATE // 2)
    network = network_of("uma", *keys)
    network.set({"links[0].gain_offset_db": -20}, at_sample=RATE // 2, fade_s=0.8)  # the path must not cut this short
    y = drive(network, corner, 1.5, x)
    assert version_at(history_of(network), round(1.2 * RATE)).layers[0].gain == 1
    again = replayed("uma", network, tmp_path, *keys)
    assert error_db(downlink(again, x, [77_777])[0], y) < -100
    again.seek(first := round(1.015 * RATE))
    assert error_db(downlink(again, x[:, first:])[0, 100:], y[first + 100 :]) < -100


@pytest.mark.parametrize("feed", ["true", "false"])
def test_a_node_that_is_led_out_of_the_models_range_is_warned_of_once(feed):
    network = network_of("uma", f"sample_rate_hz={RATE}", f"nodes.ue={{position_m=[4990, 0, 1.5], feed={feed}}}")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ValidityWarning)
        drive(network, lambda t_s: [4990 + 30 * t_s + 5 * t_s**2, 0, 1.5], 0.3, step=10 * STEP)
        assert not caught
        drive(network, lambda t_s: [4990 + 30 * t_s + 5 * t_s**2, 0, 1.5], 1, step=10 * STEP)
    assert ["ground_distance_m" in str(one.message) for one in caught] == [True]
    assert link_at(network, 0).links[0].validity.ground_distance_m == (10, 5000)
