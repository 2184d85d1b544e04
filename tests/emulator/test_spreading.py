"""A mesh and its workers in one thread, so that a seed decides when each message arrives and when each worker dies."""

import os
from collections import deque

import numpy as np
import pytest
import zmq
from channels import noise
from emulators import assert_same_signal

from fadeline.emulator.workers.mesh import SpreadMesh
from fadeline.emulator.workers.messages import notes_of
from fadeline.emulator.workers.shelf import Hatch, Shelf, shared_memory
from fadeline.emulator.workers.worker import Worker
from fadeline.emulator.workers.working import Job
from fadeline.engine import Network, load_scenario
from fadeline.engine.numerics.steps import finish
from fadeline.engine.scenario.change import checked_change

SENDERS, LISTENERS = ("a", "b", "c"), ("x", "y", "z")
SENDER = {"input": {"bind": "tcp://127.0.0.1:0"}}
LINKS = 16  # a bit of a sample for each


class Pipe(deque):
    """Stands in for both ends of a socket."""

    frames = ()

    def send(self, frame, flags, copy):
        self.frames = (*self.frames, zmq.Frame(bytearray(frame)))
        if not flags & zmq.SNDMORE:
            self.append(self.frames)
            self.frames = ()


class Crew:
    mistake = None

    def __init__(self, count):
        self.workers, self.jobs = [Worker(number + 1) for number in range(count)], {}
        self._memory = shared_memory()
        self.shelf = Shelf(self._memory)

    def __del__(self):
        os.close(self._memory)

    def launch(self, worker):
        own = shared_memory()
        worker.launch(b"", Hatch(self.shelf, own), 0)
        worker.state, self.jobs[worker] = "starting", (Job(Hatch(Shelf(own), self._memory)), Pipe(), Pipe())
        os.close(own)

    def flush(self):
        for worker in (one for one in self.workers if one.message.notes):
            worker.take_message(0).send(self.jobs[worker][1])

    def step(self, worker, mesh, moves):
        """Start it, or have it take a message, or hear an answer."""
        if worker.state == "absent":
            self.launch(worker)
            mesh.brief(worker)
        self.flush()
        job, there, back = self.jobs[worker]
        if there and moves & 1:
            for kind, arguments in notes_of(there.popleft(), job.hatch):
                getattr(job, f"on_{kind}")(*arguments)
            job.add_sums()
            job.send(back)
        if back and moves & 2:
            worker.note_answer(0)
            for kind, arguments in notes_of(back.popleft(), worker.hatch):
                if kind == "ready":
                    worker.state = "working"
                    mesh.resume(worker)
                else:
                    mesh.hear(worker, kind, arguments)


@pytest.fixture(autouse=True)
def _in_one_process(monkeypatch):
    """The shelves hold a few blocks, so their room is soon used again, and some blocks take the socket."""
    monkeypatch.setattr("gc.freeze", lambda: None)
    monkeypatch.setattr("fadeline.emulator.workers.shelf.SHELF_BYTES", 2**16)


def link_table(random, number):
    ends = {"from": str(random.choice(SENDERS)), "to": str(random.choice(LISTENERS))}
    return ends | {"model": "identity", "gain_offset_db": 20 * np.log10(2.0**number)}


