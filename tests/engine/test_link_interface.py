"""One link in one line, and what a user is told of a slip."""

import warnings

import numpy as np
import pytest

from fadeline.engine import Channel, Network, ScenarioError, drop_responses, link_scenario, load_scenario
from fadeline.engine.scenario.links.catalogue import model_names
from fadeline.engine.statistics import analyse, correlation, drops_of

NOISY = ["nodes.ue.noise.dbfs=-30", "nodes.gnb.frequency_offset_hz=100"]


@pytest.mark.parametrize("model", sorted({*model_names()} - {"ray_trace", "ris", "transparent"}))
def test_every_model_of_two_nodes_is_one_line_away_without_a_warning(model):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        channel = Channel(link_scenario(model, tx=2, rx=2))
        assert (channel.receive_antennas, channel.transmit_antennas) == (2, 2)
        assert channel.rays_at(0).power() > 0


def test_what_is_not_given_is_the_presets_without_its_ports():
    scenario, preset = link_scenario("uma", seed=np.int64(7)), load_scenario("uma", np.int64(7))
    np.testing.assert_array_equal(Channel(scenario).rays_at(1).gain, Channel(preset).rays_at(1).gain)
    assert not any(node.input or node.output for node in scenario.nodes.values())


def test_keys_reach_the_scenario_the_link_and_the_nodes():
    rx = {"position_m": [299.792458, 0, 25], "velocity_mps": [-30, 0, 0], "array": {"polarisation": "dual"}}
    scenario = link_scenario("uma", tx=4, rx=rx, carrier_hz=2.99792458e9, condition="los", accuracy_db=-70)
    rays = Channel(scenario).rays_at(0)
    direct = rays.cluster_id == -1
    assert (rays.gain.shape[:2], scenario.accuracy_db, scenario.nodes["ue"].shuttle) == ((2, 4), -70, None)
    assert rays.delay_s[..., direct] == pytest.approx(1e-6)
    assert rays.doppler_hz[..., direct] == pytest.approx(300, rel=1e-3)


def test_an_uplink_is_the_downlink_transposed():
    down, up = link_scenario("cdl_a", tx=4, rx=2), link_scenario("cdl_a", tx=2, rx=4, uplink=True)
    assert up.links[0].target == "gnb"
    np.testing.assert_allclose(Channel(up).rays_at(1).gain, Channel(down).rays_at(1).gain.swapaxes(0, 1))


def test_a_channel_warns_once_of_what_only_a_network_applies():
    with pytest.warns(UserWarning, match="nodes.gnb.frequency_offset_hz, nodes.ue.noise. Use Network") as caught:
        Channel(load_scenario("eva", overrides=NOISY)).process(np.ones(100))
    assert [one.filename for one in caught] == [__file__]


def test_our_own_tools_and_noise_at_the_transmitter_give_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(list(drops_of(load_scenario("eva", overrides=NOISY), 2))) == 2
        Network(load_scenario("eva", overrides=NOISY))
        Channel(load_scenario("eva", overrides=["nodes.gnb.noise.dbfs=-30"]))


