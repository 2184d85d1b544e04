"""`serve --workers`, with real processes. What is expected comes from a `Network` in the test's own process."""

import os
import re
import signal
import socket
import subprocess
import sys
import urllib.request
from pathlib import Path

import numpy as np
import pytest
import zmq
from channels import noise
from crews import FREE_SERVER, TERMINALS, Radios, in_workers, is_running, offline, ports, survive, write_network
from emulators import PATIENCE_S, assert_refused, assert_same_signal, eventually, fadeline, receive

from fadeline.clients import EmulatorError
from fadeline.clients.launching import preset_ports
from fadeline.emulator import wire
from fadeline.emulator.workers.crew import Crew
from fadeline.emulator.workers.mesh import SpreadMesh
from fadeline.emulator.workers.processes import Processes
from fadeline.engine import load_scenario
from fadeline.offline.errors import UsageError

TWO = ["--workers", "2"]


def test_two_workers_give_what_one_process_does_through_changes_a_seek_and_a_drain(serve, tmp_path):
    change = {"at_sample": 700, "fade_s": 1e-4, "set": {"links[2].model": "umi", "links[1].model": "eva"}}
    change["set"]["links[1].doppler_hz"] = 70
    emulator = serve(path := write_network(tmp_path, {"offset_ppm": 2}, timeline=[change]), flags=TWO)
    client, radios = emulator.client, Radios(emulator.client)
    radios.exchange(1, 999, 14_000)
    client.set({"nodes.ue2.position_m": [70.1, 20, 1.5], "links[4].gain_offset_db": -6})
    with pytest.raises(EmulatorError, match="modle"):
        client.set({"links[0].modle": "eva"})
    radios.send(3000, 70_000)
    client.pause()
    client.resume()
    radios.receive()

    guest = {"position_m": [-50, 0, 1.5], **ports(tmp_path, "guest")}
    link = {"from": "guest", "to": "south", "model": "uma", "both_ways": True}
    client.set({"nodes.guest": guest, "links[+]": link})
    radios.join("guest")
    radios.exchange(2000)
    status = client.status()
    shares = [{status["links"][at][end] for at in one["links"] for end in ("from", "to")} for one in status["workers"]]
    assert shares[0] & shares[1] == {"north", "south"}
    assert sorted(len(share & {*TERMINALS, "guest"}) for share in shares) == [2, 3]
    client.set({"nodes.guest": None, "nodes.ue3": None})
    for name in ("guest", "ue3"):
        radios.leave(name)
    radios.exchange(2000)
    network, before = offline(path, client), radios.position
    for name, expected in network.process(radios.sent).items():
        assert_same_signal(radios.received[name], expected)

    client.seek(10**9)
    radios.exchange(5000)
    status = client.status()
    assert all(one["filtering_s"] > 0 and one["missed_samples"] == 0 for one in status["links"])
    assert all(one["cpu_s"] > 0 and is_running(one["pid"]) for one in status["workers"])
    radios.send(*[4000] * 5)
    os.kill(status["workers"][0]["pid"], signal.SIGTERM)  # as systemd does, to all at once
    emulator.process.terminate()
    radios.receive()
    assert not re.search(r"^links\[", emulator.finish(), re.MULTILINE)
    assert not any(is_running(one["pid"]) for one in status["workers"])
    network.seek(10**9)
    for name, expected in network.process(
        {name: radios.sent[name][:, before:] for name in network.latency_samples}
    ).items():
        assert_same_signal(radios.received[name][:, before:], expected)


@pytest.mark.slow
def test_a_killed_worker_is_replaced_and_just_the_counted_samples_are_missing(serve, tmp_path):
    emulator = serve(path := write_network(tmp_path), flags=[*TWO, "--metrics", "0"])
    status, _ = survive(emulator, path, lambda worker: os.kill(worker["pid"], signal.SIGKILL))
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
        f"{status['metrics']['address']}metrics"
    ) as page:
        metrics = dict(line.rsplit(" ", 1) for line in page.read().decode().splitlines() if line[0] != "#")
    assert metrics['fadeline_worker_restarts_total{worker="1"}'] == "1.0"
    emulator.client.stop()
    totals = emulator.finish()
    for one in status["links"]:
        labels = f'from="{one["from"]}",link="{one["link"]}",to="{one["to"]}"'
        assert float(metrics[f"fadeline_link_missed_samples_total{{{labels}}}"]) == one["missed_samples"]
        assert (f"links[{one['link']}]: {one['missed_samples']} samples missed" in totals) == bool(
            one["missed_samples"]
        )


