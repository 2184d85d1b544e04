"""Whole networks through a real `serve`."""

import os
import signal
import socket
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from channels import C, noise
from emulators import assert_same_signal, eventually, fadeline, port_table, receive, unused_address
from networks import network_of

from fadeline.clients import EmulatorError
from fadeline.clients.launching import FREE_PORT, preset_ports
from fadeline.engine import Channel, load_scenario

FREE_PORTS = [f"nodes.{group}.{port}.bind={FREE_PORT}" for group in ("site", "ue") for port in ("input", "output")]
LOSSLESS = [*FREE_PORTS, "nodes.site.input.absent=wait", "nodes.ue.input.absent=wait"]
SMALL = [*LOSSLESS, "nodes.site.grid.sites=1", "nodes.site.sectors=2", "nodes.ue.count=2"]


class Radios:
    """A stand-in for every node, each sending its own noise."""

    def __init__(self, client, names):
        self._client, self._ends, self.sent, self.received = client, {}, {}, {}
        for name in names:
            self.join(name)

    def join(self, name):
        self._ends[name] = self._client.transmitter(name), self._client.receiver(name)
        self.sent[name], self.received[name] = [np.zeros((1, 0), np.complex64)], []

    def leave(self, name):
        del self._ends[name]

    def exchange(self, count):
        for name, (transmitter, _) in self._ends.items():
            self.sent[name].append(noise(1, count, [*name.encode(), len(self.sent[name])]))
            transmitter.send(self.sent[name][-1])
        for name, (_, receiver) in self._ends.items():
            self.received[name].append(receive(receiver, count))

    def all_sent(self, *left_out):
        return {name: np.hstack(blocks) for name, blocks in self.sent.items() if name not in left_out}


def test_the_preset_of_three_sites_streams_what_network_gives_with_noise_and_a_timeline(serve):
    changes = """timeline=[
        {at_sample=700, set={"nodes.site2.transmit.power_dbm"=30, "nodes.ue1.frequency_offset_hz"=500}},
        {at_sample=1500, fade_s=1e-4, set={"nodes.ue3.position_m"=[10, 20, 1.5], "links[7].model"="umi"}}]"""
    network = network_of("three_sites", *LOSSLESS, changes)
    emulator = serve("three_sites", *LOSSLESS, changes)
    radios = Radios(emulator.client, network.latency_samples)
    for count in (1000, 1920):
        radios.exchange(count)
    for name, expected in network.process(radios.all_sent()).items():
        assert_same_signal(np.hstack(radios.received[name]), expected)
    assert len(radios.received) == 21


def test_a_terminal_is_added_and_removed_and_the_others_get_what_they_would_without_it(serve, tmp_path):
    emulator = serve("three_sites", *SMALL)
    client, names = emulator.client, ["site1_a", "site1_b", "ue1", "ue2"]
    radios, numbers = Radios(client, names), [(one["link"], one["from"], one["to"]) for one in client.status()["links"]]
    radios.exchange(1000)
    assert fadeline("ctl", "--control", emulator.control, "set", "nodes.ue3={}").stdout.endswith("sample 1000\n")
    radios.join("ue3")
    reports = client.telemetry("link/8", "position/ue3")
    radios.exchange(200_000)
    assert {reports.receive().topic for _ in range(2)} == {"link/8", "position/ue3"}
    assert [(one["link"], one["from"], one["to"]) for one in client.status()["links"]][:9] == [
        *numbers,
        (8, "site1_a", "ue3"),
    ]
    assert client.set({"nodes.ue3": None}) == 201_000
    radios.leave("ue3")
    radios.exchange(1000)

    eventually(lambda: len(client.status()["closed_ports"]) == 2)
    status = client.status()
    assert [(one["link"], one["from"], one["to"]) for one in status["links"]] == numbers
    assert [(port["samples"], port["dropped_samples"]) for port in status["closed_ports"]] == [(200_000, 0)] * 2
    without = network_of("three_sites", *SMALL).process(radios.all_sent("ue3"))
    for name in ("ue1", "ue2"):
        assert_same_signal(np.hstack(radios.received[name]), without[name])

    network = network_of("three_sites", *SMALL)
    network.set({"nodes.ue3": {}}, at_sample=1000)
    network.set({"nodes.ue3": None}, at_sample=201_000)
    with_it = network.process(radios.all_sent() | {"ue3": np.pad(radios.sent["ue3"][-1], [(0, 0), (1000, 1000)])})
    assert_same_signal(np.hstack(radios.received["site1_a"]), with_it["site1_a"])
    assert_same_signal(radios.received["ue3"][0], with_it["ue3"][:, 1000:-1000])
    assert client.timeline() == network.timeline()


def guest(address):
    node = {"input": {"bind": address}, "output": {"socket": "push", "bind": FREE_PORT}}
    return {"nodes.guest": node, "links[+]": {"from": "guest", "to": "ue", "model": "identity", "both_ways": True}}


