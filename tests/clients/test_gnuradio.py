import json
import os
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import zmq
from channels import noise
from emulators import PATIENCE_S, assert_same_signal, eventually, unused_address

from fadeline.clients.launching import FREE_PORT, preset_ports
from fadeline.emulator import wire
from fadeline.engine import Channel, load_scenario

SYSTEM_PYTHON = "/usr/bin/python3"
FLOWGRAPH = Path(__file__).parents[2] / "clients" / "gnuradio" / "through_fadeline.py"


@pytest.fixture(scope="module", autouse=True)
def _gnu_radio():
    probe = [SYSTEM_PYTHON, "-I", "-c", "import gnuradio.zeromq"]
    if not os.path.exists(SYSTEM_PYTHON) or subprocess.run(probe, capture_output=True, check=False).returncode:
        pytest.skip("GNU Radio is not installed")


def test_a_gnu_radio_flowgraph_sends_and_receives_through_raw_ports(serve, tmp_path):
    sent = noise(1, 500_000)[0]
    sent.tofile(tmp_path / "sent.cf32")
    transmit = unused_address()
    emulator = serve("uma", *preset_ports("raw"), "nodes.gnb.input.bind=", f"nodes.gnb.input.connect={transmit}")
    addresses = ["--transmit", transmit, "--receive", emulator.address("ue.output[0]")]
    command = [SYSTEM_PYTHON, "-I", FLOWGRAPH, "sent.cf32", "received.cf32", *addresses]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"HOME": str(tmp_path)}, timeout=PATIENCE_S, check=True)
    received = np.fromfile(tmp_path / "received.cf32", np.complex64)
    assert_same_signal(received, Channel(load_scenario("uma")).process(sent))


@pytest.mark.parametrize(
    ("sink", "tagged", "key"),
    [
        ("push", False, ""),
        ("rep", True, ""),
        ("pub", True, "iq"),
        *(
            pytest.param(sink, tagged, "", marks=pytest.mark.slow)
            for sink, tagged in [("push", True), ("rep", False), ("pub", False), ("pub", True)]
        ),
    ],
)
def test_every_socket_pair_carries_samples_and_tags_stay_on_them(serve, connect, tmp_path, sink, tagged, key):
    transmit, source = unused_address(), {"push": "pull", "pub": "sub", "rep": "req"}[sink]
    keys = f'protocol="raw", tags={str(tagged).lower()}, key="{key}"'
    model = "eva" if (sink, tagged) == ("rep", True) else "identity"
    emulator = serve(
        model,
        f'nodes.gnb.input={{{keys}, socket="{source}", connect="{transmit}"}}',
        f'nodes.ue.output={{{keys}, socket="{sink}", bind="{FREE_PORT}"}}',
    )
    arguments = [sink, transmit, emulator.address("ue.output[0]"), "tags" if tagged else "plain", key]
    command = [SYSTEM_PYTHON, "-I", Path(__file__).with_name("gnuradio_loop.py"), *arguments]
    environment = os.environ | {"HOME": str(tmp_path)}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment) as flowgraph:
        try:
            assert flowgraph.stdout.readline() == b"joined?\n"
            emulator.wait_for_count("gnb.input", "connected", True)
            control = connect(zmq.REQ, emulator.control)

            def subscribed():
                control.send(wire.encode_request("subscribed", {"prefix": key.encode()}))
                return wire.decode_reply(control.recv())["sockets"]

            if sink == "pub":
                eventually(subscribed)
                time.sleep(0.5)  # nothing tells when GNU Radio's publisher has our subscription
            result = json.loads(flowgraph.communicate(b"\n", PATIENCE_S)[0].splitlines()[-1])
        finally:
            flowgraph.kill()
    channel = Channel(load_scenario(model))
    assert_same_signal(np.array(result["samples"]) @ [1, 1j], channel.process(np.arange(40_000) * (1 - 1j)))
    moved = [[offset + channel.latency_samples, *rest] for offset, *rest in result["sent_tags"]]
    assert result["tags"] == (moved if tagged else [])
    assert emulator.port("gnb.input")["discontinuities"] == 0


def test_two_sites_and_a_terminal_record_the_levels_of_their_budget(serve, tmp_path):
    sites = {"far": (800, 43, 20, 1 / 8), "near": (50, 10, -12, -1 / 16)}  # distance, power, wire level, tone
    addresses, count = {name: unused_address() for name in sites}, 2**18
    nodes = [
        f"nodes.{name}={{position_m=[{distance_m}, 0, 0], transmit={{power_dbm={power_dbm}, level_dbfs={level_dbfs}}},"
        f' input={{protocol="raw", connect="{addresses[name]}"}}}}'
        for name, (distance_m, power_dbm, level_dbfs, _) in sites.items()
    ]
    terminal = "nodes.ue.position_m=[0, 0, 0]", "nodes.ue.velocity_mps=", f"nodes.ue.output.bind={FREE_PORT}"
    links = 'links=[{from=["far", "near"], to="ue", model="free_space"}]'
    emulator = serve("gnuradio", "nodes.gnb=", *nodes, *terminal, links, "server.drain_s=0")
    command = [SYSTEM_PYTHON, "-I", Path(__file__).with_name("gnuradio_radio.py")]
    options = {"cwd": tmp_path, "env": os.environ | {"HOME": str(tmp_path)}}
    with ExitStack() as stack:
        for name, (*_, level_dbfs, tone) in sites.items():
            arguments = ["site", addresses[name], str(tone), str(10 ** (level_dbfs / 20))]
            stack.callback(
                stack.enter_context(subprocess.Popen([*command, *arguments], stdin=subprocess.PIPE, **options)).kill
            )
        arguments = ["terminal", emulator.address("ue.output[0]"), str(2 * count), "ue.cf32"]
        subprocess.run([*command, *arguments], timeout=PATIENCE_S, check=True, **options)

    recorded = np.fromfile(tmp_path / "ue.cf32", np.complex64)[count:]
    spectrum_dbm = 20 * np.log10(abs(np.fft.fft(recorded)) / count) - 60  # the preset's full scale
    for distance_m, power_dbm, _, tone in sites.values():
        friis_db = 20 * np.log10(299_792_458 / 3.5e9 / (4 * np.pi * distance_m))
        assert spectrum_dbm[round(tone * count)] == pytest.approx(power_dbm + friis_db, abs=0.1)
    noise_dbm = 10 * np.log10(np.median(10 ** (spectrum_dbm / 10)) / np.log(2) * count)
    assert noise_dbm == pytest.approx(-173.98 + 60 + 7, abs=0.1)
