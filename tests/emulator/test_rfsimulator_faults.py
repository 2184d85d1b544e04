"""rfsimulator's bytes and keys, and what becomes of peers that get them wrong."""

import socket
import struct
from contextlib import suppress

import numpy as np
import pytest
from emulators import FREE_PORT, PATIENCE_S, assert_refused, eventually, fadeline, port_table, receive
from hypothesis import given
from hypothesis import strategies as st
from rfsimulator_radio import block, receive_block

from fadeline.emulator.ports.plan import plan_service
from fadeline.emulator.wire import WireError
from fadeline.emulator.wire.rfsimulator import LAYOUTS, Reader, unmixing
from fadeline.engine import Channel, ScenarioError, load_scenario
from fadeline.offline.errors import UsageError

RATE = 1_920_000
ORIGIN = RATE + 1920  # a client starts at 1 s, on 1 ms of silence
SERVER = f'{{protocol="rfsimulator", bind="{FREE_PORT}", layout=5}}'
layouts = st.sampled_from([2, 3, 4, 5])


def integers(count, antennas=1, seed=0):
    return np.random.default_rng(seed).integers(-32767, 32768, (antennas, count, 2))


def as_complex(parts):
    return (parts[..., 0] + 1j * parts[..., 1]) / 32767


def header(count=1, antennas=1, timestamp=ORIGIN, options=0):
    return struct.pack("<IIQQ", count, antennas, timestamp, options)


def read_all(reader, data, piece=2**30):
    blocks = []
    while data:
        room = reader.room()
        count = min(len(room), len(data), piece)
        assert count
        room[:count], data = data[:count], data[count:]
        reader.extend(count)
        if reader.layout or reader.take_greeting(is_complete=False):
            blocks += iter(reader.take_block, None)
    return blocks


@given(
    layouts,
    st.integers(1, 4),
    st.lists(st.integers(1, 600), min_size=1, max_size=4),
    st.integers(1, 3000),
    st.booleans(),
)
def test_a_client_finds_the_layout_and_every_sample_however_the_bytes_are_cut(layout, antennas, counts, piece, stray):
    sent = [integers(count, antennas, seed) for seed, count in enumerate(counts)]
    stamps = [5000 + 700 * number for number in range(len(sent))]
    greeting = block(layout, 5000, np.full((antennas, 1, 2), 0x7F40 * (stray and layout < 4)))
    reader = Reader(antennas, RATE)
    blocks = read_all(reader, greeting + b"".join(map(block, [layout] * 4, stamps, sent)), piece)
    assert reader.layout.number == layout
    assert [one.timestamp for one in blocks] == stamps
    for one, parts in zip(blocks, sent, strict=True):
        assert one.samples == pytest.approx(as_complex(parts), abs=1e-6)
        assert LAYOUTS[layout].encode(one.samples, one.timestamp) == block(layout, one.timestamp, parts)


@pytest.mark.parametrize("layout", [2, 3, 4, 5])
def test_a_server_that_pauses_after_its_greeting_is_known_by_that_alone(layout):
    for antennas in range(1, 9):
        reader = Reader(8, RATE)
        read_all(reader, block(layout, 7, np.zeros((antennas, 1, 2))))
        assert reader.take_greeting(is_complete=True)
        assert (reader.layout.number, reader.end) == (layout, 7)


def test_blocks_longer_than_the_buffer_are_read_whole():
    reader, sent = Reader(1, RATE), integers(200_000)
    reader.start(LAYOUTS[2], 0)
    blocks = read_all(reader, block(2, 0, sent[:, :9]) + block(2, 9, sent[:, 9:]), 70_001)
    assert np.abs(np.hstack([one.samples for one in blocks]) - as_complex(sent)).max() < 1e-6


@given(layouts, st.lists(st.tuples(st.integers(0, 119), st.integers(0, 255)), max_size=4), st.integers(1, 120))
def test_damaged_bytes_give_blocks_or_a_wire_error(layout, damage, piece):
    data = bytearray(
        block(layout, 9, np.zeros((2, 1, 2))) + block(layout, 9, integers(3, 2)) + header(3, 2, 12) + bytes(40)
    )
    for place, value in damage:
        data[place] = value
    with suppress(WireError):
        for one in read_all(Reader(2, RATE), bytes(data), piece):
            assert np.isfinite(one.samples).all()


@pytest.mark.parametrize(("ours", "theirs"), [(2, 5), (5, 2), (2, 3), (3, 2), (3, 5), (5, 3)])
def test_blocks_of_another_layout_are_named(ours, theirs):
    reader = Reader(1, RATE)
    reader.start(LAYOUTS[ours], 0)
    with pytest.raises(WireError, match=f"Write layout = {theirs}"):
        read_all(reader, b"".join(block(theirs, start, np.zeros((1, 100, 2))) for start in (0, 100, 200)))


