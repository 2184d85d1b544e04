"""A small network for the tests of workers, its radios, and an account of every sample that came out of it."""

import os
import time
from pathlib import Path

import numpy as np
from channels import noise
from emulators import PATIENCE_S, assert_same_signal, receive

from fadeline.clients.launching import FREE_PORT
from fadeline.engine import Network, load_scenario
from fadeline.engine.scenario.change import toml_value

SITES, TERMINALS = ("north", "south"), ("ue1", "ue2", "ue3", "ue4")
FREE_SERVER = [f"--set=server.{key}={FREE_PORT}" for key in ("control", "telemetry")]


def in_workers(folder, monkeypatch, code):
    """Have each worker that starts from now on run this first."""
    (hooks := folder / "hooks").mkdir()
    is_worker = "'fadeline.emulator.workers' in sys.orig_argv"
    (hooks / "sitecustomize.py").write_text(f"import os, sys\nif {is_worker}:\n    exec({code!r})\n")
    monkeypatch.setenv("PYTHONPATH", str(hooks), prepend=os.pathsep)


def ports(folder, name):
    return {
        "input": {"bind": f"ipc://{folder}/{name}.in"},
        "output": {"socket": "push", "bind": f"ipc://{folder}/{name}"},
    }


def write_network(folder, clock=None, **more):
    """Its links differ in latency, so each worker has to pad its own to the others. Some are a millisecond long."""
    nodes = {
        name: {"role": "site", "position_m": [0, north_m, 25]} for name, north_m in zip(SITES, (200, -200), strict=True)
    }
    for number, name in enumerate(TERMINALS):
        nodes[name] = {"position_m": [40 + 30 * number, 20 * number, 1.5], "velocity_mps": [3, number, 0]}
    nodes["north"]["array"] = {"kind": "ula", "elements": 2}
    nodes["ue2"] |= {"feed": True}
    nodes["ue3"] |= {"frequency_offset_hz": 100} | ({"clock": clock} if clock else {})
    nodes["ue4"]["position_m"] = [3e5, 0, 1e4]
    nodes = {name: keys | ports(folder, name) | {"noise": {"dbfs": -40}} for name, keys in nodes.items()}
    models = {"ue1": ("uma", "identity"), "ue2": ("uma", "uma"), "ue3": ("uma", "uma"), "ue4": ("free_space",) * 2}
    links = [
        {"from": site, "to": terminal, "model": model, "both_ways": True}
        for terminal, pair in models.items()
        for site, model in zip(SITES, pair, strict=True)
    ]
    document = {"seed": 3, "carrier_hz": 2e9, "sample_rate_hz": 1e7, "nodes": nodes, "links": links} | more
    (path := folder / "network.toml").write_text(
        "".join(f"{key} = {toml_value(one)}\n" for key, one in document.items())
    )
    return path


class Radios:
    """A stand-in for every node, each sending its own noise."""

    def __init__(self, client, names=SITES + TERMINALS):
        self._client, self._ends, self._sent, self._received, self.position = client, {}, {}, {}, 0
        for name in names:
            self.join(name)

    def join(self, name):
        self._ends[name] = self._client.transmitter(name), self._client.receiver(name)
        silence = np.zeros((1 + (name == "north"), self.position), np.complex64)
        self._sent[name], self._received[name] = [silence], [silence]

    def leave(self, name):
        del self._ends[name]

    def send(self, *counts):
        for count in counts:
            for name, (transmitter, _) in self._ends.items():
                self._sent[name].append(noise(len(self._sent[name][0]), count, [*name.encode(), self.position]))
                transmitter.send(self._sent[name][-1])
            self.position += count

    def receive(self):
        for name, (_, receiver) in self._ends.items():
            self._received[name].append(
                receive(receiver, self.position - sum(one.shape[1] for one in self._received[name]))
            )

    def exchange(self, *counts):
        self.send(*counts)
        self.receive()

    @property
    def sent(self):
        return self._joined(self._sent)

    @property
    def received(self):
        return self._joined(self._received)

    def _joined(self, blocks):
        joined = {name: np.hstack(own) for name, own in blocks.items()}
        return {name: np.pad(x, [(0, 0), (0, self.position - x.shape[1])]) for name, x in joined.items()}


def offline(path, client):
    """A `Network` with all the changes that an emulator has had."""
    lines = [line for line in path.read_text().splitlines() if not line.startswith("timeline")]
    (replay := path.with_name("replay.toml")).write_text("\n".join([*lines, client.timeline()]))
    return Network(load_scenario(replay))


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def survive(emulator, path, strike):
    """Stream while `strike` does away with the first of two workers, and account for every sample.

    Gives the final status, and how long the log took to name the worker.
    """
    client, radios = emulator.client, Radios(emulator.client)
    client.set({"nodes.ue1.velocity_mps": [0, 9, 0], "nodes.ue4.velocity_mps": [0, 50, 0]}, at_sample=500)
    radios.exchange(1000, 3000)
    victim, *_ = (status := client.status())["workers"]
    assert {"ue2", "ue4"} < {status["links"][number]["to"] for number in victim["links"]}  # the fed and the far one
    radios.exchange(12_000)  # until the longest link is heard
    radios.send(2000, 2000)
    struck_s = time.monotonic()
    strike(victim)
    radios.send(1500)
    while f"worker {victim['worker']} (pid {victim['pid']} on {victim['host']}): " not in emulator.log:
        assert time.monotonic() < struck_s + PATIENCE_S
        time.sleep(0.01)
    named_s = time.monotonic() - struck_s
    radios.receive()
    client.set({"nodes.ue4.velocity_mps": [0, -50, 0], "nodes.ue2.position_m": [70.01, 20, 1.5]})
    while (status := client.status())["workers"][0]["state"] != "working":
        assert time.monotonic() < struck_s + 3 * PATIENCE_S
        radios.exchange(100)
        client.set({"nodes.ue4.velocity_mps": [radios.position % 7, 1, 0]}, fade_s=0)
        time.sleep(0.3)
    radios.exchange(5000, 5000, 32_000)

    status = client.status()
    assert [one["restarts"] for one in status["workers"]] == [1, 0]
    assert status["workers"][0]["links"] == victim["links"]
    silenced = {f"links[{number}].gain_offset_db": -300 for number in victim["links"]}
    (lacking := offline(path, client)).set(silenced, at_sample=0, fade_s=0)
    whole, without = offline(path, client).process(radios.sent), lacking.process(radios.sent)
    missed = {name: _count_silent(y, whole[name], without[name]) for name, y in radios.received.items()}
    expected = {one["link"]: missed[one["to"]] * (one["link"] in victim["links"]) for one in status["links"]}
    assert {one["link"]: one["missed_samples"] for one in status["links"]} == expected
    assert all(expected[number] >= 1500 for number in victim["links"])
    assert status["workers"][0]["missed_samples"] == sum(expected.values())
    assert all(port["dropped_samples"] == 0 for port in status["ports"])
    return status, named_s


def _count_silent(received, whole, without):
    """Each sample has to be that of the whole network or, for one run of them, that without the lost links."""
    is_whole, is_without = (abs(received - one).max(axis=0) < 1e-4 * np.std(whole) for one in (whole, without))
    assert (is_whole | is_without).all(), np.flatnonzero(~(is_whole | is_without))
    if is_whole.all():
        return 0
    first, last = np.flatnonzero(~is_whole)[[0, -1]]
    assert is_without[first : last + 1].all()
    assert last < received.shape[1] - 10_000
    assert_same_signal(received[:, last + 1 :], whole[:, last + 1 :])
    return last + 1 - first
