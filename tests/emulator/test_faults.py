import json
import os
import resource
import socket
import struct
import subprocess
import sys

import numpy as np
import pytest
import zmq
from channels import noise
from emulators import assert_refused, assert_same_signal, eventually, fadeline, port_table, receive

from fadeline.clients import Client, EmulatorError
from fadeline.clients.launching import FREE_PORT, preset_ports
from fadeline.emulator import wire
from fadeline.emulator.wire.tags import Tag, encode_header
from fadeline.engine import Channel, load_scenario


def test_gaps_and_repeats_keep_time_aligned_and_a_restart_goes_on(serve, connect):
    emulator = serve("identity", *preset_ports("native"))
    push, receiver = connect(zmq.PUSH, emulator.address("gnb.input")), emulator.client.receiver()
    sent = noise(1, 100)
    for first, end in [(0, 10), (0, 10), (10, 20), (50, 70), (55, 60), (60, 80), (80, 100), (0, 30)]:
        push.send_multipart(wire.encode_block("gnb", sent[:, first:end], first))
    expected = np.concatenate([sent[:, :20], np.zeros((1, 30)), sent[:, 50:], sent[:, :30]], axis=1)
    np.testing.assert_array_equal(receive(receiver, 130), expected)
    port = emulator.port("gnb.input")
    assert (port["discontinuities"], port["filled_samples"], port["dropped_samples"]) == (5, 30, 25)
    assert emulator.log.count("discontinuity") < 5
    assert "expected sample 10, got 0" in emulator.log


def test_samples_that_are_not_numbers_become_zeros_and_do_not_poison_the_filter(serve):
    emulator = serve("eva", *preset_ports("raw"))
    sent, places = noise(1, 20_000), [5, 9000, 19_999]
    sent[0, places] = [np.nan, complex(1, np.inf), -np.inf]
    emulator.client.transmitter().send(sent)
    sent[0, places] = 0
    assert_same_signal(receive(emulator.client.receiver(), 20_000), Channel(load_scenario("eva")).process(sent))
    assert emulator.port("gnb.input")["non_finite_samples"] == 3
    assert "nodes.gnb.input: NaN or infinite samples" in emulator.log


@pytest.mark.parametrize("output", ['socket="pub"', 'socket="rep", absent="silent"'])
def test_tags_are_dropped_and_counted_with_their_samples(serve, connect, output):
    port = f'nodes.ue.output={{protocol="raw", {output}, tags=true, bind="tcp://127.0.0.1:0"}}'
    emulator = serve("identity", *preset_ports("raw"), "nodes.gnb.input.tags=true", port)
    header = encode_header(0, [Tag(offset, b"\6\6\6") for offset in (0, 5, 9)])
    connect(zmq.PUSH, emulator.address("gnb.input")).send(header + noise(1, 10).tobytes())
    emulator.wait_for_count("ue.output[0]", "dropped_samples", 10)
    emulator.wait_for_count("ue.output[0]", "dropped_tags", 3)


def test_broken_tags_part_samples_and_huge_messages_are_counted(serve, connect):
    emulator = serve("identity", *preset_ports("raw"), "nodes.gnb.input.tags=true")
    push, samples = connect(zmq.PUSH, emulator.address("gnb.input")), noise(1, 8).tobytes()
    plain, tagged = (struct.pack("<HBQQ", 0x5FF0, 1, 0, count) for count in (0, 1))
    push.send(plain + bytes(wire.MAX_MESSAGE_BYTES), copy=False)
    for message in (samples, plain[:10], tagged + bytes(8) + b"\x02\x00\x09ab", plain + samples[:-1], plain + samples):
        push.send(message)
    assert receive(emulator.client.receiver(), 8).tobytes() == samples
    assert emulator.port("gnb.input")["malformed_messages"] == 5
    assert "longer than the limit of 128 MiB" in emulator.log


def test_a_radio_that_stops_asking_holds_the_input_back_and_is_named(serve):
    emulator = serve("identity", *preset_ports("raw"), f"nodes.ue.output={port_table('rep', 'raw')}")
    transmitter, block = emulator.client.transmitter(), noise(1, 2**19)
    for _ in range(6):
        transmitter.send(block)
    eventually(lambda: emulator.client.status()["waiting_for"] == ["nodes.ue.output[0]"])
    emulator.wait_for_count("ue.output[0]", "queued_samples", 2**21)
    np.testing.assert_array_equal(receive(emulator.client.receiver(), 6 * 2**19), np.tile(block, 6))


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as holder:
        address = f"tcp://127.0.0.1:{holder.getsockname()[1]}"
        settings = [f"server.control={FREE_PORT}", f"server.telemetry={FREE_PORT}", f"nodes.gnb.input.bind={address}"]
        result = fadeline("serve", "identity", *(f"--set={setting}" for setting in settings))
    assert_refused(result, "nodes.gnb.input", address, "is in use")


