import json
import resource
import sys

import numpy as np
import pytest
import sigmf
from channels import noise
from emulators import assert_refused, assert_same_signal, eventually, fadeline, port_table, receive

from fadeline.clients import AsyncClient, EmulatorError
from fadeline.clients.launching import preset_ports
from fadeline.engine import Channel, load_scenario
from fadeline.engine.scenario.presets import preset_text


def passed(client, blocks):
    transmitter, receiver = client.transmitter(), client.receiver()
    for block in blocks:
        transmitter.send(block)
        yield receive(receiver, block.shape[1])


def test_changes_take_effect_at_their_sample_and_a_saved_run_replays(serve, tmp_path):
    emulator = serve("eva", *preset_ports("raw"))
    sent = noise(1, 90_000)
    run = passed(emulator.client, np.split(sent, 3, axis=1))
    received = [next(run)]
    result = fadeline("ctl", "--control", emulator.control, "set", "links[0].doppler_hz=900", "--at-sample=40000")
    assert result.stdout == "takes effect at sample 40000\n"
    assert emulator.client.set({"links[0].gain_offset_db": -6}, at_sample=70_000, fade_s=0) == 70_000
    received.append(next(run))
    line = json.dumps({"nodes.ue.noise": {"dbfs": -20}})
    assert fadeline("ctl", "feed", "--control", emulator.control, input=f"{line}\n").stdout == "60000\n"
    received = np.concatenate([*received, next(run)], axis=1)

    unchanged = Channel(load_scenario("eva")).process(sent)
    assert_same_signal(received[:, :40_000], unchanged[:, :40_000])
    assert not np.allclose(received[:, 41_000:60_000], unchanged[:, 41_000:60_000], atol=0.01)
    status = emulator.client.status()
    assert status["receivers"]["ue"]["noise_dbfs"] == pytest.approx(-20)

    assert fadeline("ctl", "--control", emulator.control, "save", tmp_path / "changes.toml").returncode == 0
    (tmp_path / "replay.toml").write_text(preset_text("eva") + (tmp_path / "changes.toml").read_text())
    assert_same_signal(next(passed(serve(tmp_path / "replay.toml", *preset_ports("raw")).client, [sent])), received)


def test_a_links_gain_changes_at_its_sample_with_a_fade(serve):
    client = serve("identity", *preset_ports("raw"), "sample_rate_hz=1e4").client
    client.set({"links[0].gain_offset_db": 20}, at_sample=100, fade_s=0)
    client.set({"links[0].gain_offset_db": -20}, at_sample=200, fade_s=0.01)
    received = np.concatenate(list(passed(client, np.split(np.ones((1, 400)), [50, 230], axis=1))), axis=1)[0].real
    np.testing.assert_allclose(received[:200], np.repeat([1, 10], 100), rtol=1e-6)
    assert np.all(np.diff(received[200:300]) < 0)
    np.testing.assert_allclose(received[300:], 0.1, rtol=1e-6)


def test_bad_commands_are_refused_and_change_nothing(serve):
    emulator = serve("identity", *preset_ports("raw"))
    client, nested = emulator.client, []
    for _ in range(40):
        nested = [nested]
    refusals = [
        (lambda: client.set({"links[0].modle": "eva"}), "model"),
        (lambda: client.set({"nodes.ue.position_m": nested}), "nested more than 32"),
        (lambda: client.set({"server.recordings": "elsewhere"}), "server"),
        (lambda: client.set({"links[0].gain": "none"}, fade_s=float("nan")), "fade_s"),
        (lambda: client.seek(-1), "sample_index"),
        (lambda: client.start_recording("../outside"), "no folder"),
        (lambda: client.start_recording("one", "nobody"), "output of: ue"),
        (lambda: client.stop_recording("never"), "no recording"),
    ]
    for call, reason in refusals:
        with pytest.raises(EmulatorError, match=reason):
            call()
    assert_refused(fadeline("ctl", "--control", emulator.control, "set", "links[0].model=evaa"), 'mean "eva"')
    status = json.loads(fadeline("ctl", "--control", emulator.control, "status").stdout)
    assert status["control"]["refused_requests"] == len(refusals) + 1
    assert client.timeline() == ""
    np.testing.assert_array_equal(next(passed(client, [noise(1, 10)])), noise(1, 10))


