"""A user's program, written for the release: `python client_script.py CONTROL` against scenarios/client.toml."""

import asyncio
import sys
import tomllib
from pathlib import Path

import msgpack
import numpy as np
import zmq

from fadeline.clients import AsyncClient, Block, Client, EmulatorError, Report

TIMEOUT_S = 60
GAIN = "links[0].gain_offset_db"
TONE = np.exp(0.5j * np.arange(2000)).astype(np.complex64)


def check_block(block, sample_index, gain):
    assert isinstance(block, Block)
    assert block.sample_index == sample_index
    np.testing.assert_allclose(block.samples, gain * TONE[None], rtol=1e-5)


def blocking(control):
    with Client(control, timeout_s=TIMEOUT_S) as client:
        transmitter, receiver = client.transmitter("gnb"), client.receiver("ue", output=0)
        reports = client.telemetry("impulse_response/0")
        assert client.start_recording("sent", "gnb", "input")["active"]
        transmitter.send(TONE)
        check_block(receiver.receive(), 0, 1)
        report = next(iter(reports))
        assert isinstance(report, Report)
        assert (report.topic, report.fields["taps"].tolist()) == ("impulse_response/0", [[[1]]])
        (recording,) = client.stop_recording("sent")
        assert Path(recording["path"]).with_suffix(".sigmf-data").read_bytes() == TONE.tobytes()

        assert client.set({GAIN: -20}, at_sample=2000, fade_s=0) == 2000
        assert tomllib.loads(client.timeline()) == {"timeline": [{"at_sample": 2000, "fade_s": 0, "set": {GAIN: -20}}]}
        try:
            client.set({"sample_rate_hz": 2e6})
        except EmulatorError:
            pass
        else:
            raise AssertionError("the sample rate changed")

        client.pause()
        assert client.status()["paused"]
        client.resume()
        client.seek(10_000)
        transmitter.send(TONE)
        check_block(receiver.receive(timeout_s=TIMEOUT_S), 10_000, 0.1)


def bare(control):
    def connect(kind, address):
        sockets.append(context.socket(kind))
        sockets[-1].connect(address)
        return sockets[-1]

    def ask(command, **arguments):
        requests.send(msgpack.packb({"version": 1, "command": command, **arguments}))
        reply = msgpack.unpackb(requests.recv())
        assert (reply["version"], reply["ok"]) == (1, True), reply
        return reply["result"]

    context, sockets = zmq.Context(), []
    context.rcvtimeo = context.sndtimeo = TIMEOUT_S * 1000
    requests = connect(zmq.REQ, control)
    status = ask("status")
    address = {port["name"]: port["addresses"][0] for port in status["ports"]}
    output, telemetry = (
        connect(zmq.SUB, address["nodes.ue.output[0]"]),
        connect(zmq.SUB, status["telemetry"]["address"]),
    )
    for socket, topic in ((output, b"iq/ue/"), (telemetry, b"impulse_response/0/")):
        socket.subscribe(topic)
        socket.subscribe(b"marker")
    while ask("subscribed", prefix=b"marker")["sockets"] < 2:
        pass

    assert ask("set", settings={GAIN: ""}, at_sample=12_000, fade_s=0)["sample_index"] == 12_000
    header = {"version": 1, "format": "cf32", "antennas": 1}
    connect(zmq.PUSH, address["nodes.gnb.input"]).send_multipart([b"iq/gnb/", msgpack.packb(header), TONE])
    topic, fields, samples = output.recv_multipart()
    assert (topic, samples) == (b"iq/ue/", TONE.tobytes())
    assert msgpack.unpackb(fields).items() >= (header | {"sample_index": 12_000}).items()
    topic, fields, taps = telemetry.recv_multipart()
    assert (topic, len(taps)) == (b"impulse_response/0/", 8)
    assert msgpack.unpackb(fields).items() >= {"version": 1, "format": "cf32", "shape": [1, 1, 1]}.items()

    connect(zmq.PUSH, address["nodes.ue.input"]).send(TONE)
    radio = connect(zmq.REQ, address["nodes.gnb.output[0]"])
    radio.send(b"\0")
    assert len(radio.recv()) == TONE.nbytes
    context.destroy(linger=0)


async def awaited(control):
    async with AsyncClient(control, timeout_s=TIMEOUT_S) as client:
        transmitter, receiver = await client.transmitter("gnb"), await client.receiver("ue")
        reports = await client.telemetry("position/gnb")
        assert await client.set({GAIN: 20}, at_sample=14_000, fade_s=0) == 14_000
        assert len(tomllib.loads(await client.timeline())["timeline"]) == 3
        await client.pause()
        assert (await client.status())["paused"]
        await client.resume()
        await client.seek(20_000)
        await client.start_recording("received", node="ue")
        await transmitter.send(TONE)
        check_block(await receiver.receive(), 20_000, 10)
        async for report in reports:
            assert report.fields["position_m"] == [0, 0, 25]
            break
        (recording,) = await client.stop_recording()
        assert (recording["first_sample_index"], recording["samples"]) == (20_000, 2000)
        await client.stop()


if __name__ == "__main__":
    blocking(sys.argv[1])
    bare(sys.argv[1])
    asyncio.run(awaited(sys.argv[1]))