def test_unmixing_inverts_the_matrices_of_openairinterface():
    table = [[1, 0.2, 0.1, 0.05], [0.2, 1, 0.2, 0.1], [0.1, 0.2, 1, 0.2], [0.05, 0.1, 0.2, 1]]
    assert table @ unmixing(4, "table") == pytest.approx(np.eye(4), abs=1e-6)
    table[0][3] = table[3][0] = 0.2 / 3
    assert table @ unmixing(4, "formula") == pytest.approx(np.eye(4), abs=1e-6)


def patient(peer):
    """Python's own timeout would make reads return in part."""
    peer.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", PATIENCE_S, 0))
    return peer


def greeted(emulator, name="gnb.input", layout=5):
    peer = patient(socket.create_connection(("127.0.0.1", int(emulator.address(name).rpartition(":")[2]))))
    with suppress(EOFError):
        assert [receive_block(peer, layout)[0] for _ in range(2)] == [RATE + 1, ORIGIN - 1]
    return peer


def test_a_peers_faults_are_counted_and_move_no_sample(serve):
    keys = [f"sample_rate_hz={RATE}", f"nodes.gnb.input={SERVER}", f"nodes.ue.output={port_table('push')}"]
    emulator = serve("identity", *keys, "server.drain_s=0")
    receiver, sent = emulator.client.receiver("ue"), integers(100)
    faults = {
        "no rfsimulator header": b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n",
        "no samples": header(count=0),
        "no antennas": header(antennas=0),
        "absurd size": header(count=2**32 - 1),
        "too many antennas": header(antennas=2),
        "absurd gap": header(timestamp=ORIGIN + 3 * RATE),
        "absurd timestamp": header(timestamp=2**64 - 1),
        "absurd gain": block(5, ORIGIN, sent[:, :0:-1], np.nan),
        "layout 1": b"\xa5" * 8 + header(),
    }
    for count, (fault, data) in enumerate(faults.items(), 1):
        with greeted(emulator) as peer:
            peer.sendall(data)
            emulator.wait_for_count("gnb.input", "malformed_messages", count)
            assert not emulator.port("gnb.input")["connected"], fault
    assert "malformed block, connection closed: this is no rfsimulator header" in emulator.log
    before = emulator.port("gnb.input")
    assert before["samples"] == 0

    with greeted(emulator) as peer:
        peer.sendall(block(5, ORIGIN - 10, sent) + block(5, ORIGIN + 140, sent, -20) + block(5, ORIGIN + 210, sent))
        expected = as_complex(np.hstack([sent[:, 10:], np.zeros((1, 50, 2)), sent / 10, sent[:, 30:]]))
        assert receive(receiver, 310) == pytest.approx(expected, abs=1e-6)
        with greeted(emulator):
            emulator.wait_for_count("gnb.input", "refused_connections", 1)
        peer.sendall(block(5, ORIGIN + 310, sent)[:-1])
    eventually(lambda: not emulator.port("gnb.input")["connected"])
    port = emulator.port("gnb.input")
    assert (port["samples"], port["filled_samples"], port["discontinuities"]) == (310, 50, 1)
    assert port["dropped_samples"] - before["dropped_samples"] == 10 + 30 + 100


def test_a_server_gets_a_block_to_discard_and_then_samples_whose_mixing_cannot_wrap(serve):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(PATIENCE_S)
        client = f'{{protocol="rfsimulator", connect="tcp://127.0.0.1:{listener.getsockname()[1]}", layout=3}}'
        keys = [f"nodes.{node}.array.elements=4" for node in ("gnb", "ue")]
        keys += [f"nodes.{node}.array.kind=ula" for node in ("gnb", "ue")]
        keys += [f"nodes.gnb.input={port_table('pull')}", f"nodes.ue.input={client}", "nodes.ue.output=[]"]
        emulator, zeros = serve("identity", *keys, "server.drain_s=0"), np.zeros((4, 1, 2))
        with listener.accept()[0] as peer:
            peer.sendall(block(5, 700, zeros) * 2)
            eventually(lambda: "it has layout 5, not 3. Remove layout" in emulator.log)
        with patient(listener.accept()[0]) as peer:
            peer.sendall(block(3, 700, zeros) * 2)
            timestamp, parts = receive_block(peer, 3)
            assert (timestamp, parts.tolist()) == (700, zeros.tolist())
            emulator.client.transmitter("gnb").send(2 * as_complex(integers(2000, 4)))
            timestamp, parts = receive_block(peer, 3)
    assert (timestamp, parts.shape) == (701, (4, 2000, 2))
    apart = np.abs(np.subtract.outer(range(4), range(4)))
    shares = np.where(apart, 0.2 / np.maximum(apart, 1), 1)[..., np.newaxis, np.newaxis] * parts
    assert 32000 < np.abs(np.trunc(shares).sum(axis=1)).max() <= 32767


