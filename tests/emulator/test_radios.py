import time
from collections import deque
from itertools import permutations

import numpy as np
import pytest
import zmq
from channels import noise
from emulators import assert_same_signal, eventually, port_table, receive
from testbeds import WRAP

from fadeline.clients.launching import preset_ports
from fadeline.engine import Channel, load_scenario


@pytest.mark.parametrize(
    ("order", "reads"),
    list(zip(permutations(["gnb", "ue", "emulator"]), permutations([1, 300, 11_520], 2), strict=True)),
)
def test_a_closed_loop_runs_in_every_start_order(testbed, order, reads):
    bed, started = testbed("gnb", "ue"), {}
    # A radio that reads single samples leads by nearly the other's read, or that read would take 11,520 turns.
    leads = [max(reads) - 100 if read == 1 else lead for read, lead in zip(reads, (300, 0), strict=True)]
    settings = {"gnb": (reads[0], leads[0], 1), "ue": (reads[1], leads[1], 2)}
    for name in order:
        started[name] = bed.emulator() if name == "emulator" else bed.radio(name, *settings[name])
        if name != "emulator" and "emulator" not in started:
            bed.wait_until_listening(name)
    eventually(lambda: min(started["gnb"].received, started["ue"].received) >= (200 if 1 in reads else max(reads)))
    assert started["emulator"].port("gnb.input")["filled_samples"] == 0
    slow, mark = ("gnb", 2) if reads[0] < reads[1] else ("ue", 1)
    assert started[slow].shift_of(mark) == 0


def test_either_radio_may_restart_and_its_uplink_stays_aligned_with_its_downlink(testbed):
    bed = testbed("gnb", "ue")
    emulator = bed.emulator()
    gnb, ue = bed.radio("gnb", 11_520, 4 * 11_520, 1), bed.radio("ue", 300, 0, 2)
    assert (ue.shift_of(1), gnb.shift_of(2)) == (0, 0)

    ue.kill()
    eventually(lambda: "waiting for nodes.ue.input: no peer is connected" in emulator.log)
    assert "nodes.ue.input" in emulator.client.status()["waiting_for"]
    ue = bed.radio("ue", 1000, 0, 3)
    # The two clocks now differ by some offset. What one hears as early, the other must hear as equally late.
    assert ue.shift_of(1) > 0
    assert (ue.shift_of(1) + gnb.shift_of(3)) % WRAP == 0

    gnb.kill()
    gnb = bed.radio("gnb", 5000, 300, 4)
    assert (ue.shift_of(4) + gnb.shift_of(3)) % WRAP == 0
    assert emulator.port("gnb.input")["disconnections"] == 1


def test_silent_ues_join_and_leave_without_disturbing_the_others(testbed):
    bed = testbed("gnb", "one", "two")
    emulator = bed.emulator("nodes.one.input.absent=silent", "nodes.two.input.absent=silent")
    gnb = bed.radio("gnb", 11_520, 300, 1)
    gnb.goes_on()  # with no UE at all
    one = bed.radio("one", 3000, 0, 2)
    offset = one.shift_of(1)
    assert (offset + gnb.shift_of(2)) % WRAP == 0

    two = bed.radio("two", 11_520, 0, 4)
    eventually(lambda: gnb.mark == 2 + 4)
    two.kill()
    assert (offset + gnb.shift_of(2)) % WRAP == 0
    assert one.shift_of(1) == offset

    one.kill()
    two = bed.radio("two", 777, 0, 8)
    assert (two.shift_of(1) + gnb.shift_of(8)) % WRAP == 0
    assert emulator.port("two.input")["filled_samples"] > 0