def test_removing_a_dead_radio_frees_those_who_wait_for_it_and_its_ports(serve):
    emulator, address = serve("identity", *preset_ports("native")), unused_address()
    client = emulator.client
    transmitter, receiver = client.transmitter(), client.receiver()
    for lap in range(3):
        client.set(guest(address))
        transmitter.send(noise(1, 100, lap))
        emulator.wait_for_count("gnb.input", "samples", 100 * (lap + 1))
        client.set({"nodes.guest": None})
        np.testing.assert_array_equal(receive(receiver, 100), noise(1, 100, lap))
    client.stop()
    assert emulator.finish().count("nodes.guest.input: 100 samples, 0 dropped, 100 filled samples") == 3


@pytest.mark.parametrize("workers", [1, 2])
def test_a_site_that_lags_is_not_held_up_by_a_terminal_whose_ports_have_closed(serve, workers):
    uplink = [f"nodes.ue.input={port_table('pull')}", f"nodes.gnb.output={port_table('push')}"]
    keys = [*preset_ports("native"), *uplink, "links[0].both_ways=true", "server.drain_s=0"]
    client, x = serve("identity", *keys, flags=[f"--workers={workers}"]).client, noise(1, 2**18)
    downlink = {"from": "gnb", "to": "guest", "model": "identity"}
    client.set({"nodes.guest": {"output": {"socket": "push", "bind": FREE_PORT}}, "links[+]": downlink})

    def stream(source, target):  # more than any queue holds
        transmitter, receiver = client.transmitter(source), client.receiver(target)
        for _ in range(12):
            transmitter.send(x)
            np.testing.assert_array_equal(receive(receiver, 2**18), x)

    stream("ue", "gnb")
    assert client.set({"nodes.guest": None}) == 12 * 2**18
    eventually(lambda: client.status()["closed_ports"])
    stream("gnb", "ue")
    eventually(lambda: len(client.status()["links"]) == 2)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_radio_that_is_removed_before_its_ports_could_open_is_not_waited_for(serve, workers):
    emulator = serve("identity", *preset_ports("native"), "server.drain_s=600", flags=[f"--workers={workers}"])
    client, address = emulator.client, unused_address()
    transmitter, receiver = client.transmitter(), client.receiver()
    downlink = {"from": "gnb", "to": "guest", "model": "identity"}
    for lap in range(2):  # the first guest's output has no consumer, so it stays open and the second has to wait
        client.set(guest(address))
        client.set({"links[+]": downlink})
        transmitter.send(noise(1, 100, lap))
        emulator.wait_for_count("gnb.input", "samples", 100 * (lap + 1))
        client.set({"nodes.guest": None})
        np.testing.assert_array_equal(receive(receiver, 100), noise(1, 100, lap))
    emulator.process.kill()