def test_a_radio_that_does_not_read_holds_the_stream_back_and_then_gets_every_sample(serve):
    keys = [f"sample_rate_hz={RATE}", f"nodes.gnb.input={port_table('pull')}", f"nodes.ue.input={SERVER}"]
    emulator = serve("identity", *keys, "nodes.ue.output={protocol='rfsimulator', gain_db=6.0206}", "server.drain_s=0")
    sent, transmitter = integers(2**17), emulator.client.transmitter("gnb")
    with greeted(emulator, "ue.output[0]") as peer:
        peer.sendall(block(5, ORIGIN, sent[:, :1]))
        for _ in range(48):
            transmitter.send(as_complex(sent))
        eventually(lambda: emulator.client.status()["waiting_for"] == ["nodes.ue.output[0]"])
        assert emulator.port("ue.output[0]")["queued_samples"] <= 2**21 + 2**18
        expected, count = np.clip(2 * sent, -32767, 32767), 0
        while count < 48 * 2**17:
            timestamp, parts = receive_block(peer, 5)
            assert timestamp == ORIGIN + count
            assert np.array_equal(parts, expected.take(range(count, count + parts.shape[1]), 1, mode="wrap"))
            count += parts.shape[1]
        port = emulator.port("ue.output[0]")
    assert (port["samples"], port["dropped_samples"]) == (count, 0)
    assert port["clipped_samples"] == 48 * np.any(np.abs(sent) > 16383, axis=2).sum()


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("nodes.ue.input.layout=", r"nodes\.ue\.input\.layout: missing, .* Write 2 for OpenAirInterface v2\.1"),
        ("nodes.ue.input.layout=1", "should be 2, 3, 4 or 5"),
        ("nodes.ue.input.socket=req", r"input\.socket: does not apply to rfsimulator"),
        ("nodes.ue.input.tags=true", r"input\.tags: is for raw ports"),
        ("nodes.ue.input.bind=ipc:///tmp/ue", "on one TCP address"),
        ("nodes.ue.input.protocol=raw", r'input\.layout: is for protocol = "rfsimulator"'),
        ("nodes.ue.output={protocol='rfsimulator', bind='tcp://127.0.0.1:9'}", r"output\[0\]\.bind: differs"),
        ("nodes.ue.output=[{protocol='rfsimulator'}, {protocol='rfsimulator'}]", "has one rfsimulator connection"),
        ("nodes.gnb={output={protocol='rfsimulator', bind='tcp://127.0.0.1:9'}}", "Write it as the node's input"),
        ("nodes.gnb.input={bind='tcp://127.0.0.1:9', socket='server'}", r"input\.socket: cannot be 'server' here"),
        ("nodes.ue.input.bind=tcp://*:4044", r"nodes\.ue\.input: tcp://\*:4044 can be reached from other machines"),
        ("nodes.ue.input.bind=tcp://127.0.0.1:5550", r"nodes\.ue\.input: .* also the address of server\.control"),
    ],
)
def test_wrong_keys_are_named(override, message):
    with pytest.raises((ScenarioError, UsageError), match=message):
        plan_service(load_scenario("oai_rfsim", overrides=[override]))


def test_further_outputs_keep_their_numbers():
    node = load_scenario("oai_rfsim", overrides=[f"nodes.ue.output={port_table('pub')}"]).nodes["ue"]
    assert [port.protocol for port in node.output] == ["native", "rfsimulator"]


@pytest.mark.slow
def test_an_address_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = f'nodes.gnb.input={{protocol="rfsimulator", layout=2, bind="tcp://127.0.0.1:{taken.getsockname()[1]}"}}'
        free = [f"--set={key}={FREE_PORT}" for key in ("server.control", "server.telemetry", "nodes.ue.output.bind")]
        assert_refused(fadeline("serve", "identity", "--set", port, *free), "nodes.gnb.input", "is in use")


def test_the_presets_levels_follow_from_the_source_and_keep_both_radios_within_int16():
    scenario = load_scenario("oai_rfsim")
    for number, (link, amplitude) in enumerate(zip(scenario.links, (32767 / 10 ** (36 / 20), 512), strict=True)):
        source, target = scenario.nodes[link.source], scenario.nodes[link.target]
        sent_dbfs = 10 * np.log10((amplitude / 32767) ** 2 / 2 * 1272 / 2048)
        assert source.transmit.level_dbfs == pytest.approx(sent_dbfs, abs=0.05)
        channel = Channel(scenario, number)
        gains = [np.sum(np.abs(channel.rays_at(t_s).gain) ** 2) for t_s in range(0, 600, 20)]
        received_dbfs = source.transmit.power_dbm + 10 * np.log10(gains) - target.receive.full_scale_dbm
        assert -42 < min(received_dbfs) < max(received_dbfs) < -15
