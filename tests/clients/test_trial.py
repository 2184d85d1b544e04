"""The trial behind `fadeline check`. No time is checked."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
import zmq
from emulators import fadeline

from fadeline.clients import EmulatorError
from fadeline.clients.trial import estimate, processes
from fadeline.clients.trial.radios import Radios
from fadeline.clients.trial.sampling import sample_of, write_likeness
from fadeline.emulator.ports.plan import plan_service
from fadeline.engine import load_scenario
from fadeline.engine.network.mesh import Mesh


@pytest.mark.parametrize(
    ("preset", "overrides"),
    [
        ("uma", ["server.metrics=tcp://127.0.0.1:5552", "nodes.ue.output.socket=pub"]),
        ("uma", ["nodes.ue.output="]),
        ("uma", ["timeline=[{at_s=0.01, set={'links[0].gain_offset_db'=-3}}]"]),
        *((name, []) for name in ("gnuradio", "oai_rfsim", "ocudu_3ue", "srsran_4g_2x2", "ris", "leo_transparent")),
    ],
)
def test_a_likeness_has_the_same_links_and_none_of_the_addresses(tmp_path, preset, overrides):
    scenario = load_scenario(preset, overrides=overrides)
    plan = plan_service(scenario)
    likeness = load_scenario(write_likeness(scenario, plan, sample_of(scenario, plan, 1, 2), tmp_path))
    assert likeness.links == scenario.links
    assert (likeness.timeline, likeness.server.metrics) == ((), None)
    ports = plan_service(likeness).ports
    assert sum(port.keys.is_for_radio for port in ports) == sum(port.keys.is_for_radio for port in plan.ports)
    for port in ports:
        assert port.keys.socket in ("pull", "push", "req", "rep")
        assert not port.keys.connect
        assert all(one == "tcp://127.0.0.1:0" or one.startswith(f"ipc://{tmp_path}/") for one in port.keys.bind)


def test_a_sample_of_a_large_network_keeps_the_sites_and_knows_its_share(tmp_path):
    scenario = load_scenario("three_sites")
    plan = plan_service(scenario)
    sample = sample_of(scenario, plan, 0.25, 2)
    likeness = load_scenario(write_likeness(scenario, plan, sample, tmp_path))
    assert len(likeness.links) == sample.links == 216 / 4
    assert sample.share == 0.25
    assert all(likeness.nodes[name].input for name, node in scenario.nodes.items() if node.role == "site")


def test_radios_do_not_wait_for_an_emulator_that_has_exited(tmp_path):
    port = {"node": "ue", "direction": "output", "socket": "push", "addresses": [f"ipc://{tmp_path}/out"]}
    port |= {"protocol": "raw", "format": "cf32", "antennas": 1, "key": "", "tags": False}
    with Radios([port], 10, exit_status=lambda: 3) as radios:
        radios.receivers[0].socket.set(zmq.RCVTIMEO, 1)
        radios.send(1)
        with pytest.raises(EmulatorError, match="exited with status 3"):
            radios.drain()


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_grandchilds_time_and_memory_are_seen():
    work = "import time; x = b'1' * 2**25\nwhile time.process_time() < 0.1: pass\nprint(flush=True); input()"
    command = [sys.executable, "-c", f"import subprocess, sys; subprocess.run([sys.executable, '-c', {work!r}])"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        pids = processes.family(parent.pid)
        processes.wait_until_idle(pids)
        used_s, memory = list(map(processes.cpu_s, pids)), processes.memory(pids)
        parent.communicate(b"\n")
    assert len(pids) == 2
    assert used_s[1] >= 0.1
    assert memory.pss_bytes > 2**25


@pytest.mark.slow
def test_the_trial_has_the_workers_that_serve_would_choose(monkeypatch):
    scenario = load_scenario("ocudu_3ue")
    mesh, plan, resident_bytes = Mesh(scenario), plan_service(scenario), []
    mesh.warm_up()
    monkeypatch.setattr(estimate.resource, "getrusage", lambda _: SimpleNamespace(ru_maxrss=0))  # not pytest's own
    for workers in (1, 2):
        monkeypatch.setattr(estimate, "default_workers", lambda _, workers=workers: workers)
        resident_bytes.append(estimate.estimate(scenario, mesh, plan).resident_bytes)
    assert resident_bytes[1] > 2 * resident_bytes[0]  # three interpreters in place of one


@pytest.mark.slow
def test_check_gives_no_figure_if_its_trial_cannot_run(tmp_path):
    too_deep = tmp_path / ("x" * 120)  # for a socket's name
    too_deep.mkdir()
    result = fadeline("check", "identity", env=os.environ | {"TMPDIR": str(too_deep)})
    assert (result.returncode, "speed:" in result.stdout) == (0, False)
    assert "a trial of serve failed" in result.stderr
    assert not list(too_deep.iterdir())
