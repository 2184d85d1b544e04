"""`fadeline serve` as a supervisor sees it: its log, its stops, its metrics and its health."""

import json
import shlex
import signal
import socket
import subprocess
import sys
import tomllib
from concurrent.futures import Future
from contextlib import contextmanager
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import pytest
from channels import noise
from emulators import PATIENCE_S, assert_refused, assert_same_signal, eventually, fadeline, receive
from prometheus_client.parser import text_string_to_metric_families

from fadeline.clients import Client
from fadeline.clients.launching import FREE_PORT, preset_ports
from fadeline.emulator.journal import Journal
from fadeline.emulator.monitoring import monitor
from fadeline.emulator.ports.plan import plan_service
from fadeline.engine import Network, __version__, load_scenario
from fadeline.engine.scenario.change import checked_change
from fadeline.offline.errors import UsageError

SETTINGS = [f"server.control={FREE_PORT}", f"server.telemetry={FREE_PORT}", *preset_ports("raw")]
OPTIONS = [f"--set={one}" for one in SETTINGS]

# Sends itself a signal when a module is first looked for, from a place where Python drops exceptions if `lost`.
INTERRUPTED = """
import os, signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)
class Finder:
    def __del__(self):
        os.kill(os.getpid(), {number}); time.sleep(1)
    def find_spec(self, name, *where):
        if name == {module!r}:
            Finder() if {lost} else self.__del__()
            time.sleep(60)
Finder.kept = Finder()
sys.meta_path.insert(0, Finder.kept)
from fadeline.cli import main
try:
    main()
finally:
    del Finder.__del__
"""


@contextmanager
def started(*arguments):
    command = [sys.executable, "-P", "-m", "fadeline.emulator", "serve", *arguments, *OPTIONS]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def get(url, **headers):
    try:
        with build_opener(ProxyHandler({})).open(Request(url, headers=headers), timeout=PATIENCE_S) as reply:
            return reply.status, reply.read().decode()
    except HTTPError as error:
        with error:
            return error.code, error.read().decode()


def metrics(url):
    families = text_string_to_metric_families(get(f"{url}metrics")[1])
    return {(sample.name, sample.labels.get("node")): sample.value for one in families for sample in one.samples}


def test_a_run_can_be_repeated_from_its_json_log():
    sent, entries = noise(1, 4000), []
    with started("identity", "--log-json", "--seed=918273", "--set=nodes.ue.noise.dbfs=-10") as process:
        while not entries or entries[-1]["event"] != "ready":
            entries.append(json.loads(process.stdout.readline()))
        with Client(entries[-1]["control"], timeout_s=PATIENCE_S) as client:
            client.set({"links[0].gain_offset_db": -6}, at_sample=1000, fade_s=1e-5)
            client.transmitter().send(sent)
            received = receive(client.receiver(), 4000)
            client.stop()
        entries += map(json.loads, process.stdout)
    assert [one["event"] for one in entries] == ["start", *["port"] * 2, "ready", "change", *["totals"] * 2, "stopped"]
    start, change, totals = entries[0], entries[4], entries[6]
    assert (start["seed"], start["versions"]["fadeline"]) == (918273, __version__)
    assert (totals["name"], totals["samples"], totals["dropped_samples"]) == ("nodes.ue.output[0]", 4000, 0)

    timeline = f"timeline=[{change['entry']}]"
    _, _, name, _, seed, *words = shlex.split(start["message"].partition("repeat with: ")[2])
    by_command = load_scenario(name, int(seed), overrides=[*words[1::2], timeline])
    for scenario in (by_command, load_scenario(tomllib.loads(start["scenario"] + timeline))):
        assert_same_signal(Network(scenario).process({"gnb": sent})["ue"], received)


def test_a_refusal_is_json_too():
    result = fadeline("serve", "identity", "--log-json", "--metrics", "http://localhost")
    assert_refused(result, "give a port")
    assert json.loads(result.stderr)["level"] == "error"


