"""The emulator's latency, which radios take for distance, and radios that are slow to start."""

from itertools import permutations

import numpy as np
import pytest
from emulators import eventually, fadeline, port_table, receive
from testbeds import WRAP

SPEED_OF_LIGHT_MPS = 299_792_458
COMPENSATED = "server.compensate_latency=true"
# A clock without an offset only delays: by its range, and by the 16 samples of its filter.
CLOCK = "nodes.ue.clock={offset_ppm=0, range_samples=100}"
ROUND_TRIP = 2 * 116
ORDERS = list(permutations(["gnb", "ue", "emulator"]))


def round_trip(gnb, ue, gnb_mark=1, ue_mark=2):
    return -(ue.shift_of(gnb_mark) + gnb.shift_of(ue_mark)) % WRAP


@pytest.mark.parametrize("clock", [[], ["nodes.ue.clock.offset_ppm=0"]])
def test_a_link_and_its_reverse_add_up_to_twice_the_flight(serve, clock):
    rate_hz, flight_samples = 1.92e6, 10
    ports = [f"nodes.{node}.input={port_table('pull')}" for node in ("gnb", "ue")]
    ports += [f"nodes.{node}.output={port_table('push')}" for node in ("gnb", "ue")]
    places = ["nodes.gnb.position_m=[0, 0, 9]", "nodes.ue.velocity_mps=[0, 0, 0]", f"sample_rate_hz={rate_hz}"]
    places += [f"nodes.ue.position_m=[{flight_samples * SPEED_OF_LIGHT_MPS / rate_hz}, 0, 9]"]
    client = serve("free_space", *ports, *places, *clock, "links[0].both_ways=true", COMPENSATED).client
    pulse = np.sinc(0.5 * (np.arange(3000) - 1000)) * np.hanning(2001).take(np.arange(3000), mode="clip")
    for source, target in permutations(["gnb", "ue"]):
        receiver = client.receiver(target)
        client.transmitter(source).send(pulse)
        block = receiver.receive()
        assert block.sample_index == 0
        assert block.samples.shape == (1, 3000 - (288 if clock else 16))
        assert np.argmax(np.abs(block.samples)) == 1000 + flight_samples


def test_blocks_shorter_than_the_latency_lose_nothing(serve):
    ports = [f"nodes.gnb.input={port_table('pull')}", f"nodes.ue.output={port_table('push')}"]
    client = serve("identity", *ports, CLOCK, COMPENSATED).client
    receiver, transmitter = client.receiver(), client.transmitter()
    tone = np.exp(0.1j * np.arange(1000))
    for block in np.split(tone, 20):
        transmitter.send(block)
    assert receive(receiver, 1000 - 116)[0, 50:] == pytest.approx(tone[50:-116], abs=2e-3)


def test_without_compensation_the_latency_is_in_the_round_trip_and_both_commands_say_so(testbed):
    bed = testbed("gnb", "ue")
    emulator = bed.emulator(CLOCK, "sample_rate_hz=1.92e6")
    assert round_trip(bed.radio("gnb", 1920, 7680, 1), bed.radio("ue", 1920, 0, 2)) == ROUND_TRIP
    assert "adds 232 samples to their round trip, which a radio takes for 18.1 km" in emulator.log

    keys = ["--set=sample_rate_hz=1.92e6", "--set=nodes.ue.clock.offset_ppm=1"]
    warned = fadeline("check", "--quick", "srsran_4g", *keys, "--set=server.compensate_latency=")
    assert "latency 288 samples, like 45.0 km" in warned.stdout
    assert "Write compensate_latency = true" in warned.stderr
    assert fadeline("check", "--quick", "srsran_4g", *keys).stderr == ""


@pytest.mark.parametrize(
    "order",
    [pytest.param(one, marks=pytest.mark.slow if one[0] == "ue" or one[1] == "emulator" else ()) for one in ORDERS],
)
def test_radios_without_a_lead_at_their_start_run_in_every_start_order(testbed, order):
    bed, started = testbed("gnb", "ue"), {}
    for name in order:
        if name == "emulator":
            started[name] = bed.emulator(CLOCK, COMPENSATED)
        else:
            started[name] = bed.radio(name, 1920, *((7680, 1) if name == "gnb" else (0, 2)), slow=True)
            started[name].start()
            if "emulator" not in started:
                bed.wait_until_listening(name)
    assert round_trip(started["gnb"], started["ue"]) == 0
    assert "too short" not in started["emulator"].log
    port = started["emulator"].port("ue.input")
    assert port["filled_samples"] == port["dropped_samples"] == ROUND_TRIP


def test_radios_that_never_have_a_lead_go_on_with_the_latency_and_the_log_says_so(testbed):
    bed = testbed("gnb", "ue")
    emulator = bed.emulator(CLOCK, COMPENSATED)
    gnb, ue = bed.radio("gnb", 1920, 0, 1), bed.radio("ue", 1920, 0, 2)
    eventually(lambda: "too short for compensate_latency, which needs 232 samples" in emulator.log)
    assert round_trip(gnb, ue) == ROUND_TRIP


def test_a_ue_is_absent_until_its_first_samples_and_then_has_true_timing(testbed):
    bed = testbed("gnb", "ue")
    emulator = bed.emulator(CLOCK, COMPENSATED, "nodes.ue.input.absent=silent")
    gnb = bed.radio("gnb", 1920, 0, 1)  # alone, it needs no lead
    for mark in (2, 4):
        ue = bed.radio("ue", 9600, 1920, mark, slow=True)
        eventually(lambda: emulator.port("ue.input")["connected"])
        before = gnb.received
        eventually(lambda before=before: gnb.received > before + 500 * 1920)
        ue.start()
        assert round_trip(gnb, ue, ue_mark=mark) == 0
        ue.kill()
        eventually(lambda: not emulator.port("ue.input")["connected"])


def test_two_absent_radios_do_not_drive_each_other_on(testbed):
    emulator = testbed("gnb", "ue").emulator(
        CLOCK, COMPENSATED, "nodes.gnb.input.absent=silent", "nodes.ue.input.absent=silent"
    )
    eventually(lambda: emulator.client.status()["uptime_s"] > 0.5)
    assert emulator.port("ue.input")["filled_samples"] == 0


def test_senders_that_may_be_absent_stay_aligned_if_they_start_in_turn(serve):
    inputs = [f"nodes.{node}.input={port_table('pull')}" for node in ("gnb", "other")]
    inputs += [f"nodes.{node}.input.absent=silent" for node in ("gnb", "other")]
    links = 'links=[{from=["gnb", "other"], to="ue", model="identity"}]'
    emulator = serve("identity", *inputs, f"nodes.ue.output={port_table('push')}", links)
    receiver, senders = emulator.client.receiver(), list(map(emulator.client.transmitter, ("gnb", "other")))
    emulator.wait_for_count("other.input", "connected", True)
    senders[0].send(np.ones(100))
    emulator.wait_for_count("gnb.input", "samples", 100)
    senders[1].send(np.full(100, 2))
    assert receive(receiver, 100).tolist() == [[3] * 100]


def test_the_log_says_what_compensation_cannot_do_for_a_node_that_is_added(testbed):
    emulator = testbed("gnb", "ue").emulator(COMPENSATED)
    late = {"clock": {"offset_ppm": 0, "range_samples": 100}, "input": {"bind": "tcp://127.0.0.1:0"}}
    emulator.client.set({"nodes.late": late, "links[+]": {"from": "late", "to": "gnb", "model": "identity"}})
    assert "added to gnb is 116 samples late" in emulator.log
