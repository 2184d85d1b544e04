"""Closed loops of stand-in radios on rfsimulator ports. Each UE sends back what it hears, and the gNB times that."""

import json
import signal
import subprocess
import sys
import threading
import tomllib
from collections import deque
from contextlib import ExitStack
from itertools import permutations

import pytest
import rfsimulator_radio
from emulators import eventually, fadeline, unused_address
from rfsimulator_radio import PERIOD

from fadeline.clients import EmulatorError

RADIO = [sys.executable, rfsimulator_radio.__file__]
READ, GNB_LEAD, UE_LEAD = 960, 6 * 960, 3 * 960
COMPENSATED = "server.compensate_latency=true"
# A clock without an offset only delays: by its range, and by the 16 samples of its filter.
CLOCK = "nodes.ue.clock={offset_ppm=0, range_samples=100}"
ROUND_TRIP = 2 * 116


class Radio:
    def __init__(self, process):
        self.process, self._last = process, deque([(0, [None, None])], maxlen=1)
        self._reader = threading.Thread(target=lambda: self._last.extend(map(json.loads, process.stdout)))
        self._reader.start()

    time = property(lambda self: self._last[0][0])

    def goes_on(self, reads=30):
        eventually(lambda: self.time)
        until = self.time + reads * READ
        eventually(lambda: self.time > until)

    def hears(self, part=0):
        """The delay and the largest error of the wave in I or Q, once it is there."""
        eventually(lambda: self._last[0][1][part])
        self.goes_on()
        return self._last[0][1][part]

    def round_trip(self, part=0, lead=UE_LEAD, error=0.5):
        """The default error is that of rounding the wave to integers, once."""
        delay, largest = self.hears(part)
        assert largest <= error
        return (delay - lead) % PERIOD

    def kill(self):
        self.process.kill()
        self.process.wait()
        self._reader.join()


class Cell:
    """The gNB is a server and the UEs are clients, unless `servers` names others."""

    def __init__(self, serve, stack, ues=("ue",), servers=("gnb",), **shared):
        self._serve, self._stack, self._servers, self._shared = serve, stack, servers, shared
        self._addresses = {node: unused_address() for node in ("gnb", *ues)}

    def table(self, node):
        address = self._addresses.setdefault(node, unused_address())
        own = f'connect="{address}"' if node in self._servers else f'bind="{address}"'
        own += "" if node in self._servers else f", layout={self._shared.get('layout', 2)}"
        array = f'array={{kind="ula", elements={self._shared.get("antennas", 1)}}}'
        return f'{{input={{protocol="rfsimulator", {own}}}, {array}}}'

    def emulator(self, *overrides):
        nodes = [f"nodes.{node}={self.table(node)}" for node in self._addresses]
        links = [f'{{from="gnb", to="{ue}", model="identity", both_ways=true}}' for ue in list(self._addresses)[1:]]
        usual = ["sample_rate_hz=1.92e6", "server.drain_s=0", f"links=[{','.join(links)}]"]
        return self._serve("identity", *nodes, *usual, *overrides)

    def radio(self, node, **own):
        options = {"port": int(self._addresses[node].rpartition(":")[2]), "is_server": node in self._servers}
        options |= {"read": READ} | ({"lead": GNB_LEAD} if node == "gnb" else {"lead": UE_LEAD, "echo": 0})
        command = [*RADIO, json.dumps(options | self._shared | own)]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        radio = Radio(self._stack.enter_context(process))
        self._stack.callback(radio.kill)
        return radio


@pytest.fixture
def make_cell(serve):
    with ExitStack() as stack:
        yield lambda **options: Cell(serve, stack, **options)


def mixing_error(antennas):
    """On each way we round each antenna once, and the radio truncates each antenna's share."""
    return 0.5 + 2 * (0.5 * 1.6 + antennas) * (antennas > 1)


VERSIONS = [(2, True), (2, False), (3, False), (4, False), (5, False)]
QUICK = [(2, True, 2), (3, False, 1), (5, False, 2)]


