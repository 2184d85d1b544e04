import numpy as np
import pytest
from channels import noise
from emulators import assert_same_signal
from hypothesis import given, settings
from hypothesis import strategies as st

from fadeline.emulator.network import Network
from fadeline.engine import Channel, load_scenario

LENGTH = 600


@pytest.fixture(scope="module")
def scenario():
    links = '[{from="gnb", to="ue", model="identity"}, {from="other", to="ue", model="eva", doppler_hz=70}]'
    return load_scenario("identity", overrides=["nodes.other={}", f"links={links}"])


@settings(max_examples=20)
@given(st.lists(st.tuples(st.sampled_from(["gnb", "other"]), st.integers(0, 200)), max_size=12))
def test_a_receiver_gets_the_sum_of_one_instant_whatever_the_order_and_sizes(scenario, steps):
    sent = {"gnb": noise(1, LENGTH, 1), "other": noise(1, LENGTH, 2)}
    fading = Channel(scenario, link=1)
    assert 0 < fading.latency_samples < LENGTH
    expected = fading.process(sent["other"]) + np.pad(sent["gnb"], ((0, 0), (fading.latency_samples, 0)))[:, :LENGTH]

    network = Network(scenario, [0, 1])
    position = {"gnb": 0, "other": 0}
    received = np.zeros((1, 0), np.complex64)
    for node, count in [*steps, ("gnb", LENGTH), ("other", LENGTH)]:
        block = sent[node][:, position[node] : position[node] + count]
        position[node] += block.shape[1]
        received = np.concatenate([received, *network.process(node, block).values()], axis=1)
        assert received.shape[1] == min(position.values())
    assert_same_signal(received, expected)


def test_a_transmitter_far_ahead_waits_until_the_other_catches_up(scenario):
    network = Network(scenario, [0, 1])
    network.process("gnb", np.zeros((1, 2**21), np.complex64))
    assert not network.accepts("gnb")
    assert network.accepts("other")
    network.process("other", noise(1, 5000))
    assert network.accepts("gnb")


def test_links_on_several_threads_give_what_each_gives_alone(monkeypatch):
    monkeypatch.setattr("fadeline.emulator.network._WORTH_A_THREAD_S", 0)
    monkeypatch.setattr("fadeline.emulator.network._CORES", 2)
    links = ", ".join(f'{{from="gnb", to="{name}", model="eva", both_ways=true}}' for name in "abc")
    scenario = load_scenario("eva", overrides=["nodes={gnb={}, a={}, b={}, c={}}", f"links=[{links}]"])
    network, x = Network(scenario, range(6)), noise(1, 20_000)
    received = network.process("gnb", x)
    for index, name in enumerate("abc"):
        assert_same_signal(received[name], Channel(scenario, index).process(x))
    uplink = [network.process(name, received[name]) for name in "abc"]
    expected = sum(Channel(scenario, 3 + index).process(received[name]) for index, name in enumerate("abc"))
    assert_same_signal(uplink[-1]["gnb"], expected)
