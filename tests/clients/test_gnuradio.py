import json
import os
import subprocess
import time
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
        *((sink, tagged, "") for sink in ("push", "pub", "rep") for tagged in (False, True)),
        ("pub", True, "iq"),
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