@pytest.mark.parametrize(
    ("layout", "old", "antennas"),
    [
        pytest.param(*version, antennas, marks=[] if (*version, antennas) in QUICK else pytest.mark.slow)
        for version in VERSIONS
        for antennas in (1, 2, 4)
    ],
)
def test_two_ues_and_a_gnb_get_each_others_samples_on_time_and_unmixed(make_cell, layout, old, antennas):
    cell = make_cell(ues=("ue1", "ue2"), layout=layout, old=old, antennas=antennas)
    gnb, _, _ = cell.radio("gnb"), cell.radio("ue1"), cell.radio("ue2", echo=1)
    emulator = cell.emulator(*(f"nodes.{node}.input.mixing=table" for node in ("gnb", "ue1", "ue2") if old))
    assert [gnb.round_trip(part, error=mixing_error(antennas)) for part in (0, 1)] == [0, 0]
    port = emulator.port("gnb.input")
    assert (port["socket"], port["layout"], port["connected"]) == ("client", layout, True)
    assert port["malformed_messages"] == port["discontinuities"] == 0


@pytest.mark.slow
def test_a_radio_with_fewer_antennas_than_its_node_has_the_first_of_them(make_cell):
    cell = make_cell(antennas=2)
    gnb, _ = cell.radio("gnb", antennas=1), cell.radio("ue")
    emulator = cell.emulator()
    assert gnb.round_trip(error=mixing_error(2)) == 0
    assert "nodes.gnb.input: fewer antennas" in emulator.log


@pytest.mark.slow
def test_mixing_that_is_not_undone_spoils_the_antennas(make_cell):
    cell = make_cell(antennas=2)
    ue, _ = cell.radio("ue"), cell.radio("gnb")
    cell.emulator("nodes.ue.input.mixing=none")
    assert ue.hears()[1] > 0.1 * rfsimulator_radio.AMPLITUDE


@pytest.mark.parametrize(
    ("order", "servers"),
    [
        (("emulator", "ue", "gnb"), ()),  # two radios that both read first
        *(pytest.param(one, ("gnb",), marks=pytest.mark.slow) for one in permutations(["gnb", "ue", "emulator"])),
        pytest.param(("ue", "emulator", "gnb"), ("ue",), marks=pytest.mark.slow),
        pytest.param(("gnb", "emulator", "ue"), ("gnb", "ue"), marks=pytest.mark.slow),
    ],
)
def test_radios_start_in_any_order_and_restart_with_the_latency_compensated(make_cell, order, servers):
    cell = make_cell(servers=servers)
    started = {name: cell.emulator(CLOCK, COMPENSATED) if name == "emulator" else cell.radio(name) for name in order}
    emulator = started["emulator"]
    assert started["gnb"].round_trip(error=20) == 0  # the clock's filter is good to -60 dB each way
    for name, part in (("ue", 1), ("gnb", 1)):
        started[name].kill()
        eventually(lambda name=name: not emulator.port(f"{name}.input")["connected"])
        started[name] = cell.radio(name, **({"echo": 1} if name == "ue" else {}))
        assert started["gnb"].round_trip(part, error=20) == 0
        assert emulator.port(f"{name}.input")["disconnections"] == 1
    assert "too short" not in emulator.log


@pytest.mark.parametrize("leads", [pytest.param((READ, READ), marks=pytest.mark.slow), (2 * READ, 0)])
def test_leads_too_short_for_the_compensation_do_not_deadlock_and_the_log_says_so(make_cell, leads):
    cell = make_cell()
    gnb, _ = cell.radio("gnb", lead=leads[0]), cell.radio("ue", lead=leads[1])
    emulator = cell.emulator(CLOCK, COMPENSATED)
    eventually(lambda: "too short for compensate_latency, which needs 232 samples" in emulator.log)
    assert gnb.round_trip(lead=leads[1], error=20) == ROUND_TRIP


