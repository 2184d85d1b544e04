from itertools import islice, pairwise

import numpy as np
import pytest
from channels import noise
from emulators import assert_same_signal, receive

from fadeline.clients.launching import preset_ports
from fadeline.engine import Channel, load_scenario

SPEED_OF_LIGHT_MPS = 299_792_458


def test_reports_follow_a_drive_in_sample_time(serve):
    drive = ["sample_rate_hz=1e6", "nodes.ue.velocity_mps=[0, 40, 0]"]
    emulator = serve("uma", *preset_ports("native"), *drive)
    client = emulator.client
    positions, links, clusters, responses = map(
        client.telemetry, ["position/ue", "link", "clusters", "impulse_response"]
    )
    receiver, transmitter = client.receiver(), client.transmitter()
    sent = noise(1, 1_000_000)
    transmitter.send(sent)
    received = receive(receiver, 1_000_000)
    latency = client.status()["links"][0]["latency_samples"]
    indices = range(0, 1_000_000, 100_000)

    for index, report in zip(indices, positions, strict=False):
        assert (report.topic, report.fields["sample_index"]) == ("position/ue", index)
        assert report.fields["position_m"] == pytest.approx([120, 40 + 40 * (index - latency) / 1e6, 1.5])

    predicted = []
    for index, report in zip(indices, responses, strict=False):
        taps, first_tap = report.fields["taps"][0, 0], report.fields["first_tap"]
        predicted.append(taps @ sent[0, index - first_tap - np.arange(len(taps))])
    assert_same_signal(np.array(predicted[1:]), received[0, indices[1:]], error_db=-50)

    channel = Channel(load_scenario("uma", overrides=drive))
    reports = [report.fields for report in islice(clusters, 10)]
    for fields, link in zip(reports, links, strict=False):
        rays = channel.rays_at(fields["time_s"])
        power = np.abs(rays.gain[0, 0]) ** 2
        assert [cluster["id"] for cluster in fields["clusters"]] == sorted(set(rays.cluster_id[power > 0]))
        assert sum(10 ** (cluster["power_db"] / 10) for cluster in fields["clusters"]) == pytest.approx(
            power.sum(), 1e-5
        )
        assert link.fields["delay_spread_s"] == pytest.approx(np.cov(rays.delay_s[0, 0], aweights=power, ddof=0) ** 0.5)
    for before, after in pairwise(reports):
        earlier, later = ({cluster["id"] for cluster in fields["clusters"]} for fields in (before, after))
        assert (set(after["born"]), set(after["died"])) == (later - earlier, earlier - later)
    assert any(fields["born"] for fields in reports)
    assert any(fields["died"] for fields in reports)

    health = client.telemetry("health")
    client.stop()
    last = next(report.fields for report in health if report.fields["state"] == "stopped")
    assert [port["samples"] for port in last["ports"]] == [1_000_000, 1_000_000]
    assert last["telemetry"]["skipped_reports"] == 0


def test_a_paced_emulator_without_input_publishes_the_channel_alone(serve):
    level = ["nodes.gnb.position_m=[0, 0, 1.5]", "links[0].gain=absolute"]
    emulator = serve("free_space", "nodes.gnb.input=", "server.paced=true", "server.telemetry_rate_hz=50", *level)
    reports = [report.fields for report in islice(emulator.client.telemetry("clusters/0"), 3)]
    assert np.diff([fields["sample_index"] for fields in reports]).tolist() == [614_400, 614_400]
    wavelength_m = SPEED_OF_LIGHT_MPS / 3.5e9
    for fields in reports:
        distance_m = 1000 - 30 * fields["time_s"]
        (direct,) = fields["clusters"]
        assert direct == {
            "id": -1,
            "power_db": pytest.approx(20 * np.log10(wavelength_m / (4 * np.pi * distance_m)), abs=0.01),
            "delay_s": pytest.approx(distance_m / SPEED_OF_LIGHT_MPS),
            "doppler_hz": pytest.approx(30 / wavelength_m, rel=1e-4),
        }
    assert emulator.client.status()["ports"] == []
    assert "nodes.ue.output[0]: not opened" in emulator.log


def test_the_impulse_response_includes_the_padding_that_aligns_a_receivers_links(serve):
    links = '[{from="gnb", to="ue", model="identity"}, {from="gnb", to="ue", model="eva", doppler_hz=70}]'
    client = serve("identity", f"links={links}", *preset_ports("native")).client
    responses = client.telemetry("impulse_response/0")
    client.transmitter().send(noise(1, 10))
    fields = responses.receive().fields
    assert fields["taps"].tolist() == [[[1]]]
    assert fields["first_tap"] == Channel(load_scenario("eva")).latency_samples


def test_the_network_is_reported_before_any_sample_flows(serve):
    budget = [
        "nodes.gnb.transmit={power_dbm=40, level_dbfs=-12}",
        "nodes.ue.receive={noise_figure_db=7, full_scale_dbm=-30}",
        "nodes.gnb.position_m=[0, 0, 1.5]",
        "nodes.gnb.array.pattern=sector",
        "links[0].gain=absolute",
        "nodes.gnb.orientation.azimuth_deg=32.5",  # 3 dB under its 8 dBi
    ]
    client = serve("free_space", *preset_ports("native"), *budget).client
    nodes, levels = (client.telemetry(topic).receive().fields for topic in ("network/nodes", "network/levels"))
    assert nodes["nodes"] == {
        "gnb": {"position_m": [0, 0, 1.5], "cell": True, "azimuth_deg": 32.5},
        "ue": {"position_m": [1000, 0, 1.5], "cell": False, "azimuth_deg": None},
    }
    received_dbm = 40 + 5 + 20 * np.log10(SPEED_OF_LIGHT_MPS / 3.5e9 / (4 * np.pi * 1000))
    noise_dbm = -173.98 + 10 * np.log10(30.72e6) + 7
    expected = {"received_dbm": received_dbm, "sinr_db": received_dbm - noise_dbm, "duty_cycle": 1}
    assert levels["receivers"]["ue"]["transmitters"]["gnb"] == pytest.approx(expected, abs=0.01)