def test_after_a_kill_a_restart_resumes_the_same_channel(serve):
    sent = noise(1, 40_000)
    first = serve("eva", *preset_ports("native"))
    first.client.transmitter().send(sent[:, :20_000])
    before = receive(first.client.receiver(), 20_000)
    first.process.kill()
    client = serve("eva", *preset_ports("native"), "server.start_sample=19000").client
    client.transmitter().send(sent[:, 19_000:])  # a little again, to refill the filter
    after = client.receiver().receive()
    assert after.sample_index == 19_000
    joined = np.concatenate([before, after.samples[:, 1000:]], axis=1)
    assert_same_signal(joined, Channel(load_scenario("eva")).process(sent))


def test_the_log_can_be_json():
    settings = [f"server.control={FREE_PORT}", f"server.telemetry={FREE_PORT}", *preset_ports("raw")]
    command = [sys.executable, "-P", "-m", "fadeline.emulator", "serve", "identity", "--log-json"]
    command += [f"--set={setting}" for setting in settings]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        try:
            line = json.loads(process.stderr.readline())
        finally:
            process.terminate()
    assert (line["level"], line["source"], line["fault"]) == ("warning", "nodes.gnb.input", "waiting")


def test_only_clients_with_an_allowed_key_are_served(serve, connect, tmp_path, monkeypatch):
    assert fadeline("keys", "server", "alice", "bob", "--folder", tmp_path).returncode == 0
    assert (tmp_path / "alice.key_secret").stat().st_mode & 0o077 == 0
    assert_refused(fadeline("keys", "alice", "--folder", tmp_path), "never replaced")
    curve = f'server.curve={{secret_key="{tmp_path}/server.key_secret", allowed_keys=["{tmp_path}/alice.key"]}}'
    with monkeypatch.context() as patch:
        patch.setenv("FADELINE_SECRET_KEY", str(tmp_path / "alice.key_secret"))
        patch.setenv("FADELINE_SERVER_KEY", str(tmp_path / "server.key"))
        emulator = serve("identity", *preset_ports("native"), f"nodes.ue.output={port_table('pub')}", curve)
    alice = emulator.client

    keyless = [connect(zmq.SUB, alice.status()["telemetry"]["address"], subscribe=b"")]
    keyless += [connect(zmq.SUB, emulator.address("ue.output[0]"), subscribe=b"")]
    connect(zmq.PUSH, emulator.address("gnb.input")).send_multipart(wire.encode_block("gnb", noise(1, 7), None))
    for keys in ({}, {"secret_key": tmp_path / "bob.key_secret", "server_key": tmp_path / "server.key"}):
        with Client(emulator.control, timeout_s=1, **keys) as stranger, pytest.raises(TimeoutError, match="keys"):
            stranger.stop()
    with pytest.raises(EmulatorError, match="holds no secret key"):
        Client(emulator.control, secret_key=tmp_path / "bob.key", server_key=tmp_path / "server.key")

    receiver, health = alice.receiver(), alice.telemetry("health")
    alice.transmitter().send(noise(1, 100))
    np.testing.assert_array_equal(receiver.receive().samples, noise(1, 100))
    assert health.receive().fields["state"] == "running"
    assert not any(one.poll(0) for one in keyless)
    assert emulator.port("gnb.input")["samples"] == 100
    eventually(lambda: alice.status()["refused_connections"] > 0)


def test_check_estimates_memory_and_sees_what_no_machine_holds():
    lines = fadeline("check", "eva", "--set=sample_rate_hz=1e9", "--set=links[0].doppler_hz=1e5").stdout
    assert "up to 32 MiB more" in lines
    assert "will not hold real time" in lines
    assert "lower sample_rate_hz" in lines


@pytest.mark.skipif(sys.platform != "linux", reason="others do not enforce the cap")
@pytest.mark.parametrize(
    ("setting", "named"), [("nodes.ue.array.elements=1000000", "4096"), ("nodes.ue.position_m=[1e12, 0, 1]", "limits")]
)
def test_what_lies_beyond_a_limit_is_refused_under_a_memory_cap(setting, named):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30, 4 * 2**30))

    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # each reserves address space
    assert_refused(fadeline("check", "uma", "--set", setting, preexec_fn=cap, env=one_thread), named)
