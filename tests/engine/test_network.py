import re

import numpy as np
import pytest
from channels import noise
from emulators import assert_same_signal
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import network_of, through

from fadeline.engine import Channel, Network, load_scenario
from fadeline.engine.network.mesh import Mesh

LENGTH = 600


@pytest.fixture(scope="module")
def scenario():
    links = '[{from="gnb", to="ue", model="identity"}, {from="other", to="ue", model="eva", doppler_hz=70}]'
    return load_scenario("identity", overrides=["nodes.other={}", f"links={links}"])


def transmitters_of(mesh):
    return {one.name: one for one in mesh.transmitters.values()}


@settings(max_examples=20)
@given(st.lists(st.tuples(st.sampled_from(["gnb", "other"]), st.integers(0, 200)), max_size=12))
def test_a_receiver_gets_the_sum_of_one_instant_whatever_the_order_and_sizes(scenario, steps):
    sent = {"gnb": noise(1, LENGTH, 1), "other": noise(1, LENGTH, 2)}
    fading = Channel(scenario, link=1)
    assert 0 < fading.latency_samples < LENGTH
    expected = fading.process(sent["other"]) + np.pad(sent["gnb"], ((0, 0), (fading.latency_samples, 0)))[:, :LENGTH]

    mesh, received = Mesh(scenario), np.zeros((1, 0), np.complex64)
    senders = transmitters_of(mesh)
    for node, count in [*steps, ("gnb", LENGTH), ("other", LENGTH)]:
        mesh.send(senders[node], sent[node][:, senders[node].position :][:, :count])
        received = np.hstack([received, *(block for _, block in mesh.collect(mesh.receivers.values()))])
        assert received.shape[1] == min(one.position for one in senders.values())
    assert_same_signal(received, expected)


def test_a_transmitter_far_ahead_waits_until_the_other_catches_up(scenario):
    senders = transmitters_of(mesh := Mesh(scenario))
    mesh.send(senders["gnb"], np.zeros((1, 2**21), np.complex64))
    assert (senders["gnb"].is_ahead, senders["other"].is_ahead) == (True, False)
    mesh.send(senders["other"], noise(1, 5000))
    mesh.collect(mesh.receivers.values())
    assert not senders["gnb"].is_ahead


@settings(max_examples=6)
@given(st.lists(st.integers(0, 3000), max_size=6), st.booleans())
def test_every_receiver_gets_the_sum_of_its_channels_in_any_blocks(cuts, threads):
    nodes = {"site": {"grid": {"sites": 2, "spacing_m": 200}, "position_m": [0, 0, 25], "array": {"elements": 2}}}
    nodes["ue"] = {"count": 2, "trajectory": {"wander": {"radius_m": 80, "speed_mps": 10}}}
    link = {"from": "site", "to": "ue", "model": "umi", "gain": "absolute", "gain_offset_db": 80, "both_ways": True}
    scenario = load_scenario({"carrier_hz": 2e9, "sample_rate_hz": 7.68e6, "nodes": nodes, "links": [link]})
    sent = {name: noise(node.array.antennas, 3000, seed) for seed, (name, node) in enumerate(scenario.nodes.items())}
    expected = dict.fromkeys(sent, 0)
    for number, keys in enumerate(scenario.links):
        expected[keys.target] += Channel(scenario, number).process(sent[keys.source])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fadeline.engine.network.air._WORTH_THREADS", 0 if threads else 2**30)
        received = through(Network(scenario), sent, cuts)
    assert received.keys() == expected.keys()
    for name, y in received.items():
        assert_same_signal(y, expected[name])


def test_a_node_that_is_left_out_is_silent_and_inputs_are_left_alone(scenario):
    network, x = Network(scenario), noise(1, 100)
    assert network.process({"gnb": x[:, :0]})["ue"].shape == (1, 0)
    y = network.process({"gnb": x[0], "ue": x})["ue"]
    np.testing.assert_array_equal(y, np.pad(x, [(0, 0), (network.latency_samples["ue"], 0)])[:, :100])
    np.testing.assert_array_equal(x, noise(1, 100))
    assert network.sample_index == 100


@pytest.mark.parametrize(
    ("sent", "message"),
    [
        ({}, "at least one node"),
        (np.zeros(5), "at least one node"),
        ({"gbn": np.zeros(5)}, 'Did you mean "gnb"'),
        ({"gnb": np.zeros((2, 5))}, "has shape (2, 5), but it takes (1, n)"),
        ({"gnb": np.zeros(5), "ue": np.zeros(6)}, "Make them equal"),
    ],
)
def test_a_wrong_input_is_refused_and_moves_nothing(sent, message):
    network = network_of("identity")
    with pytest.raises(ValueError, match=re.escape(message)):
        network.process(sent)
    assert network.sample_index == 0