def test_the_uplink_is_the_sum_of_three_links_whatever_the_pauses(serve):
    ues = ["ue1", "ue2", "ue3"]
    ports = [f"nodes.{node}.input={port_table('req', 'raw')}" for node in ("gnb", *ues)]
    ports += [f"nodes.{node}.output={port_table('rep', 'raw')}" for node in ("gnb", *ues)]
    plain = [f"nodes.{node}.{key}=" for node in ("gnb", "ue") for key in ("transmit", "receive")]
    client = serve(
        "ocudu_3ue",
        *ports,
        *plain,
        "nodes.ue.input.absent=wait",
        "nodes.gnb.output.fixed_point=false",
        "server.compensate_latency=",
    ).client
    receiver, transmitters = client.receiver("gnb"), [client.transmitter(ue) for ue in ues]
    sent = [noise(1, 50_000, seed) for seed in range(3)]
    random = np.random.default_rng(1)
    pieces = [deque(np.split(one, np.sort(random.integers(0, 50_000, 12)), axis=1)) for one in sent]
    for turn in random.permutation(np.repeat(range(3), 13)):
        transmitters[turn].send(pieces[turn].popleft())
        time.sleep(random.choice([0, 0, 0.002, 0.12]))

    scenario = load_scenario("ocudu_3ue", overrides=plain)
    channels = [Channel(scenario, link) for link in (3, 4, 5)]
    latency = max(channel.latency_samples for channel in channels)
    expected = sum(
        np.pad(channel.process(one), [(0, 0), (latency - channel.latency_samples, 0)])[:, :50_000]
        for channel, one in zip(channels, sent, strict=True)
    )
    assert_same_signal(receive(receiver, 50_000), expected)


def test_replies_keep_to_the_radios_limits_and_antennas_advance_together(serve, connect):
    arrays = ["nodes.gnb.array.elements=2", "nodes.ue.array.elements=2"]
    ports = [f"nodes.gnb.input={port_table('req', 'raw', 2)}", f"nodes.ue.output={port_table('rep', 'raw', 2)}"]
    emulator = serve("identity", *arrays, *ports)
    sent = noise(2, 3_072_000)
    transmitter = emulator.client.transmitter()
    transmitter.send(sent[:, :0])
    transmitter.send(sent)
    first, second = (connect(zmq.REQ, address) for address in emulator.port("ue.output[0]")["addresses"])

    def ask(socket, request):
        socket.send(request)
        return socket.recv()

    assert ask(first, (1000).to_bytes(4, "little")) == sent[0, :1000].tobytes()
    assert ask(first, b"") == sent[0, 1000:300_000].tobytes()
    first.send(b"\xff")
    assert not first.poll(200)  # until the second antenna moves
    assert ask(second, (2**31).to_bytes(8, "little")) == sent[1, :300_000].tobytes()
    assert first.recv() == sent[0, 300_000:600_000].tobytes()
    emulator.wait_for_count("ue.output[0]", "samples", 300_000)


def test_int16_and_gains_with_clipping_and_underflow_counted(serve, connect):
    output = f"[{port_table('push', 'raw')}, {port_table('push', 'raw')}, {port_table('push', 'raw')}]"
    settings = [
        "nodes.gnb.input.format=ci16",
        "nodes.gnb.input.gain_db=-20",
        f"nodes.ue.output={output}",
        *("nodes.ue.output[0].format=ci16", "nodes.ue.output[0].gain_db=40"),
        *("nodes.ue.output[1].fixed_point=true", "nodes.ue.output[1].gain_db=-40"),
    ]
    emulator = serve("identity", *preset_ports("raw"), *settings)
    loud, quiet, plain = (connect(zmq.PULL, emulator.address(f"ue.output[{index}]")) for index in range(3))
    sent = np.array([1, -2, 300, 0, 0, 0, 4000, -32768, 7, 7], "<i2")
    connect(zmq.PUSH, emulator.address("gnb.input")).send(sent)
    assert np.frombuffer(loud.recv(), "<i2").tolist() == [10, -20, 3000, 0, 0, 0, 32767, -32767, 70, 70]
    quiet.recv()
    assert np.frombuffer(plain.recv(), "<f4") == pytest.approx(sent / 32767 / 10)
    assert emulator.port("ue.output[0]")["clipped_samples"] == 1
    assert emulator.port("ue.output[1]")["underflowed_samples"] == 3
    power = 2 * np.mean((sent / 32767) ** 2)
    assert emulator.port("gnb.input")["level_dbfs"] == pytest.approx(10 * np.log10(power), abs=1e-3)
    assert "output[0]: clipping" in emulator.log
    assert "output[1]: underflow" in emulator.log