@pytest.mark.slow
def test_strangers_do_no_harm_a_file_must_be_the_same_and_no_worker_outlives_serve(
    serve, tmp_path, tmp_path_factory, connect, monkeypatch
):
    """The workers have another home folder, which stands in for another host."""
    private = tmp_path_factory.mktemp("t")  # short enough for a socket's path
    monkeypatch.setenv("TMPDIR", str(private))
    in_workers(tmp_path, monkeypatch, f"os.environ['HOME'] = {str(private)!r}")
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "track.csv").write_text("time_s,east_m,north_m\n0,100,0\n100,200,0\n")
    emulator = serve("identity", *preset_ports("native"), flags=TWO)
    client = emulator.client
    transmitter, receiver = client.transmitter(), client.receiver()
    (door,) = private.glob("fadeline-*/workers")
    assert door.parent.stat().st_mode & 0o077 == 0
    for options in ({}, {"plain_username": b"worker", "plain_password": b"guess"}):
        connect(zmq.DEALER, f"ipc://{door}", **options).send_multipart([b"\x91\x92\xa7mistake\xa1x"], zmq.DONTWAIT)
    with socket.socket(socket.AF_UNIX) as stranger:
        stranger.connect(str(door))
        stranger.sendall(b"GET / HTTP/1.1\r\n\r\n" * 100)

    track = {"nodes.ue.trajectory": {"file": "~/track.csv"}}
    with pytest.raises(EmulatorError, match=r"/t\d+/track\.csv cannot be read.*same path on every host"):
        client.set(track)
    (private / "track.csv").write_text("time_s,east_m,north_m\n0,100,0\n100,300,0\n")
    with pytest.raises(EmulatorError, match=r"/t\d+/track\.csv differs"):
        client.set(track)
    (private / "track.csv").write_text((tmp_path / "track.csv").read_text())
    assert client.set(track) == 0
    transmitter.send(sent := noise(1, 600_000))
    assert_same_signal(receive(receiver, 600_000), sent)

    pids = [one["pid"] for one in client.status()["workers"]]
    assert "so some workers start idle" in emulator.log
    assert "silent" not in emulator.log
    os.kill(pids[1], signal.SIGSTOP)
    emulator.process.kill()
    eventually(lambda: not any(map(is_running, pids)))
    assert not list(private.glob("fadeline-*"))


@pytest.mark.slow
def test_a_stopped_worker_is_named_within_2_s(serve, tmp_path):
    emulator = serve(path := write_network(tmp_path), flags=TWO)
    stopped = []
    _, named_s = survive(emulator, path, lambda one: (stopped.append(one["pid"]), os.kill(one["pid"], signal.SIGSTOP)))
    assert named_s < 2
    assert not is_running(stopped[0])


SLOW_SUMS = """
import time
from fadeline.engine.network.shard import Shard
put = Shard.put
def slowly(self, node, block, first):
    until_s = time.monotonic() + 4
    while first == 100 and time.monotonic() < until_s:  # as the compiler does, it keeps the interpreter to itself
        sum(range(10**8))
    if first == 200:
        time.sleep(1000)
    put(self, node, block, first)
Shard.put = slowly
"""


@pytest.mark.slow
def test_a_worker_that_computes_is_waited_for_and_one_that_is_blocked_is_replaced(serve, tmp_path, monkeypatch):
    in_workers(tmp_path, monkeypatch, SLOW_SUMS)
    emulator = serve("identity", *preset_ports("native"), flags=TWO)
    transmitter, receiver = emulator.client.transmitter(), emulator.client.receiver()
    for level in (1, 1, 0):
        transmitter.send(np.ones(100))
        assert (receive(receiver, 100) == level).all()
        assert emulator.log.count("silent until it is replaced") == 1 - level
    assert "waiting for" not in emulator.log.partition("silent until")[0]
    assert emulator.client.status()["links"][0]["missed_samples"] == 100


