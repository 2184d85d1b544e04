"""`serve --cluster`, on real Dask clusters: on loopback, and across network namespaces that reach nothing else."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from crews import FREE_SERVER, is_running, survive, write_network
from emulators import PATIENCE_S, Emulator, assert_refused, eventually, fadeline, unused_address

from fadeline.benchmarks.scale import dask_cluster
from fadeline.clients import Client
from fadeline.offline.errors import UsageError
from fadeline.offline.scheduler import connect

HOSTS = {"serving": "192.0.2.1", "staying": "192.0.2.2", "vanishing": "192.0.2.3"}


def parent_of(pid):
    with open(f"/proc/{pid}/stat") as stat:
        return int(stat.read().rpartition(")")[2].split()[1])


def test_a_dask_worker_is_killed_and_every_sample_is_accounted_for(serve, tmp_path):
    with dask_cluster(2, tmp_path) as (address, dask_workers):
        emulator = serve(path := write_network(tmp_path), flags=["--cluster", address])
        pids = [one["pid"] for one in emulator.client.status()["workers"]]
        assert sorted(map(parent_of, pids)) == sorted(one.pid for one in dask_workers)
        status, _ = survive(emulator, path, lambda worker: os.kill(parent_of(worker["pid"]), signal.SIGKILL))
        assert "unencrypted" not in emulator.log
        emulator.process.kill()
        eventually(lambda: not any(map(is_running, [*pids, status["workers"][0]["pid"]])))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flag", "scheme"),
    [("--cluster", "tcp"), ("--cluster", "tls"), ("--cluster", "nonsense"), ("--scheduler", "nonsense")],
)
def test_an_address_that_is_no_scheduler_s_is_refused(tmp_path, flag, scheme):
    address = unused_address().replace("tcp", scheme)
    command = ["serve", write_network(tmp_path), *FREE_SERVER]
    if flag == "--scheduler":
        command = ["campaign", "stats", "eva", tmp_path / "out", "--seeds", "1-2"]
    assert_refused(fadeline(*command, flag, address), f"{flag} {address}", "`dask scheduler` prints")


def test_a_port_that_accepts_and_says_nothing_is_refused(monkeypatch):
    monkeypatch.setattr("fadeline.offline.scheduler._CONNECT_S", 0.2)
    monkeypatch.setattr("fadeline.offline.scheduler._GREETING_S", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(UsageError, match="`dask scheduler` prints"):
        connect("--cluster", f"tcp://127.0.0.1:{silent.getsockname()[1]}")  # as Dask's dashboard does


def ip(*words):
    subprocess.run(["ip", *words], check=True, capture_output=True, text=True)


@pytest.fixture
def hosts(tmp_path):
    """Three namespaces on a bridge in the first. `start` runs a module of Python's in one, and `cut` unplugs one."""
    names = {host: f"fadeline-{os.getpid()}-{host}" for host in HOSTS}
    with ExitStack() as stack:
        try:
            for name in names.values():
                ip("netns", "add", name)
                stack.callback(ip, "netns", "delete", name)
                ip("-n", name, "link", "set", "lo", "up")
            ip("-n", names["serving"], "link", "add", "wire", "type", "bridge")
        except (OSError, subprocess.CalledProcessError) as error:
            pytest.skip(f"network namespaces need root and iproute2: {getattr(error, 'stderr', None) or error}")
        for host in ("staying", "vanishing"):
            ip("-n", names["serving"], "link", "add", host, "type", "veth", "peer", "wire", "netns", names[host])
            ip("-n", names["serving"], "link", "set", host, "master", "wire", "up")
        for host, address in HOSTS.items():
            ip("-n", names[host], "address", "add", f"{address}/24", "dev", "wire")
            ip("-n", names[host], "link", "set", "wire", "up")

        def start(host, *arguments, **options):
            command = ["ip", "netns", "exec", names[host], sys.executable, "-P", "-m", *map(str, arguments)]
            log = stack.enter_context((tmp_path / f"{host}-{arguments[1]}.log").open("w"))
            process = stack.enter_context(
                subprocess.Popen(command, text=True, **{"stdout": log, "stderr": log} | options)
            )
            stack.callback(process.kill)
            return process

        yield SimpleNamespace(start=start, cut=lambda host: ip("-n", names["serving"], "link", "set", host, "nomaster"))


@pytest.mark.slow
def test_a_host_vanishes_from_a_cluster_of_three_that_uses_curve(hosts, tmp_path):
    assert fadeline("keys", "server", "client", "--folder", tmp_path).returncode == 0
    curve = {"secret_key": "server.key_secret", "allowed_keys": ["client.key"]}
    addresses = {key: f"ipc://{tmp_path}/{key}" for key in ("control", "telemetry")}
    path, scheduler = write_network(tmp_path, server=addresses | {"curve": curve}), f"tcp://{HOSTS['serving']}:8786"
    quiet = ["--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    hosts.start("serving", "dask", "scheduler", f"--host={HOSTS['serving']}", *quiet)
    own = ["--nthreads=1", "--no-nanny", f"--local-directory={tmp_path}", *quiet]
    dask = {
        hosts.start(host, "dask", "worker", scheduler, f"--host={HOSTS[host]}", *own).pid: host
        for host in list(HOSTS)[1:]
    }
    eventually(lambda: (tmp_path / "serving-scheduler.log").read_text().count("Register worker") == 2)

    process = hosts.start("serving", "fadeline.emulator", "serve", path, "--cluster", scheduler, stdout=subprocess.PIPE)
    log = tmp_path / "serving-serve.log"
    assert any(line.startswith("ready") for line in process.stdout), log.read_text()
    keys = {"server_key": tmp_path / "server.key", "secret_key": tmp_path / "client.key_secret"}
    with Client(addresses["control"], timeout_s=PATIENCE_S, **keys) as client:
        places = {one["pid"]: dask[parent_of(one["pid"])] for one in client.status()["workers"]}
        assert sorted(places.values()) == ["staying", "vanishing"]
        emulator = Emulator(process, addresses["control"], client, log)
        status, named_s = survive(emulator, path, lambda worker: hosts.cut(places[worker["pid"]]))
        assert named_s < 2
        assert len({parent_of(one["pid"]) for one in status["workers"]}) == 1
        client.stop()
    assert "samples missed" in emulator.finish()
    assert "unencrypted" not in emulator.log
    eventually(lambda: not any(map(is_running, [*places, status["workers"][0]["pid"]])))  # the one that is cut off too