def test_a_feed_cannot_fill_the_log():
    lines = []
    journal = Journal(lambda text, fields: lines.append(text) or len(text))
    for sample_index in range(2000):
        journal.change(sample_index, checked_change({"nodes.ue.position_m": [1, 2, 3]}, None, None))
    assert sum(map(len, lines)) < 2**15 + 300
    assert "fadeline ctl save" in lines[-1]


def test_the_totals_outlast_the_reader_of_standard_output():
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # in case the tests run under nohup
    with started("identity") as process:
        assert process.stdout.readline().startswith(f"fadeline {__version__}, ")
        next(line for line in process.stdout if line.startswith("ready"))
        process.stdout.close()
        process.send_signal(signal.SIGHUP)
        log = process.stderr.read()
        assert process.wait(PATIENCE_S) == 0
    assert log.endswith("nodes.ue.output[0]: 0 samples, 0 dropped\nstopped\n")


@pytest.mark.parametrize(
    ("command", "module", "number", "lost", "status", "said"),
    [
        ("serve", "typer", signal.SIGINT, False, 130, ""),
        ("serve", "numba", signal.SIGINT, False, 0, "stopped while starting\n"),
        ("serve", "anyio", signal.SIGTERM, True, 0, "stopped while starting\n"),
        ("check", "numpy", signal.SIGINT, True, 130, ""),
    ],
)
def test_a_signal_during_the_start_is_a_quiet_stop(command, module, number, lost, status, said):
    program = INTERRUPTED.format(module=module, number=int(number), lost=lost)
    arguments = [sys.executable, "-P", "-c", program, command, "identity", *OPTIONS]
    result = subprocess.run(arguments, capture_output=True, text=True, timeout=50, check=False)
    assert (result.returncode, result.stdout, result.stderr) == (status, said, "")


def test_metrics_count_samples_and_health_fails_while_draining(serve):
    emulator = serve("identity", *preset_ports("raw"), f"server.metrics={FREE_PORT}", "server.drain_s=600")
    url = emulator.client.status()["metrics"]["address"]
    assert url.startswith("http://127.0.0.1:")
    emulator.client.transmitter().send(np.ones(700))
    eventually(lambda: metrics(url)["fadeline_port_samples_total", "gnb"] == 700)
    assert metrics(url)["fadeline_up", None] == 1
    eventually(lambda: "nodes.ue.output[0]" in json.loads(get(f"{url}health")[1])["waiting_for"])
    assert get(f"{url}health")[0] == 200
    assert get(f"{url}metrics", Host="elsewhere.example")[0] == 403

    emulator.process.terminate()  # the samples still wait for a consumer
    eventually(lambda: get(f"{url}health")[0] == 503)
    assert json.loads(get(f"{url}health")[1])["state"] == "draining"
    emulator.process.terminate()
    assert "nodes.ue.output[0]: 0 samples, 700 dropped" in emulator.finish()


def test_a_stream_that_does_not_answer_is_unhealthy_and_is_asked_once(monkeypatch):
    monkeypatch.setattr(monitor, "PATIENCE_S", 0.3)
    questions = []
    with monitor.Monitor(FREE_PORT, lambda: questions.append(1) or Future()).server.running() as url:
        assert get(f"{url}health") == (503, '{"state": "stuck"}\n')
        assert metrics(url) == {("fadeline_up", None): 0}
    assert len(questions) == 1


def test_metrics_stay_on_loopback_unless_allowed_and_a_port_in_use_is_named():
    with pytest.raises(UsageError, match=r"server\.metrics: .* other machines.*allow_remote"):
        plan_service(load_scenario("identity", overrides=["server.metrics=tcp://*:0"]))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        assert_refused(fadeline("serve", "identity", "--metrics", port, *OPTIONS), f"127.0.0.1:{port} is in use")