@pytest.mark.slow
def test_a_worker_of_another_version_is_refused(tmp_path, monkeypatch):
    in_workers(tmp_path, monkeypatch, "import fadeline.engine; fadeline.engine.__version__ = '0.0.1'")
    result = fadeline("serve", write_network(tmp_path), *TWO, *FREE_SERVER)
    assert_refused(result, "has Fadeline 0.0.1", "Install the same on every host")


@pytest.mark.slow
def test_a_mistake_that_only_the_stream_meets_ends_serve_as_in_one_process(serve, connect):
    """After 70 years of driving, the delay is more than the filter holds."""
    endings = []
    for count in ("1", "2"):
        keys = ["sample_rate_hz=1e6", "nodes.ue={position_m=[100, 0, 1], velocity_mps=[10, 0, 0]}"]
        keys += ['links=[{from="gnb", to="ue", model="free_space"}]', *preset_ports("native")]
        emulator = serve("identity", *keys, flags=["--workers", count])
        control = connect(zmq.REQ, emulator.control)  # it may end before it has answered
        control.send(wire.encode_request("seek", {"sample_index": 2**51}))
        assert emulator.process.wait(PATIENCE_S) == 2
        endings.append(emulator.log.splitlines()[-1])
    assert "the delays run from" in endings[0]
    assert endings[1] == endings[0]
    assert "Traceback" not in emulator.log
    assert "replaced" not in emulator.log


@pytest.mark.slow
def test_a_worker_that_blocks_while_it_starts_is_given_up(tmp_path, monkeypatch):
    hook = "import fadeline.emulator.workers.working as w, time; w.Job.on_scenario = lambda *_: time.sleep(999)"
    in_workers(tmp_path, monkeypatch, hook)
    monkeypatch.setattr("fadeline.emulator.workers.crew._PATIENCE_S", 1.0)
    scenario = load_scenario("identity")
    with Crew(1, Processes(), scenario.server) as crew, pytest.raises(UsageError, match="has not answered"):
        crew.start(SpreadMesh(scenario, crew))


@pytest.mark.slow
@pytest.mark.parametrize("is_shared", [True, False])
def test_samples_reach_workers_through_shared_memory_or_else_through_their_socket(
    serve, tmp_path, monkeypatch, is_shared
):
    if not is_shared:
        (tmp_path / "sitecustomize.py").write_text("import os; del os.memfd_create")
        monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    emulator, x = serve("identity", *preset_ports("native"), flags=TWO), noise(1, 100_000)
    transmitter, receiver = emulator.client.transmitter(), emulator.client.receiver()
    for _ in range(30):
        transmitter.send(x)
        assert np.array_equal(receive(receiver, x.size), x)
    files = Path(f"/proc/{emulator.client.status()['workers'][0]['pid']}/fd").iterdir()
    used = {one.stat().st_ino: 512 * one.stat().st_blocks for one in files if "memfd" in str(one.readlink())}
    assert len(used) == 2 * is_shared
    assert all(x.nbytes <= one < 5 * x.nbytes for one in used.values())


@pytest.mark.slow
def test_shared_memory_does_not_take_the_place_of_a_closed_stream():
    command = [sys.executable, "-m", "fadeline.emulator", "serve", "identity", *TWO, *FREE_SERVER]
    command += [f"--set={port}" for port in preset_ports("native")]
    with subprocess.Popen(["sh", "-c", 'exec "$@" <&- 2>&-', "-", *command], stdout=subprocess.PIPE) as process:
        try:
            assert any(line.startswith(b"ready") for line in process.stdout)
            assert {os.readlink(f"/proc/{process.pid}/fd/{number}") for number in (0, 2)} == {os.devnull}
        finally:
            process.terminate()
