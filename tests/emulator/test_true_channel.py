"""The channel that comes with a block must turn what was sent into that block."""

import msgpack
import numpy as np
import pytest
import zmq
from emulators import assert_same_signal

from fadeline.emulator import wire
from fadeline.emulator.wire.true_channel import MAX_CHANNEL_BYTES, channels_in, with_channels
from fadeline.engine import ScenarioError, load_scenario

SCENARIO = """
carrier_hz = 2e9
sample_rate_hz = 3.84e6
server = { compensate_latency = true }

[nodes.gnb]
role = "site"
position_m = [0, 0, 25]
array = { elements = 2 }
transmit = { power_dbm = 43, level_dbfs = -12 }
input = { bind = "tcp://127.0.0.1:0", gain_db = -3 }

[nodes.other]
array = { elements = 2 }
clock = { offset_ppm = 0, range_samples = 16 }
input = { bind = "tcp://127.0.0.1:0" }

[nodes.idle]

[nodes.ue]
position_m = [120, 40, 1.5]
velocity_mps = [-30, 0, 0]
array = { elements = 2 }
receive = { noise_figure_db = 0, full_scale_dbm = -30 }
clock = { offset_ppm = 0, range_samples = 32 }

[[nodes.ue.output]]
socket = "push"
bind = "tcp://127.0.0.1:0"
gain_db = 7
channel = { every_samples = 250, at_samples = [3, 140] }

[[nodes.ue.output]]
socket = "rep"
bind = "tcp://127.0.0.1:0"
channel = { every_samples = 170, subcarriers = 21, spacing_hz = "120 kHz" }

[[links]]
from = "gnb"
to = "ue"
model = "uma"
condition = "los"

[[links]]
from = "gnb"
to = "ue"
model = "identity"
gain_offset_db = -85

[[links]]
from = "other"
to = "ue"
model = "etu"

[[links]]
from = "idle"
to = "ue"
model = "epa"

[[timeline]]
at_sample = 2000
fade_s = 1e-3
set = { "links[2].model" = "tdlb100", "links[0].gain_offset_db" = -6 }

[[timeline]]
at_sample = 6000
set = { "links[4]" = { from = "other", to = "ue", model = "eva", doppler_shift_hz = 900 }, "links[1]" = "" }
"""
COUNT, SETTLED = 12_000, 300
OFFSETS = (np.arange(21) - 10) * 120e3 / 3.84e6


def blocks_of(receiver, count):
    blocks = [receiver.receive()]
    while blocks[-1].sample_index + blocks[-1].samples.shape[1] < count:
        blocks.append(receiver.receive())
    return blocks


@pytest.mark.parametrize("workers", ["1", pytest.param("2", marks=pytest.mark.slow)])
def test_taps_and_grid_give_the_output_through_gains_latencies_fades_and_several_links(serve, tmp_path, workers):
    (tmp_path / "two.toml").write_text(SCENARIO)
    client = serve(tmp_path / "two.toml", flags=["--workers", workers]).client
    with_taps, with_grid = client.receiver("ue", 0), client.receiver("ue", 1)
    tones = np.exp(2j * np.pi * np.outer(OFFSETS, np.arange(COUNT)))
    amplitudes = dict(zip(("gnb", "other"), np.exp(6j * np.random.default_rng(0).random((2, 2, 21))), strict=True))
    sent = {name: own @ tones for name, own in amplitudes.items()}
    transmitters = {name: client.transmitter(name) for name in sent}
    for first in range(0, COUNT, 1500):
        transmitters["gnb"].send(sent["gnb"][:, first : first + 1500])
        transmitters["other"].send(sent["other"][:, first : first + 1500])
    last = COUNT - max(link["latency_samples"] for link in client.status()["links"])

    def by_taps(name, channel, at, n):
        delays = channel.first_tap + np.arange(channel.taps.shape[-1])
        return np.einsum(
            "qpk,pk->q", channel.taps[at], amplitudes[name] @ np.exp(2j * np.pi * np.outer(OFFSETS, n - delays))
        )

    def by_grid(name, channel, at, n):
        np.testing.assert_allclose(channel.offsets_hz, OFFSETS * 3.84e6)
        return np.einsum("qpf,pf->q", channel.response[at], amplitudes[name] * tones[:, n])

    asked = [n for n in range(last) if n % 250 in (3, 140)], list(range(0, last, 170))
    for receiver, predict, instants in zip((with_taps, with_grid), (by_taps, by_grid), asked, strict=True):
        found = {}
        for block in blocks_of(receiver, last):
            assert block.channels.keys() == {"gnb", "other"}
            for at, n in enumerate(block.channels["gnb"].sample_indices):
                predicted = sum(predict(name, channel, at, n) for name, channel in block.channels.items())
                found[n] = block.samples[:, n - block.sample_index], predicted
        assert list(found) == instants
        steady = [pair for n, pair in found.items() if n > SETTLED and not 0 <= n + 100 - 6000 < SETTLED]
        assert_same_signal(*np.array(steady).swapaxes(0, 1), error_db=-60)