def test_a_node_whose_port_cannot_be_opened_is_refused_whole(serve):
    emulator = serve("identity", *preset_ports("native"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        taken = f"tcp://127.0.0.1:{listener.getsockname()[1]}"
        for address, reason in ((taken, "is in use"), ("tcp://*:5555", "allow_remote"), (emulator.control, "in use")):
            with pytest.raises(EmulatorError, match=rf"nodes\.guest\.input: .*{reason}"):
                emulator.client.set(guest(address))
    assert (emulator.client.timeline(), len(emulator.client.status()["ports"])) == ("", 2)


@pytest.mark.parametrize("leaves", [False, True])
def test_a_timeline_gives_one_address_to_two_nodes_in_turn(serve, leaves):
    def comes(at, name):
        node, link = f'{{input={{bind="{address}"}}}}', f'{{from="{name}", to="ue", model="identity"}}'
        return f'{{at_sample={at}, set={{"nodes.{name}"={node}, "links[+]"={link}}}}}'

    address = unused_address()
    b_leaves = ', {at_sample=40, set={"nodes.b"=""}}' * leaves  # which the site has reached before b has a port
    changes = f'timeline=[{comes(10, "a")}, {{at_sample=20, set={{"nodes.a"=""}}}}, {comes(30, "b")}{b_leaves}]'
    emulator = serve("identity", *preset_ports("native"), changes)
    client = emulator.client
    receiver = client.receiver()
    client.transmitter("gnb").send(np.ones(40))
    emulator.wait_for_count("gnb.input", "samples", 40)
    client.transmitter("a").send(np.full(10, 2))
    assert receive(receiver, 30)[0].real.tolist() == [1] * 10 + [3] * 10 + [1] * 10
    eventually(lambda: "b" in {port["node"] for port in client.status()["ports"]})
    client.transmitter("b").send(np.full(10, 4))
    assert receive(receiver, 10)[0].real.tolist() == [5] * 10
    with pytest.raises(EmulatorError, match="start_sample"):
        client.seek(15)


def test_a_site_whose_last_terminal_has_gone_hears_noise_for_as_long_as_it_sends(serve):
    client = serve("three_sites", *SMALL, "nodes.site.sectors=", "nodes.ue.count=1").client
    radios = Radios(client, ["site1", "ue1"])
    radios.exchange(100)
    client.set({"nodes.ue1": None})
    radios.leave("ue1")
    radios.exchange(100_000)
    noise_dbfs = -173.98 + 10 * np.log10(1.92e6) + 5 + 30
    assert 10 * np.log10(np.mean(abs(radios.received["site1"][1]) ** 2)) == pytest.approx(noise_dbfs, abs=0.1)


def test_status_and_telemetry_give_received_power_noise_and_sinr(serve):
    sites = "nodes.site={grid={sites=2, spacing_m=400}, transmit={power_dbm=30, level_dbfs=-10}}"
    keys = [sites, f"nodes.site.input={port_table('pull')}", "nodes.ue1.position_m=[-100, 0, 0]", "nodes.ue.count=1"]
    client = serve("three_sites", *LOSSLESS, *keys, 'links=[{from="site", to="ue", model="free_space"}]').client
    reports, receiver = client.telemetry("link/0"), client.receiver("ue1")
    client.transmitter("site1").send(np.full(1000, 0.1))  # 10 dB under its stated level
    client.transmitter("site2").send(np.full(1000, 10**-0.5))
    receive(receiver, 1000)
    near_dbm, far_dbm = (30 + 20 * np.log10(C / 3.5e9 / (4 * np.pi * distance_m)) for distance_m in (100, 300))
    noise_dbm = -173.98 + 10 * np.log10(1.92e6) + 7
    stated = {"received_dbm": near_dbm, "noise_dbm": noise_dbm, "sinr_db": near_dbm - far_dbm}
    fields = reports.receive().fields
    assert {key: fields[key] for key in stated} == pytest.approx(stated, abs=0.01)
    status = client.status()
    measured = {"received_dbm": near_dbm - 10, "sinr_db": near_dbm - 10 - far_dbm}
    assert status["receivers"]["ue1"]["transmitters"]["site1"] == pytest.approx(measured | {"duty_cycle": 1}, abs=0.01)
    assert status["receivers"]["ue1"]["noise_dbm"] == pytest.approx(noise_dbm, abs=0.01)
    assert status["links"][1]["snr_db"] == pytest.approx(far_dbm - noise_dbm, abs=0.01)


def test_check_sums_up_a_network_in_a_screenful_and_both_commands_warn_of_relative_gains(serve):
    plain = [f"nodes.{group}.{key}=" for group in ("site", "ue") for key in ("transmit", "receive")]
    result = fadeline("check", "--quick", "three_sites")
    assert (result.returncode, result.stderr) == (0, "")
    assert len(result.stdout.splitlines()) <= 22  # and two for the trial
    assert "21 nodes, 216 links, 42 ports" in result.stdout
    result = fadeline("check", "--quick", "three_sites", *(f"--set={key}" for key in (*SMALL, *plain)))
    assert ": ok" not in result.stdout
    for text in (result.stderr, serve("three_sites", *SMALL, *plain).log):
        assert 'nodes.site1_a, nodes.site1_b: gain = "relative"' in text


def children_of(pid):
    parents = {}
    for status in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, parent = status.read_text().rpartition(")")[2].split()[:2]
            parents[int(status.parent.name)] = None if state == "Z" else int(parent)
    return [child for child, parent in parents.items() if parent is not None and pid in (parent, None)]


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_no_sample_waits_for_telemetry_and_no_process_outlives_serve(serve, number):
    keys = ["sample_rate_hz=1e5"]
    emulator = serve("eva", *preset_ports("raw"), *keys)
    client, sent = emulator.client, noise(1, 100_000)
    reports, transmitter, receiver = client.telemetry("link"), client.transmitter(), client.receiver()
    transmitter.send(sent[:, :10])
    assert reports.receive().fields["sample_index"] == 0
    (helper,) = children_of(emulator.process.pid)
    os.kill(helper, number)
    transmitter.send(sent[:, 10:])
    assert_same_signal(receive(receiver, 100_000), Channel(load_scenario("eva", overrides=keys)).process(sent))
    assert client.set({"links[0].gain_offset_db": -3}) == client.status()["links"][0]["sample_index"]
    if number == signal.SIGKILL:  # it is replaced
        transmitter.send(sent)
        assert next(one for one in reports if one.fields["sample_index"] == 190_000).fields["gain_db"] == -3
    left = children_of(emulator.process.pid)
    assert left
    emulator.process.kill()
    eventually(lambda: not set(left) & set(children_of(None)))


def test_a_change_that_meets_flowing_samples_replays(serve, tmp_path):
    emulator = serve("uma", *preset_ports("raw"), "sample_rate_hz=1e6", "server.paced=true")
    client, sent = emulator.client, noise(1, 200_000)
    transmitter, receiver, starts = client.transmitter(), client.receiver(), []
    for block in np.split(sent, 200, axis=1):
        transmitter.send(block)
    for step in range(4):
        starts.append(client.set({"nodes.ue.velocity_mps": [step, 5, 0]}))
        time.sleep(0.01)
    network = network_of("uma", "sample_rate_hz=1e6")
    for step, start in enumerate(starts):
        network.set({"nodes.ue.velocity_mps": [step, 5, 0]}, at_sample=start)
    assert starts == sorted(starts)
    assert_same_signal(receive(receiver, 200_000), network.process({"gnb": sent})["ue"])