@pytest.mark.parametrize("seed", range(12))
def test_each_sample_of_each_link_arrives_in_its_place_or_is_counted(seed):
    """Link n multiplies by 2**n, and all send a sign that depends on the index. So a sum tells what is in it."""
    random, signs = np.random.default_rng(seed), np.sign(noise(1, 2**19, seed).real).astype(np.complex64)
    nodes = dict.fromkeys(SENDERS, SENDER) | {name: {} for name in LISTENERS}
    tables = [link_table(random, number) for number in range(4)]
    crew = Crew(1 + seed % 3)
    mesh = SpreadMesh(load_scenario({"carrier_hz": 1e9, "sample_rate_hz": 1e6, "nodes": nodes, "links": tables}), crew)
    links, heard, changed_at, is_deadly = dict(mesh.links), np.zeros(LINKS, int), 0, seed >= 4
    for worker in crew.workers * 3:
        crew.step(worker, mesh, 3)

    def collect():
        for receiver, block in mesh.collect(mesh.receivers.values()):
            at = np.arange(receiver.position - block.shape[1], receiver.position)
            bits = np.round((block[0] * signs[0, at]).real).astype(int)
            assert (bits >= 0).all()
            for number in range(LINKS):
                if (present := at[bits >> number & 1 == 1]).size:
                    link = links[number]
                    assert link.target == receiver.id
                    assert link.start <= present[0] <= present[-1] < link.end
                    heard[number] += present.size

    def send(one, count):
        if one.start <= mesh.now and not one.is_ahead:
            mesh.send(one, signs[:, one.position : one.position + count])

    for _ in range(600):
        choice, worker = random.random(), random.choice(crew.workers)
        if choice < 0.3:
            send(random.choice(list(mesh.transmitters.values())), int(random.integers(1, 2000)))
        elif choice < 0.34 and len(links) < LINKS:
            changed_at = max(changed_at, mesh.now) + int(random.integers(1, 3000))
            lasting = [number for number, link in mesh.links.items() if link.end == np.inf]
            added = {"links[+]": link_table(random, len(links))}
            settings = {f"links[{random.choice(lasting)}]": None} if len(lasting) > 1 and choice < 0.32 else added
            change = checked_change(settings, changed_at, 0)
            mesh.commit(finish(mesh.prepare(mesh.propose(change))), change)
            links |= mesh.links
        elif choice < 0.35 and is_deadly:
            worker.leave(0)
            mesh.lose(worker)
        elif choice < 0.85:
            crew.step(worker, mesh, random.integers(1, 4))
        else:
            collect()

    for worker in crew.workers * 400:
        crew.step(worker, mesh, 3)
    before, end = None, max(mesh.now, changed_at) + 10_000
    for stop in (end, end + 1000):
        before = {number: link.missed_samples for number, link in links.items()}
        for _ in range(1000):
            for one in mesh.transmitters.values():
                send(one, stop - one.position)
            for worker in crew.workers:
                crew.step(worker, mesh, 3)
            collect()
            if all(one.position == stop for one in mesh.receivers.values()):
                break
    assert {number: link.missed_samples for number, link in links.items()} == before
    for number, link in links.items():
        assert heard[number] + link.missed_samples == min(link.end, stop) - link.start
    missed = sum(link.missed_samples for link in links.values())
    status = mesh.status()
    assert missed == sum(one["missed_samples"] for one in status["workers"])
    assert missed == sum(one["missed_samples"] for one in status["removed_links"]) + sum(
        link.missed_samples for link in mesh.links.values()
    )
    assert bool(missed) == is_deadly