def test_a_message_stays_three_bounded_frames_and_says_what_it_leaves_out(serve, connect):
    output = '{socket="push", bind="tcp://127.0.0.1:0", channel={every_samples=1, subcarriers=1024, spacing_hz=30e3}}'
    emulator = serve("identity", 'nodes.gnb.input={bind="tcp://127.0.0.1:0"}', f"nodes.ue.output={output}")
    pull = connect(zmq.PULL, emulator.address("ue.output[0]"))
    emulator.client.transmitter().send(np.ones(3000))
    first, header, samples = pull.recv_multipart()
    assert msgpack.unpackb(header) == {"version": 1, "sample_index": 0, "antennas": 1, "format": "cf32"}
    assert np.frombuffer(samples, "<c8").tolist() == [1] * 3000
    channel = msgpack.unpackb(first.removeprefix(b"iq/ue/"))["channels"]["gnb"]
    assert (channel["shape"], channel["omitted_instants"]) == ([2048, 1, 1, 1024], 3000 - 2048)
    assert len(channel["values"]) == MAX_CHANNEL_BYTES
    assert (np.frombuffer(channel["values"], "<c8") == 1).all()
    assert "952 of a block's 3000 instants do not fit" in emulator.log


def test_a_damaged_channel_is_a_wire_error():
    channel = wire.BlockChannel(np.arange(2), taps=np.ones((2, 1, 1, 3), np.complex64), first_tap=-4)
    whole, *_ = with_channels([b"iq/ue/", b"", b""], {"gnb": channel})
    assert channels_in(whole, b"iq/ue/")["gnb"].first_tap == -4
    refused = 0
    for at in range(6, len(whole)):
        for damaged in (whole[: at + 1][: len(whole) - 1], whole[:at] + b"\x07" + whole[at + 1 :]):
            try:
                channels_in(damaged, b"iq/ue/")
            except wire.WireError:
                refused += 1
    assert refused > len(whole)


@pytest.mark.parametrize(
    ("protocol", "channel", "words"),
    [
        ("raw", "{every_samples=10}", 'Write protocol = "native"'),
        ("native", "{at_samples=[1]}", "channel.every_samples: missing"),
        ("native", "{every_samples=10, at_samples=[3, 10]}", "at_samples: must rise, and stay below every_samples"),
        ("native", "{every_samples=10, subcarriers=12}", "spacing_hz: missing"),
        ("native", "{every_samples=10, subcarriers=2048, spacing_hz=30e3}", "more than the sample rate"),
    ],
)
def test_a_mistake_in_the_key_is_named(protocol, channel, words):
    with pytest.raises(ScenarioError) as error:
        load_scenario("eva", overrides=[f"nodes.ue.output.protocol={protocol}", f"nodes.ue.output.channel={channel}"])
    assert words in str(error.value)


@pytest.mark.parametrize("target", [10**7, 0])
def test_samples_that_wait_in_a_rep_port_keep_their_index_and_channel_across_a_seek(serve, target):
    output = '{socket="rep", bind="tcp://127.0.0.1:0", channel={every_samples=500, at_samples=[400]}}'
    emulator = serve("eva", 'nodes.gnb.input={bind="tcp://127.0.0.1:0"}', f"nodes.ue.output={output}")
    receiver, transmitter = emulator.client.receiver(), emulator.client.transmitter()
    transmitter.send(np.ones(1000))
    emulator.wait_for_count("gnb.input", "samples", 1000)
    emulator.client.seek(target)
    transmitter.send(np.ones(1000))
    emulator.wait_for_count("gnb.input", "samples", 2000)
    for first in (0, target):
        block = receiver.receive()
        channel = block.channels["gnb"]
        actual = block.samples[0, channel.sample_indices - block.sample_index]
        np.testing.assert_allclose(actual, channel.taps.sum(axis=(1, 2, 3)), atol=3e-3)
        assert (block.sample_index, block.samples.shape[1]) == (first, 1000)
