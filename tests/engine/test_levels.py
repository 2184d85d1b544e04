import re

import numpy as np
import pytest
from channels import C
from networks import power_db, through, tone

from fadeline.engine import Channel, Network, ScenarioError, load_scenario
from fadeline.engine.network.advice import level_warnings
from fadeline.engine.timeline.timeline import Timeline

RATE, COUNT = 1.92e6, 2**17
THERMAL_DBM = 10 * np.log10(1.380649e-23 * 290 * RATE / 1e-3)
SENDERS = {"macro": (1000, 43, 63.8, 1), "small": (100, 10, -20, 4)}  # distance, power, wire level, antennas


def friis_db(distance_m):
    return 20 * np.log10(C / 2e9 / (4 * np.pi * distance_m))


def budgeted(*overrides):
    nodes = {
        name: {
            "position_m": [distance_m, 0, 10],
            "array": {"elements": antennas},
            "transmit": {"power_dbm": power_dbm, "level_dbfs": level_dbfs},
        }
        for name, (distance_m, power_dbm, level_dbfs, antennas) in SENDERS.items()
    }
    nodes["ue"] = {"position_m": [0, 0, 10], "receive": {"noise_figure_db": 7, "full_scale_dbm": -30}}
    links = [{"from": list(SENDERS), "to": "ue", "model": "free_space"}]
    return load_scenario(
        {"carrier_hz": 2e9, "sample_rate_hz": RATE, "nodes": nodes, "links": links}, overrides=overrides
    )


def tones(name, first_bin):
    """A tone of its own for each antenna, at the node's level."""
    *_, level_dbfs, antennas = SENDERS[name]
    return np.vstack([tone(2 * COUNT, (first_bin + row) / COUNT) for row in range(antennas)]) * 10 ** (level_dbfs / 20)


def test_levels_match_friis_and_noise_matches_ktb_whatever_the_powers_and_wire_levels():
    network = Network(budgeted())
    y = through(network, {"macro": tones("macro", 100), "small": tones("small", 200)}, [12_345])["ue"][0, COUNT:]
    spectrum_mw = abs(np.fft.fft(y) / COUNT) ** 2 * 10 ** (-30 / 10)
    expected_dbm = {name: power_dbm + friis_db(distance_m) for name, (distance_m, power_dbm, *_) in SENDERS.items()}
    assert 10 * np.log10(spectrum_mw[100]) == pytest.approx(expected_dbm["macro"], abs=0.01)
    assert 10 * np.log10(spectrum_mw[200:204].sum()) == pytest.approx(expected_dbm["small"], abs=0.01)
    assert 10 * np.log10(spectrum_mw[1000:].mean() * COUNT) == pytest.approx(THERMAL_DBM + 7, abs=0.05)

    (levels,) = network.levels().values()
    assert levels["noise_dbm"] == pytest.approx(THERMAL_DBM + 7)
    for name, other in (("macro", "small"), ("small", "macro")):
        rest_dbm = 10 * np.log10(10 ** (expected_dbm[other] / 10) + 10 ** ((THERMAL_DBM + 7) / 10))
        expected = {"received_dbm": expected_dbm[name], "sinr_db": expected_dbm[name] - rest_dbm}
        assert levels["transmitters"][name] == pytest.approx(expected | {"duty_cycle": 1}, abs=0.01)


def test_a_channel_gives_the_links_true_gain_alone():
    assert 10 * np.log10(Channel(budgeted()).rays_at(0).power()) == pytest.approx(friis_db(1000), abs=1e-6)


def test_a_model_without_a_loss_takes_it_from_its_offset():
    network = Network(budgeted('links=[{from="macro", to="ue", model="identity", gain_offset_db=-90}]'))
    assert power_db(network.process({"macro": tones("macro", 0)})["ue"]) == pytest.approx(43 - 90 + 30, abs=0.01)


def test_levels_change_during_a_run_and_noise_of_the_old_kind_adds():
    network = Network(budgeted())
    floor_dbfs = THERMAL_DBM + 7 + 40
    network.set({"nodes.macro.transmit.power_dbm": 33, "nodes.ue.receive.full_scale_dbm": -40}, fade_s=0)
    network.set({"nodes.ue.noise.dbfs": floor_dbfs}, fade_s=0)
    y = network.process({"macro": tones("macro", 0)})["ue"][0, COUNT:]
    assert power_db(y.mean()) == pytest.approx(33 + friis_db(1000) + 40, abs=0.01)
    assert power_db(y - y.mean()) == pytest.approx(floor_dbfs + 3.01, abs=0.05)


def test_a_budget_that_is_completed_during_a_run_brings_the_true_loss():
    network = Network(budgeted("nodes.ue.receive="))
    network.set({"nodes.ue.receive": {"noise_figure_db": 0, "full_scale_dbm": 0}})
    assert network.levels()["ue"]["transmitters"]["macro"]["received_dbm"] == pytest.approx(43 + friis_db(1000))


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("links[0].gain=relative", "links[0].gain: 'macro' has transmit and 'ue' has receive"),
        ("links[0].gain=none", "Remove gain"),
        ("links[0].model=eva", "links[0].gain_offset_db: missing"),
        ("nodes.macro.transmit.level_dbfs=", "nodes.macro.transmit.level_dbfs: missing"),
        ("nodes.ue.receive.noise_figure_db=-1", "nodes.ue.receive.noise_figure_db: should be greater"),
    ],
)
def test_a_budget_that_cannot_be_true_is_refused(override, message):
    with pytest.raises(ScenarioError, match=re.escape(message)):
        budgeted(override)


PLAIN = "nodes.macro.transmit=", "nodes.small.transmit=", "nodes.ue.receive="


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ((), None),
        (
            PLAIN,
            'nodes.ue: gain = "relative" sets each link into it to 0 dB on its own, .* 20 dB.* transmit and receive',
        ),
        ((*PLAIN, "links[0].reference_gain_db=-90"), None),
        ((*PLAIN, "links[0].gain=absolute"), None),
        ((*PLAIN, "links[0].model=eva"), None),
        (("nodes.small.transmit=", "links[0].gain=absolute"), "nodes.small: has no transmit"),
        (("nodes.ue.receive=", "links[0].gain=absolute"), "nodes.ue: has no receive"),
    ],
)
def test_levels_that_hide_the_true_ratios_are_warned_of(overrides, words):
    found = list(level_warnings(Timeline(budgeted(*overrides))))
    assert [bool(re.search(words, text)) for text in found] == [True] * bool(words)
