"""A machine that vanishes, between two network namespaces that the test makes and that reach nothing else."""

import json
import os
import platform
import re
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import zmq
from emulators import PATIENCE_S, eventually

from fadeline.clients import Client
from fadeline.engine.scenario.change import toml_value

pytestmark = pytest.mark.slow

EMULATOR, VANISHING, STAYING = "192.0.2.1", "192.0.2.2", "192.0.2.3"
FAR_MAC, FIRST_PORT = "02:00:00:00:00:02", 6000
INPUTS, OUTPUTS = ("pull", "sub", "req", "rfsimulator"), ("push", "pub", "rep")
NODES = [f"{kind}_{way}" for kind in INPUTS + OUTPUTS for way in ("bind", "connect")]
BLOCK, BLOCKS = np.ones(2**17, np.complex64), 48  # more than an output's queue
PROMISED_S = 20


def ip(*words):
    subprocess.run(["ip", *words], check=True, capture_output=True, text=True)


@pytest.fixture
def hosts():
    """The namespaces' names, and a function that starts a Python program in one."""
    near, far = (f"fadeline-{os.getpid()}-{side}" for side in ("near", "far"))
    with ExitStack() as stack:
        try:
            for name in (near, far):
                ip("netns", "add", name)
                stack.callback(ip, "netns", "delete", name)
            ip("-n", near, "link", "add", "wire", "type", "veth", "peer", "wire", "address", FAR_MAC, "netns", far)
        except (OSError, subprocess.CalledProcessError) as error:
            pytest.skip(f"network namespaces need root and iproute2: {getattr(error, 'stderr', None) or error}")
        for name, address in ((near, EMULATOR), (far, STAYING), (far, VANISHING)):
            ip("-n", name, "address", "add", f"{address}/32", "dev", "wire")
            ip("-n", name, "link", "set", "wire", "up")
        ip("-n", near, "route", "add", "192.0.2.0/24", "dev", "wire")
        ip("-n", far, "route", "add", EMULATOR, "dev", "wire", "src", VANISHING)
        # As behind a router, nothing tells the emulator that the address has gone.
        ip("-n", near, "neighbour", "add", VANISHING, "lladdr", FAR_MAC, "dev", "wire")

        def start(name, *arguments, **options):
            command = ["ip", "netns", "exec", name, sys.executable, *map(str, arguments)]
            process = stack.enter_context(subprocess.Popen(command, text=True, **options))
            stack.callback(process.kill)
            return process

        yield near, far, start


def scenario_of(nodes, folder):
    """`gnb` sends to each far output and to `ue`. Each far input sends to a node that nobody listens to."""
    tables = {"gnb": {"input": {"bind": f"ipc://{folder}/gnb"}}}
    tables["ue"] = {"output": {"socket": "push", "bind": f"ipc://{folder}/ue"}}
    links = [("gnb", "ue")]
    for number, (node, far_address) in enumerate(nodes.items(), FIRST_PORT):
        kind, way, *_ = node.split("_")
        port = {way: f"tcp://{EMULATOR if way == 'bind' else far_address}:{number}", "absent": "silent"}
        port |= {"protocol": kind, "layout": 2} if kind == "rfsimulator" else {"protocol": "raw", "socket": kind}
        tables[node] = {"input" if kind in INPUTS else "output": port}
        if kind in (*OUTPUTS, "rfsimulator"):
            links.append(("gnb", node))
        if kind in INPUTS:
            tables[f"after_{node}"] = {"output": {"bind": f"ipc://{folder}/{number}"}}
            links.append((node, f"after_{node}"))
    server = {"control": f"ipc://{folder}/control", "telemetry": f"ipc://{folder}/telemetry", "allow_remote": True}
    document = {"carrier_hz": 3.5e9, "sample_rate_hz": 1e6, "server": server, "nodes": tables}
    document["links"] = [{"from": source, "to": target, "model": "identity"} for source, target in links]
    (path := folder / "far.toml").write_text("".join(f"{key} = {toml_value(one)}\n" for key, one in document.items()))
    return path


