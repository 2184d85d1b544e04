import numpy as np
import pytest
from channels import channel_of, noise

from fadeline.benchmarks.accuracy import error_db
from fadeline.engine import load_scenario
from fadeline.engine.scenario.presets import preset_names


def has_one_plain_input(preset):
    """The presets for radios have tests of their own."""
    inputs = [node.input for node in load_scenario(preset).nodes.values() if node.input]
    return len(inputs) == 1 and inputs[0].socket == "pull" and bool(inputs[0].bind)


QUICK = ("uma", "leo", "mmwave", "cdl_a", "identity")  # each start of an emulator takes two seconds


@pytest.mark.parametrize(
    "preset",
    [
        pytest.param(one, marks=() if one in QUICK else pytest.mark.slow)
        for one in preset_names()
        if has_one_plain_input(one)
    ],
)
def test_a_preset_streams_through_serve_as_through_its_channel(preset, serve):
    scenario, channel = load_scenario(preset), channel_of(preset)
    ports = ["server.control=tcp://127.0.0.1:0", "server.telemetry=tcp://127.0.0.1:0"]
    for name, node in scenario.nodes.items():
        ports += [f"nodes.{name}.input.bind=tcp://127.0.0.1:0"] * bool(node.input)
        ports += [f"nodes.{name}.output.bind=tcp://127.0.0.1:0"] * bool(node.output)
    client = serve(preset, *ports).client
    x = noise(channel.transmit_antennas, 5000 + round(channel.rays_at(0).delay_s.max() * scenario.sample_rate_hz))
    receiver = client.receiver(scenario.links[0].target)
    client.transmitter(scenario.links[0].source).send(x)
    received = receiver.receive().samples
    while received.shape[1] < x.shape[1]:
        received = np.hstack([received, receiver.receive().samples])
    assert error_db(received, channel.process(x)) <= -100
