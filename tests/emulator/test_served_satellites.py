"""Satellite presets through a real emulator."""

import numpy as np
import pytest
from channels import noise
from emulators import PATIENCE_S, assert_same_signal, port_table, receive
from networks import network_of

from fadeline.clients.launching import FREE_PORT
from fadeline.engine import load_scenario
from fadeline.engine.sib19.assistance import assistance_at

PORTS = [
    f"nodes.{node}.{key}={port_table(kind)}"
    for node in ("gnb", "ue")
    for key, kind in (("input", "pull"), ("output", "push"))
]


def test_the_round_trip_on_the_wire_is_the_one_that_sib19_gives(serve):
    scenario = load_scenario("geo_transparent")
    client, flown = serve("geo_transparent", *PORTS).client, 0.0
    indices = np.arange(1_500_000)
    pulse = np.exp(-(((indices - 1000) / 8) ** 2))
    for source, target in (("gnb", "ue"), ("ue", "gnb")):
        receiver = client.receiver(target)
        client.transmitter(source).send(pulse)
        power = np.abs(receive(receiver, len(pulse) - 16)[0].astype(complex)) ** 2
        flown += np.average(indices[:-16], weights=power) - 1000
    expected_s = assistance_at(scenario, scenario.links[0], 0).round_trip_s.item()
    assert flown / scenario.sample_rate_hz == pytest.approx(expected_s, abs=1e-9)


def test_a_transparent_link_is_served_and_changed_as_in_a_network(serve):
    change, x = {"links[0].feeder.doppler": "absolute"}, noise(1, 100_000)
    client, network = serve("leo_transparent", *PORTS).client, network_of("leo_transparent")
    telemetry = client.telemetry("link/0")
    for one in (client, network):
        one.set(change, at_sample=70_000)
    expected = network.process({"gnb": x, "ue": x})
    for source, target in (("gnb", "ue"), ("ue", "gnb")):
        receiver = client.receiver(target)
        client.transmitter(source).send(x)
        assert_same_signal(receive(receiver, 100_000), expected[target])
    assert telemetry.receive().fields["large_scale"]["feeder_loss_db"] == pytest.approx(184, abs=1)


@pytest.mark.slow
def test_a_ue_that_drives_out_of_the_radius_ends_the_run_with_the_fix(serve):
    ports = f"nodes.satellite.input.bind={FREE_PORT}", f"nodes.ue.output.bind={FREE_PORT}"
    driving = "nodes.ue.position_m=[24.9e3, 0, 0]", "nodes.ue.velocity_mps=[100, 0, 0]", "sample_rate_hz=100e3"
    emulator = serve("leo_beam", *ports, *driving, "server.drain_s=0")
    receiver = emulator.client.receiver()
    emulator.client.transmitter().send(noise(1, 100_000))
    receive(receiver, 100_000)
    emulator.client.transmitter().send(noise(1, 50_000))
    assert emulator.process.wait(PATIENCE_S) == 2
    assert "reference_radius_m" in emulator.log
    assert "Traceback" not in emulator.log
