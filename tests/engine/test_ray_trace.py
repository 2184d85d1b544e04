import os
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fadeline.benchmarks.accuracy import accuracy_db, error_db
from fadeline.engine import Channel, Network, ScenarioError, load_scenario

RATE = 1e6
SCENARIO = f"""
carrier_hz = 3.5e9
sample_rate_hz = {RATE}
nodes = {{ gnb = {{ array = {{ elements = 2 }} }}, ue = {{}} }}
links = [{{ from = "gnb", to = "ue", model = "ray_trace", file = "paths.npz", gain = "absolute" }}]
"""
TAU = np.array([[[2.3e-6, 7.75e-6, -1]]])  # (receiver, transmitter, path); the last is padding
DOPPLER = np.array([[[120.0, -310, 0]]])
A = 1e-4 * np.array([[1, 0.5j, 9], [-1j, 0.2, 9]]).reshape(1, 1, 1, 2, 3, 1)


def traced(folder, *overrides, **arrays):
    (folder / "scene.toml").write_text(SCENARIO)
    if arrays:
        np.savez(folder / "paths.npz", **arrays)
    return load_scenario(folder / "scene.toml", overrides=[f"links[0].{key}" for key in overrides])


def over_time(steps, rate_hz):
    return A * np.exp(2j * np.pi * DOPPLER.reshape(3, 1) * np.arange(steps) / rate_hz)


@pytest.mark.parametrize(
    ("keys", "arrays"),
    [
        ((), {"a": A, "tau": TAU, "doppler": DOPPLER}),
        (("step_rate_hz=1000",), {"a": over_time(5, 1000).astype(np.complex64), "tau": TAU}),
        (("step_rate_hz=1000",), {"a": over_time(5, 1000)[None], "tau": np.tile(TAU, (1, 1, 1, 1, 2, 1))}),
    ],
)
def test_a_tone_gets_the_frequency_response_of_the_paths(tmp_path, keys, arrays):
    """Sionna's definition: the sum of a exp(j 2 pi doppler t) exp(-j 2 pi f tau), with f from the carrier."""
    channel, t = Channel(traced(tmp_path, *keys, **arrays)), np.arange(20_000) / RATE
    y = channel.process(np.outer([1, 2], np.exp(2j * np.pi * 2e5 * t)))[0]
    t = t[:, None] - channel.latency_samples / RATE
    paths = ([1, 2] @ A.reshape(2, 3)) * np.exp(2j * np.pi * (DOPPLER[0] * t + 2e5 * (t - TAU[0])))
    assert error_db(y[100:], paths[100:, :2].sum(axis=1)) < -60


def test_gains_that_fade_are_interpolated_accurately(tmp_path):
    def envelope(t):
        return 1 + 0.5 * np.cos(2 * np.pi * 20 * t)

    scenario = traced(tmp_path, "step_rate_hz=1000", a=over_time(100, 1000) * envelope(np.arange(100) / 1000), tau=TAU)
    expected = A[0, :, 0, :, :2, 0] * envelope(0.0335) * np.exp(2j * np.pi * DOPPLER[..., :2] * 0.0335)
    assert error_db(Channel(scenario).rays_at(0.0335).gain, expected) < -80
    assert accuracy_db(scenario, count=120_000, checks=30) < -60


def test_gain_delay_and_direction_follow_the_links_keys(tmp_path):
    scenario = traced(tmp_path, "gain=relative", "delay=excess", "both_ways=true", a=A, tau=TAU)
    down, up = (Channel(scenario, link).rays_at(0) for link in (0, 1))
    assert down.power() == pytest.approx(1)
    np.testing.assert_allclose(down.delay_s[0, 0], [0, 5.45e-6])
    np.testing.assert_array_equal(up.gain.swapaxes(0, 1), down.gain)


class _Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_a_pickle_is_not_opened(tmp_path):
    with pytest.raises(ScenarioError, match="plain numbers"):
        traced(tmp_path, a=np.array([_Trap(str(tmp_path / "opened"))]), tau=TAU)
    assert not (tmp_path / "opened").exists()


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({}, "no such file"),
        ({"a": A}, "no array named tau"),
        ({"a": A[0], "tau": TAU}, "needs the axes"),
        ({"a": np.stack([A.real, A.imag]), "tau": TAU}, "a must be complex"),
        ({"a": A, "tau": TAU[0]}, "tau has shape (1, 3)"),
        ({"a": A, "tau": TAU * 1e9}, "must be in seconds"),
        ({"a": A * np.nan, "tau": TAU}, "NaN"),
        ({"a": A, "tau": -abs(TAU)}, "has no path"),
        ({"a": A[:, :, :, :1], "tau": TAU}, "1 antennas for nodes.gnb, whose array has 2"),
        ({"a": over_time(2, 1), "tau": TAU}, "step_rate_hz: missing"),
    ],
)
def test_a_wrong_file_is_explained(tmp_path, arrays, message):
    with pytest.raises(ScenarioError, match=re.escape(message)):
        traced(tmp_path, **arrays)


@settings(max_examples=40)
@given(st.integers(0, 700), st.binary(min_size=1, max_size=4))
def test_a_damaged_file_is_refused_or_reads_the_same(tmp_path_factory, at, damage):
    folder = tmp_path_factory.mktemp("trace")
    np.savez(folder / "paths.npz", a=A, tau=TAU)
    data = (folder / "paths.npz").read_bytes()
    (folder / "paths.npz").write_bytes(data[:at] + damage + data[at + len(damage) :])
    try:
        scenario = traced(folder)
    except ScenarioError:
        return
    np.testing.assert_array_equal(Channel(scenario).rays_at(0).gain, A[0, :, 0, :, :2, 0])


@pytest.mark.parametrize(("more", "expected_db"), [("", -10), (', "links[0].start_s" = 1.25', -5)])
def test_a_trace_that_a_change_brings_in_plays_from_then_and_other_changes_do_not_restart_it(
    tmp_path, more, expected_db
):
    """The second file falls by 20 dB a second."""
    np.savez(tmp_path / "paths.npz", a=A, tau=TAU)
    np.savez(tmp_path / "falling.npz", a=A * 10 ** -np.linspace(0, 1, 11), tau=TAU)
    changes = f"""timeline = [
        {{ at_s = 1, set = {{ "links[0].file" = "falling.npz", "links[0].step_rate_hz" = 10{more} }} }},
        {{ at_s = 1.3, set = {{ "links[0].delay" = "excess" }} }},
    ]"""
    (tmp_path / "scene.toml").write_text(SCENARIO.replace(str(RATE), "1e3") + changes)
    network = Network(load_scenario(tmp_path / "scene.toml"))
    y = network.process({"gnb": np.ones((2, 1600), np.complex64)})["ue"][0, network.latency_samples["ue"] :]
    assert 20 * np.log10(abs(y[1500] / y[500])) == pytest.approx(expected_db, abs=0.05)