def test_a_replacement_forgets_old_changes_but_none_that_a_seek_can_reach(monkeypatch):
    monkeypatch.setattr("fadeline.engine.timeline.timeline.KEPT_CHANGES", 32)
    crew = Crew(1)
    mesh, (worker,) = SpreadMesh(load_scenario("identity"), crew), crew.workers

    def gain_db():
        (transmitter,) = mesh.transmitters.values()
        for _ in range(2):
            crew.step(worker, mesh, 3)
        mesh.send(transmitter, np.ones((1, 10), np.complex64))
        crew.step(worker, mesh, 3)
        ((_, block),) = mesh.collect(mesh.receivers.values())
        return 20 * np.log10(max(abs(block[0, -1]), 1e-9))

    for step in range(150):
        change = checked_change({"links[0].gain_offset_db": -step / 10}, None, 0)
        mesh.commit(finish(mesh.prepare(mesh.propose(change))), change)
        if step == 101:
            worker.leave(0)
            mesh.lose(worker)
        assert gain_db() == pytest.approx(-step / 10 if step < 101 else -180, abs=1e-4)
        assert crew.jobs[worker][0].shard.timeline.horizon <= mesh.timeline.horizon
    assert crew.jobs[worker][0].shard.timeline.horizon > 1000
    mesh.seek(earliest := mesh.timeline.horizon)
    assert gain_db() == pytest.approx(-((earliest + 9) // 10) / 10, abs=1e-4)


class Rig:
    """For one chosen order of events."""

    def __init__(self, workers, nodes, links, **more):
        self.scenario = load_scenario({"carrier_hz": 1e9, "sample_rate_hz": 1e7, "nodes": nodes, "links": links} | more)
        self.crew = Crew(workers)
        self.mesh, self._blocks = SpreadMesh(self.scenario, self.crew), {}
        self.settle()

    def set(self, settings):
        change = checked_change(settings, None, 0)
        self.mesh.commit(finish(self.mesh.prepare(self.mesh.propose(change))), change)

    def transmitter(self, name):
        return next(one for one in self.mesh.transmitters.values() if one.name == name)

    def send(self, name, block):
        self.mesh.send(self.transmitter(name), block)

    def collect(self):
        for receiver, block in self.mesh.collect(self.mesh.receivers.values()):
            self._blocks.setdefault(receiver.name, []).append(block)

    def settle(self):
        for _ in range(6):
            for worker in self.crew.workers:
                self.crew.step(worker, self.mesh, 3)
            self.collect()

    def kill(self):
        self.crew.workers[0].leave(0)
        self.mesh.lose(self.crew.workers[0])

    def received(self, name):
        return np.hstack(self._blocks.get(name, [np.empty((1, 0), np.complex64)]))


def wire(source, target, **more):
    return {"from": source, "to": target, "model": "identity"} | more


def test_a_link_that_came_and_went_at_one_sample_does_not_shift_the_next():
    rig, x = Rig(2, {"a": SENDER, "x": {}, "y": {}}, [wire("a", "x")]), noise(1, 2100)
    rig.send("a", x[:, :1000])
    rig.settle()
    for settings in ({"links[+]": wire("a", "y")}, {"links[1]": None}):
        rig.set(settings)
        rig.settle()
    rig.send("a", x[:, 1000:1100])
    rig.settle()
    rig.set({"links[+]": wire("a", "y")})
    rig.send("a", x[:, 1100:])
    rig.settle()
    y = rig.received("y")  # from sample 1000
    assert_same_signal(y[:, 100:600], x[:, 1100:1600])
    assert y.shape[1] == 1100


def test_the_stream_goes_on_while_changes_wait_for_a_starting_worker():
    rig = Rig(1, {"a": SENDER, "x": {}}, [wire("a", "x")])
    rig.kill()
    for step in range(1100):
        rig.crew.step(rig.crew.workers[0], rig.mesh, 0)  # it is briefed, and still busy with that
        rig.set({"links[0].gain_offset_db": -step / 100})
    assert not rig.transmitter("a").is_ahead


def test_a_replacement_serves_a_radio_that_is_behind_the_forgotten_changes(monkeypatch):
    monkeypatch.setattr("fadeline.engine.timeline.timeline.KEPT_CHANGES", 32)
    rig = Rig(1, {"a": SENDER, "b": SENDER}, [wire("a", "b", both_ways=True)])
    for step in range(100):
        rig.set({"links[*].gain_offset_db": -step / 10})
        rig.send("a", noise(1, 10))
        rig.settle()
    rig.kill()
    rig.settle()
    rig.send("b", noise(1, 10))
    rig.settle()
    assert rig.received("a").shape[1] == 10


def test_late_zeros_of_a_removed_link_do_not_stop_its_receiver():
    rig = Rig(1, {"a": SENDER, "b": SENDER, "x": {}, "y": {}}, [wire("a", "x"), wire("b", "y")])
    for name in "ab":
        rig.send(name, noise(1, 1000))
    rig.settle()
    rig.set({"links[0]": None})
    rig.send("b", noise(1, 1000))  # in one message with the change
    rig.collect()
    rig.set({"links[+]": wire("b", "x")})  # before the worker has answered
    rig.settle()
    rig.send("b", noise(1, 1000))
    rig.settle()
    assert rig.received("x").shape[1] == 3000


def test_a_delay_that_jumps_soon_after_a_replacement_is_right_or_counted():
    nodes = {"a": SENDER | {"position_m": [0, 0, 10]}, "x": {"position_m": [240e3, 0, 10]}}  # 8,000 samples
    jump = {"at_sample": 30_100, "fade_s": 0, "set": {"nodes.x.position_m": [450e3, 0, 10]}}  # 15,000
    rig, x = Rig(1, nodes, [{"from": "a", "to": "x", "model": "free_space"}], timeline=[jump]), noise(1, 70_000)
    rig.send("a", x[:, :30_000])
    rig.settle()
    rig.kill()
    rig.settle()
    rig.send("a", x[:, 30_000:])
    rig.settle()
    expected = Network(rig.scenario).process({"a": x})["x"]
    wrong = abs(rig.received("x") - expected)[0] > 1e-3 * np.std(expected)
    assert wrong.sum() <= rig.mesh.links[0].missed_samples