def test_a_ue_is_absent_until_its_first_block_and_no_sample_goes_uncounted(make_cell, tmp_path):
    cell = make_cell()
    gnb = cell.radio("gnb")
    emulator = cell.emulator(CLOCK, "nodes.ue.input.absent=silent", "server.drain_s=9", f"server.recordings={tmp_path}")
    assert "which a radio takes for 18.1 km" in emulator.log
    for part, read in enumerate((READ, 5 * READ)):  # the second is longer than the silence that starts a radio
        ue = cell.radio("ue", echo=part, read=read, lead=2 * read, slow=True)
        eventually(lambda: emulator.port("ue.input")["connected"])
        gnb.goes_on(300)
        ue.process.stdin.close()
        assert gnb.round_trip(part, lead=2 * read, error=20) == ROUND_TRIP
        ue.kill()
        gnb.goes_on()

    with pytest.raises(EmulatorError, match=r"nodes\.ue\.output\[0\] speaks rfsimulator"):
        emulator.client.receiver("ue")
    emulator.client.start_recording("downlink", "ue")
    gnb.goes_on()
    (recording,) = emulator.client.stop_recording()
    assert recording["samples"] > 0

    emulator.process.send_signal(signal.SIGTERM)
    counts = {line.split(": ")[0]: line.split() for line in emulator.finish().splitlines()}
    sent, given, dropped = counts["nodes.gnb.input"][1], *counts["nodes.ue.output[0]"][1:4:2]
    assert int(given) > 0
    assert int(given) + int(dropped) == int(sent)
    gnb.goes_on()  # alone again


def test_a_ue_comes_and_goes_in_a_running_emulator(make_cell):
    cell = make_cell(ues=("ue1",))
    gnb, _ = cell.radio("gnb"), cell.radio("ue1")
    emulator = cell.emulator()
    assert gnb.round_trip() == 0
    for _ in range(2):
        table = tomllib.loads(f"node = {cell.table('ue2')}")["node"]
        link = {"from": "gnb", "to": "ue2", "model": "identity", "both_ways": True}
        emulator.client.set({"nodes.ue2": table, "links[+]": link})
        ue = cell.radio("ue2", echo=1)
        assert [gnb.round_trip(part) for part in (1, 0)] == [0, 0]
        emulator.client.set({"nodes.ue2": ""})
        assert ue.process.wait(60) == 1  # as rfsimulator's clients do when their server closes
        assert gnb.round_trip() == 0


@pytest.mark.slow
def test_a_downlink_alone_keeps_both_radios_running_and_takes_no_uplink_later(make_cell):
    cell = make_cell()
    gnb, ue = cell.radio("gnb"), cell.radio("ue")
    emulator = cell.emulator("links[0].both_ways=false")
    assert ue.hears()[1] <= 0.5
    assert emulator.port("ue.output[0]")["ignored_samples"] > 0
    with pytest.raises(EmulatorError, match="two directions have to start together"):
        emulator.client.set({"links[+]": {"from": "ue", "to": "gnb", "model": "identity"}})
    gnb.goes_on()
    ue.goes_on()


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [pytest.param(*pair, marks=[] if pair == (2, 3) else pytest.mark.slow) for pair in permutations((2, 3, 5), 2)],
)
def test_a_client_of_another_layout_gets_a_message_that_names_the_fix(make_cell, ours, theirs):
    cell = make_cell(layout=ours)
    emulator = cell.emulator("nodes.gnb.input.absent=silent")
    cell.radio("ue", layout=theirs)
    eventually(lambda: "layout" in emulator.log)
    assert "nodes.ue.input" in emulator.log
    assert "Write layout = " in emulator.log or "Check layout" in emulator.log


def test_check_describes_the_preset():
    checked = fadeline("check", "--quick", "oai_rfsim", "--set=nodes.ue.count=2", "--set=sample_rate_hz=1.92e6")
    assert "nodes.gnb.output[0]: rfsimulator client, connects to tcp://127.0.0.1:4043" in checked.stdout
    assert "nodes.ue2.input: rfsimulator server, binds tcp://127.0.0.1:4045" in checked.stdout
    assert checked.stderr == ""