@pytest.fixture
def lab(hosts, tmp_path):
    near, far, start = hosts
    with ExitStack() as stack:

        def open_lab(nodes, far_address):
            scenario, log = scenario_of(dict.fromkeys(nodes, far_address), tmp_path), tmp_path / "log"
            serve = ("-P", "-m", "fadeline.emulator", "serve", scenario, "--log-json")
            emulator = start(near, *serve, stdout=subprocess.PIPE, stderr=stack.enter_context(log.open("w")))
            assert any('"ready"' in line for line in emulator.stdout), log.read_text()
            start(far, Path(__file__).parents[1] / "far_peers.py", EMULATOR, far_address, FIRST_PORT, *nodes)
            client = stack.enter_context(Client(f"ipc://{tmp_path}/control", timeout_s=PATIENCE_S))
            connections = ["ip", "netns", "exec", near, "ss", "-Htn", "state", "established"]
            eventually(lambda: subprocess.check_output(connections).count(b"\n") == len(nodes))
            time.sleep(2)  # for their greetings
            return client, lambda: ip("-n", far, "address", "delete", f"{VANISHING}/32", "dev", "wire"), log

        yield open_lab


def ports_of(client):
    return {(port["node"], port["direction"]): port for port in client.status()["ports"]}


def send_all(client, connect):
    """Gives a function that says whether `ue` has had all of it."""
    heard, transmitter = connect(zmq.PULL, ports_of(client)["ue", "output"]["addresses"][0]), client.transmitter("gnb")
    for _ in range(BLOCKS):
        transmitter.send(BLOCK)
    return lambda: not heard.closed and ports_of(client)["ue", "output"]["samples"] == BLOCKS * len(BLOCK)


def test_every_kind_of_port_notices_and_the_other_terminals_go_on(lab, connect):
    client, vanish, log = lab(NODES, VANISHING)
    assert all(port.get("connected", True) for (node, _), port in ports_of(client).items() if node in NODES)
    client.pause()
    time.sleep(0.5)  # the radios answer, so that new requests will be on their way too
    vanish()
    vanished_s = time.monotonic()
    client.resume()
    has_all = send_all(client, connect)
    time.sleep(5)
    assert not has_all()

    def is_noticed():
        ports = [port for (node, _), port in ports_of(client).items() if node in NODES]
        is_dropping = all(port["dropped_samples"] for port in ports if port["direction"] == "output")
        return is_dropping and has_all() and not any(port.get("connected") for port in ports)

    eventually(is_noticed)
    assert time.monotonic() - vanished_s < PROMISED_S
    closed = [entry for entry in map(json.loads, log.read_text().splitlines()) if entry.get("fault") == "vanished"]
    assert [entry["source"] for entry in closed] == [VANISHING] * len(NODES)


def test_a_live_consumer_that_does_not_read_is_waited_for(lab, connect):
    client, _, log = lab(["push_connect"], STAYING)
    has_all = send_all(client, connect)
    time.sleep(2 * PROMISED_S)
    assert not has_all()
    assert ports_of(client)["push_connect", "output"]["dropped_samples"] == 0
    assert "vanished" not in log.read_text()


@pytest.mark.skipif(tuple(map(int, re.findall(r"\d+", platform.release())[:2])) < (6, 15), reason="needs Linux 6.15")
def test_a_consumer_that_has_long_stopped_reading_is_noticed_as_soon(lab, connect):
    client, vanish, _ = lab(["push_bind"], VANISHING)
    has_all = send_all(client, connect)
    time.sleep(30)
    assert not has_all()
    vanish()
    vanished_s = time.monotonic()
    eventually(has_all)
    assert time.monotonic() - vanished_s < PROMISED_S
