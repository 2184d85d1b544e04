import time

import msgpack
import numpy as np
import zmq
from channels import noise
from emulators import assert_same_signal, eventually, port_table, receive

from fadeline.clients.launching import preset_ports
from fadeline.engine import Channel, load_scenario

TWO_BY_TWO = ["nodes.gnb.array.elements=2", "nodes.ue.array.elements=2"]


def test_samples_through_serve_equal_the_engines_on_every_kind_of_output(serve):
    outputs = [port_table("push"), port_table("pub"), port_table("push", "raw", 2), port_table("pub", "raw")]
    emulator = serve(
        "uma", *TWO_BY_TWO, f"nodes.gnb.input={port_table('sub')}", f"nodes.ue.output=[{','.join(outputs)}]"
    )
    receivers = [emulator.client.receiver("ue", output) for output in range(4)]
    transmitter = emulator.client.transmitter()
    sent = noise(2, 100_000)
    blocks = np.split(sent, [1, 1, 300, 11_820, 42_540], axis=1)
    for block in blocks:
        transmitter.send(block)

    expected = Channel(load_scenario("uma", overrides=TWO_BY_TWO)).process(sent)
    native = [receivers[0].receive() for _ in range(5)]
    assert [block.sample_index for block in native] == [0, 1, 300, 11_820, 42_540]
    assert_same_signal(np.concatenate([block.samples for block in native], axis=1), expected)
    for receiver in receivers[1:]:
        assert_same_signal(receive(receiver, 100_000), expected)


def test_raw_antennas_are_lined_up_whatever_their_message_sizes(serve, connect):
    emulator = serve("identity", *TWO_BY_TWO, *preset_ports("raw"), f"nodes.gnb.input={port_table('pull', 'raw', 2)}")
    receiver = emulator.client.receiver()
    first, second = (connect(zmq.PUSH, address) for address in emulator.port("gnb.input")["addresses"])
    sent = noise(2, 5000)
    first.send_multipart([sent[0, :7], sent[0, 7:]])
    first.send(noise(1, 11))  # the second antenna never matches these
    for piece in np.split(sent[1], [0, 1, 1000, 1003]):
        second.send(piece)
    np.testing.assert_array_equal(receive(receiver, 5000), sent)
    emulator.wait_for_count("gnb.input", "queued_samples", 11)
    emulator.client.stop()
    assert "nodes.gnb.input: 5000 samples, 11 dropped" in emulator.finish()


def test_malformed_messages_are_counted_and_the_stream_goes_on(serve, connect):
    emulator = serve("identity", *preset_ports("native"))
    push, pull = connect(zmq.PUSH, emulator.address("gnb.input")), connect(zmq.PULL, emulator.address("ue.output[0]"))
    header = {"version": 1, "antennas": 1, "format": "cf32"}
    samples = noise(1, 4).tobytes()
    malformed = [
        [samples],
        [b"", b"\xc1", samples],
        [b"", msgpack.packb(header)[:-2], samples],
        [b"", msgpack.packb(header | {"version": 99}), samples],
        [b"", msgpack.packb(header | {"antennas": 2}), samples],
        [b"", msgpack.packb(header), samples[:-3]],
    ]
    for message in malformed:
        push.send_multipart(message)
    for sent_index, received_index in [(100, 0), (104, 4)]:
        push.send_multipart([b"", msgpack.packb(header | {"sample_index": sent_index}), samples])
        topic, reply, payload = pull.recv_multipart()
        assert (topic, msgpack.unpackb(reply), payload) == (
            b"iq/ue/",
            header | {"sample_index": received_index},
            samples,
        )
    port = emulator.port("gnb.input")
    assert (port["samples"], port["malformed_messages"], port["discontinuities"]) == (8, 6, 0)
    assert "nodes.gnb.input: malformed message skipped: 1 frames in place of" in emulator.log


def test_a_blocked_downlink_leaves_the_uplink_running_and_loses_nothing(serve):
    links = '[{from="gnb", to="ue", model="identity"}, {from="ue", to="gnb", model="identity"}]'
    uplink = [f"nodes.ue.input={port_table('pull')}", f"nodes.gnb.output={port_table('push')}"]
    client = serve("identity", f"links={links}", *preset_ports("native"), *uplink).client
    down, up = noise(1, 100, 1), noise(1, 100, 2)
    client.transmitter("gnb").send(down)  # nobody reads the downlink yet
    eventually(lambda: client.status()["links"][0]["sample_index"] == 100)
    client.transmitter("ue").send(up)
    np.testing.assert_array_equal(client.receiver("gnb").receive().samples, up)
    np.testing.assert_array_equal(client.receiver("ue").receive().samples, down)


def test_pub_counts_what_nobody_or_a_stalled_subscriber_takes(serve, connect):
    emulator = serve("identity", *preset_ports("native"), f"nodes.ue.output={port_table('pub')}")
    transmitter = emulator.client.transmitter()
    transmitter.send(noise(1, 77))
    emulator.wait_for_count("ue.output[0]", "dropped_samples", 77)

    stalled = connect(zmq.SUB, emulator.address("ue.output[0]"), rcvhwm=1, rcvbuf=65536, subscribe=b"iq/")
    control = connect(zmq.REQ, emulator.control)

    def subscribed():
        control.send(msgpack.packb({"version": 1, "command": "subscribed", "prefix": b"iq/"}))
        return msgpack.unpackb(control.recv())["result"] == {"sockets": 1}

    eventually(subscribed)
    block = noise(1, 2**17)
    for _ in range(80):
        transmitter.send(block)

    def accounted():
        port = emulator.port("ue.output[0]")
        return port["samples"] + port["dropped_samples"] == 77 + 80 * 2**17

    eventually(accounted)
    port = emulator.port("ue.output[0]")
    assert port["dropped_samples"] > 77
    assert 0 < port["queued_samples"] * 8 <= 33 * 2**20
    for _ in range(port["samples"] // 2**17):
        assert stalled.recv_multipart()[2] == block.tobytes()
    emulator.wait_for_count("ue.output[0]", "queued_samples", 0)


def test_paced_samples_never_come_early(serve):
    client = serve("identity", *preset_ports("native"), "sample_rate_hz=1e4", "server.paced=true").client
    receiver, transmitter = client.receiver(), client.transmitter()
    started_s = time.monotonic()
    for _ in range(3):
        transmitter.send(noise(1, 1000))
    receive(receiver, 3000)
    assert time.monotonic() - started_s >= 0.3  # a lower bound, which a slow machine cannot break
