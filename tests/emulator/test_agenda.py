"""The stream's loop on this thread, a step at a time, with real sockets."""

from contextlib import ExitStack

import pytest
import zmq
from channels import noise
from emulators import eventually

from fadeline.clients.launching import FREE_PORT
from fadeline.emulator.ports.sockets import Sockets
from fadeline.emulator.stream.loop import Loop
from fadeline.emulator.stream.recording import Recordings
from fadeline.emulator.stream.shutdown import Shutdown
from fadeline.emulator.stream.wiring import Wiring
from fadeline.engine import load_scenario
from fadeline.engine.network.mesh import Mesh


class Cell:
    """Terminals that are wired to a site, which is their only receiver."""

    def __init__(self, stack, terminals, output, input_socket):
        def port(socket):
            return {"protocol": "raw", "socket": socket, "bind": FREE_PORT}

        names = [f"ue{number}" for number in range(terminals)]
        scenario = load_scenario(
            {
                "carrier_hz": 3.5e9,
                "sample_rate_hz": 1e6,
                "nodes": {"site": {"output": port(output)}} | {name: {"input": port(input_socket)} for name in names},
                "links": [{"from": name, "to": "site", "model": "identity"} for name in names],
            }
        )
        mesh, recordings, shutdown = Mesh(scenario), Recordings(scenario), Shutdown(0)
        wiring = Wiring(mesh, scenario, stack.enter_context(Sockets()), recordings)
        self.loop = Loop(mesh, wiring, shutdown, recordings.write, None)
        *self.inputs, self.output = wiring.ports
        stack.callback(self.loop.run)
        stack.callback(shutdown.abort)

    def run_until(self, condition):
        """And on, until a step has found nothing to do."""
        eventually(lambda: not self.loop._step() and condition())


@pytest.fixture
def cell():
    with ExitStack() as stack:
        yield lambda terminals, output="push", input_socket="pull": Cell(stack, terminals, output, input_socket)


def peer_of(port, connect, kind):
    return connect(kind, port.status()["addresses"][0])


def test_a_message_costs_no_look_at_the_other_terminals(cell, connect, monkeypatch):
    one = cell(24)
    first, sender = one.inputs[0], peer_of(one.inputs[0], connect, zmq.PUSH)
    one.run_until(lambda: first.connected)
    asked, poll = set(), zmq.zmq_poll

    def noting_poll(sockets, timeout_ms):
        asked.update(socket for socket, _ in sockets if isinstance(socket, zmq.Socket))
        return poll(sockets, timeout_ms)

    monkeypatch.setattr(zmq, "zmq_poll", noting_poll)
    sender.send(noise(1, 100).tobytes())
    one.run_until(lambda: first.samples == 100)
    assert {*first.sockets} <= asked <= {*first.sockets, *first.events}


def test_a_message_that_came_during_a_pause_is_read_without_a_further_signal(cell, connect):
    one = cell(1)
    (port,), sender = one.inputs, peer_of(one.inputs[0], connect, zmq.PUSH)
    one.run_until(lambda: port.connected)
    one.loop.set_paused(True)
    sender.send(noise(1, 100).tobytes())
    one.run_until(lambda: one.loop._agenda.sources)
    assert not one.loop._agenda.wait({}, 0), "an unread socket must not keep the loop from sleeping"
    assert port.samples == 0
    one.loop.set_paused(False)
    one.run_until(lambda: port.samples == 100)


def test_a_subscription_is_seen_even_if_sending_has_swallowed_its_signal(cell, connect):
    one = cell(1, "pub")
    (socket,), (subscriptions,) = one.output.sockets, one.output.subscriptions
    sender, subscriber = peer_of(one.inputs[0], connect, zmq.PUSH), peer_of(one.output, connect, zmq.SUB)
    one.run_until(lambda: one.inputs[0].connected)
    subscriber.subscribe(b"x")
    assert socket.poll(60_000)  # as a send may, this takes the signal and leaves the message
    sender.send(noise(1, 100).tobytes())
    one.run_until(lambda: b"x" in subscriptions)


def requests_to(radio, one, count):
    """Those that a ROUTER has been sent, once there are at least `count`."""
    requests = []

    def has_all():
        while radio.poll(0):
            requests.append(radio.recv_multipart())
        return len(requests) >= count

    one.run_until(has_all)
    while radio.poll(50):
        requests.append(radio.recv_multipart())
    return requests


@pytest.mark.parametrize(("terminals", "count"), [(1, 1), (2, 4)])
def test_only_a_network_keeps_several_requests_with_a_radio(cell, connect, terminals, count):
    one = cell(terminals, input_socket="req")
    assert len(requests_to(peer_of(one.inputs[0], connect, zmq.ROUTER), one, count)) == count


def test_a_radio_that_answers_with_nothing_is_asked_once_at_a_time(cell, connect):
    one = cell(2, input_socket="req")
    radio = peer_of(one.inputs[0], connect, zmq.ROUTER)
    for *envelope, _ in requests_to(radio, one, 4):
        radio.send_multipart([*envelope, b""])
    assert len(requests_to(radio, one, 1)) == 1


def test_all_the_last_replies_of_a_radio_that_has_left_are_taken(cell, connect):
    one = cell(2, input_socket="req")
    port, radio = one.inputs[0], peer_of(one.inputs[0], connect, zmq.ROUTER)
    requests = requests_to(radio, one, 4)
    one.loop.set_paused(True)
    for *envelope, _ in requests:
        radio.send_multipart([*envelope, noise(1, 100).tobytes()])
    radio.close(linger=60_000)
    one.run_until(lambda: port.disconnections == 1)
    assert port.queued_samples == 400


def test_a_fast_sender_keeps_its_own_backlog(cell, connect, monkeypatch):
    monkeypatch.setattr("fadeline.emulator.stream.loop._USUAL_WORK", 0)  # as in a large network
    one = cell(2)
    port, sender = one.inputs[0], peer_of(one.inputs[0], connect, zmq.PUSH)
    for _ in range(6):
        sender.send(bytes(8 * 2**18))
    while port.samples < 6 * 2**18:
        one.loop._step()
        assert port.queued_samples <= 2**18