@pytest.mark.parametrize(
    ("call", "kind", "words"),
    [
        (lambda s: Channel("eva"), TypeError, "Make one with load_scenario('eva')"),
        (lambda s: Network({"seed": 1}), TypeError, "scenario is of type dict, but must be a Scenario"),
        (lambda s: analyse("eva"), TypeError, "must be a Scenario"),
        (lambda s: Channel(s, "ue"), TypeError, "link is 'ue', but must be a link's number"),
        (lambda s: Channel(s).process(None), TypeError, "x is None, but must be an array of samples"),
        (lambda s: Channel(s).process([[1, 2], [3]]), ValueError, "rows of different lengths"),
        (lambda s: Channel(s).seek(0.5), TypeError, "round(t_s * sample_rate_hz)"),
        (lambda s: Channel(s).rays_at([0, 1]), TypeError, "one time in seconds"),
        (lambda s: Channel(s).frequency_response_at([0, 5e-4], 0), ValueError, "whole numbers, not 0.0005"),
        (lambda s: Channel(s).frequency_response_at([-1], 0), ValueError, "between 0 and 2**52"),
        (lambda s: Channel(s).frequency_response_at([np.inf], 0), ValueError, "between 0 and 2**52"),
        (lambda s: Channel(s).frequency_response_at(0, [np.nan]), ValueError, "offsets_hz must be finite"),
        (lambda s: Channel(s).frequency_response_at(0, [1j]), TypeError, "offsets_hz holds values of type complex"),
        (lambda s: Channel(s).rays_at(0).frequency_response([[0, 1]]), ValueError, "must have one axis"),
        (lambda s: Network(s).process({"gnb": "x.cf32"}), TypeError, "the input of 'gnb' is 'x.cf32'"),
        (lambda s: drop_responses(s, 100, 0, 0), TypeError, "such as range(1000)"),
        (lambda s: drop_responses(s, [-1], 0, 0), ValueError, "seeds must lie between"),
        (lambda s: load_scenario(s), TypeError, "source is of type Scenario, but must be a path"),
        (lambda s: load_scenario("eva", overrides="seed=2"), TypeError, 'a list of "key=value" texts'),
        (lambda s: load_scenario("eva", overrides={"seed": 2}), TypeError, 'a list of "key=value" texts'),
        (lambda s: link_scenario("tdl_c", tx="two"), TypeError, "tx is 'two', but must be a number of antennas"),
        (lambda s: link_scenario("TDL-C"), ScenarioError, 'Did you mean "tdl_c"?'),
        (lambda s: link_scenario("mmwave"), ScenarioError, 'Write load_scenario("mmwave")'),
        (lambda s: link_scenario("uma", speed_mps=3), ScenarioError, '"velocity_mps": [3, 0, 0]'),
        (lambda s: link_scenario("eva", speed_mps=3), ScenarioError, "give doppler_hz"),
        (lambda s: link_scenario("cdl_c", rx={"velocity_mps": [33, 0, 0]}), ScenarioError, "give doppler_hz"),
        (lambda s: correlation(s), TypeError, "such as drops_of(scenario, 100)"),
        (lambda s: link_scenario("ris"), ScenarioError, "needs a third node"),
        (lambda s: link_scenario("eva", doppler=5), ScenarioError, 'Did you mean "doppler_hz"?'),
    ],
)
def test_a_wrong_argument_is_named_with_its_fix(call, kind, words):
    with pytest.raises(kind) as error:
        call(load_scenario("eva"))
    assert words in str(error.value)


def test_an_override_of_a_node_that_does_not_exist_is_a_mistake():
    route = "trajectory={waypoints_m=[[0, 0, 1], [9, 9, 1]], speed_mps=1}"
    assert "car" in load_scenario("uma", overrides=[f"nodes.car.{route}"]).nodes
    for slip in (f"nodes.ue1.{route}", "nodes.car.position_m=[9, 9, 1]"):
        with pytest.raises(ScenarioError, match="no node is named"):
            load_scenario("uma", overrides=[slip])
    with pytest.raises(ScenarioError, match=r"uma: override nodes.ue1.noise.dbfs: no node is named 'ue1'. .* \"ue\"\?"):
        load_scenario("uma", overrides=["nodes.ue1.noise.dbfs=-30"])


@pytest.mark.parametrize(
    ("preset", "overrides"),
    [
        ("eva", ["nodes.ue1.noise.dbfs=-30", "links[0].to=ue1"]),
        ("eva", ["nodes.ue1={}", "nodes.ue1.noise.dbfs=-30"]),
        (
            "eva",
            ["nodes.ue1.noise.dbfs=-30", 'timeline=[{at_s=1, set={"links[1]"={from="gnb", to="ue1", model="epa"}}}]'],
        ),
        ("eva", ["nodes.ue.count=2", "nodes.ue1.noise.dbfs=-30", "links[0].to=ue2"]),
    ],
)
def test_an_override_may_add_a_node_that_is_meant(preset, overrides):
    assert load_scenario(preset, overrides=overrides).nodes["ue1"].noise.dbfs == -30