async def test_pause_holds_samples_and_seek_moves_the_channel(serve):
    emulator = serve("eva", *preset_ports("native"))
    async with AsyncClient(emulator.control, timeout_s=60) as client:
        transmitter, receiver, reports = (
            await client.transmitter(),
            await client.receiver(),
            await client.telemetry("link"),
        )
        await client.pause()
        await transmitter.send(noise(1, 5000))
        with pytest.raises(TimeoutError):
            await receiver.receive(0.3)
        for index in (3_072_000_000, 3_072_000):
            await client.seek(index)
            await client.resume()
            if index == 3_072_000:
                await transmitter.send(noise(1, 5000))
            block, channel = await receiver.receive(), Channel(load_scenario("eva"))
            channel.seek(index)
            assert block.sample_index == index
            assert_same_signal(block.samples, channel.process(noise(1, 5000)))
            assert (await reports.receive()).fields["sample_index"] == index


def test_a_seek_waits_for_the_transmitter_that_is_behind(serve):
    links = 'links=[{from="gnb", to="ue", model="identity"}, {from="other", to="ue", model="identity"}]'
    emulator = serve("identity", *preset_ports("native"), f"nodes.other.input={port_table('pull')}", links)
    client, one, other = emulator.client, noise(1, 300, 1), noise(1, 300, 2)
    receiver, transmitter = client.receiver(), client.transmitter("gnb")
    transmitter.send(one[:, :100])
    emulator.wait_for_count("gnb.input", "samples", 100)
    client.seek(5000)
    transmitter.send(one[:, 100:])
    client.transmitter("other").send(other)
    blocks = [receiver.receive(), receiver.receive()]
    assert [block.sample_index for block in blocks] == [0, 5000]
    np.testing.assert_array_equal(np.concatenate([block.samples for block in blocks], axis=1), one + other)


def test_recordings_start_and_stop_live_and_survive_a_kill(serve, tmp_path):
    emulator = serve("eva", *preset_ports("raw"), f"server.recordings={tmp_path / 'taken'}")
    sent = np.split(noise(1, 3000), 3, axis=1)
    run = passed(emulator.client, sent)
    received = [next(run)]
    assert fadeline("ctl", "--control", emulator.control, "record", "start", "middle").returncode == 0
    emulator.client.start_recording("sent", direction="input")
    received.append(next(run))
    assert "1000 samples" in fadeline("ctl", "--control", emulator.control, "record", "stop", "middle").stdout
    with pytest.raises(EmulatorError, match="exists"):
        emulator.client.start_recording("middle")
    received.append(next(run))
    emulator.process.kill()

    assert_same_signal(np.concatenate(received, axis=1), Channel(load_scenario("eva")).process(noise(1, 3000)))
    for name, expected in (("middle", received[1][0]), ("sent", noise(1, 3000)[0, 1000:])):
        np.testing.assert_array_equal(sigmf.fromfile(str(tmp_path / "taken" / name)).read_samples(), expected)


def test_recordings_of_nodes_that_have_gone_make_room_for_new_ones(serve, tmp_path):
    client = serve("identity", *preset_ports("raw"), f"server.recordings={tmp_path}").client
    client.set({"nodes.guest": {}, "links[+]": {"from": "gnb", "to": "guest", "model": "identity"}})
    next(passed(client, [noise(1, 10)]))
    for number in range(64):
        client.start_recording(f"take{number}", "ue" if number else "guest")
    with pytest.raises(EmulatorError, match="64 recordings are open"):
        client.start_recording("more", "ue")
    client.set({"nodes.guest": None})
    eventually(lambda: not client.status()["recordings"][0]["active"])
    assert client.start_recording("more", "ue")["active"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_a_disk_that_takes_no_more_ends_the_recording_but_not_the_stream(serve, tmp_path):
    emulator = serve("identity", *preset_ports("raw"), f"server.recordings={tmp_path}")
    resource.prlimit(emulator.process.pid, resource.RLIMIT_FSIZE, (20_000, 20_000))
    emulator.client.start_recording("long")
    blocks = np.split(noise(1, 4000), 4, axis=1)
    np.testing.assert_array_equal(list(passed(emulator.client, blocks)), blocks)
    eventually(lambda: "cannot be written" in emulator.log)
    (recording,) = emulator.client.status()["recordings"]
    assert (recording["active"], recording["samples"]) == (False, 2000)
    assert_refused(fadeline("ctl", "--control", emulator.control, "record", "stop"), "long.sigmf-data")


def test_health_gives_the_snr_of_a_link_whose_receiver_has_noise(serve):
    settings = ["nodes.gnb.input.gain_db=-3", "links[0].gain_offset_db=-7", "nodes.ue.noise={dbfs=-50}"]
    client = serve("identity", *preset_ports("raw"), *settings).client
    next(passed(client, [np.full((1, 1000), 0.1)]))
    assert client.status()["links"][0]["snr_db"] == pytest.approx(-20 - 3 - 7 + 50, abs=0.01)
