import asyncio
import subprocess
import sys

import numpy as np
import pytest
import zmq
from channels import noise
from emulators import PATIENCE_S, port_table

from fadeline.clients import AsyncClient, Client, EmulatorError
from fadeline.clients.launching import preset_ports


async def test_async_tasks_send_and_receive_side_by_side_and_cancelling_loses_nothing(serve):
    emulator = serve("identity", *preset_ports("native"), f"nodes.ue.output={port_table('pub')}")
    blocks = [noise(1, 500, seed) for seed in range(50)]
    async with AsyncClient(emulator.control, timeout_s=PATIENCE_S) as client:
        receiver, transmitter = await client.receiver(), await client.transmitter()
        reports = await client.telemetry("link")
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(receiver.receive(), 0.02)

        async def send():
            for block in blocks:
                await transmitter.send(block[0])

        async def collect():
            return [await anext(receiver) for _ in blocks]

        received, _ = await asyncio.gather(collect(), send())
        assert [block.sample_index for block in received] == list(range(0, 25_000, 500))
        np.testing.assert_array_equal([block.samples for block in received], blocks)
        assert (await reports.receive()).fields["power_db"] == 0
        assert (await client.status())["links"][0]["sample_index"] == 25_000
        await client.stop()
    emulator.finish()


def test_mistakes_are_explained_and_leave_the_client_usable(serve, tmp_path):
    connecting = f"nodes.ue.output={{socket='push', connect='ipc://{tmp_path}/out'}}"
    client = serve("identity", *preset_ports("native"), connecting).client
    with pytest.raises(EmulatorError, match=r"one of \['gnb'\], not 'ue'"):
        client.transmitter("ue")
    with pytest.raises(EmulatorError, match="has 1 output"):
        client.receiver("ue", 1)
    with pytest.raises(ValueError, match="unknown topic 'cluster'"):
        client.telemetry("cluster")
    transmitter, receiver = client.transmitter(), client.receiver()
    with pytest.raises(ValueError, match=r"takes shape \(1, samples\), not \(5, 2\)"):
        transmitter.send(np.zeros((5, 2)))
    with pytest.raises(TimeoutError, match=r"no samples came from nodes\.ue\.output"):
        receiver.receive(timeout_s=0.01)
    transmitter.send([1, 2j])
    assert receiver.receive().samples.tolist() == [[1, 2j]]


def test_a_silent_emulator_is_a_timeout_that_names_its_address():
    with zmq.Context() as context, context.socket(zmq.REP) as silent:
        address = f"tcp://127.0.0.1:{silent.bind_to_random_port('tcp://127.0.0.1')}"
        with Client(address, timeout_s=0.05) as client, pytest.raises(TimeoutError, match=address):
            client.status()


def test_the_clients_load_without_the_engine():
    program = "import sys, fadeline.clients; print('fadeline.engine' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-P", "-c", program], text=True) == "False\n"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda client: Client(5550), "must be an address"),
        (lambda client: Client("ipc://unused", timeout_s="5"), "must be a number of seconds"),
        (lambda client: client.set("seed=2"), "must be a dict"),
        (lambda client: client.receiver("ue", "first"), "the number of one of the node's outputs"),
        (lambda client: client.telemetry(["link"]), "Give each as text"),
    ],
)
def test_a_wrong_type_is_named_before_anything_is_sent(call, words, tmp_path):
    with Client(f"ipc://{tmp_path}/unused", timeout_s=0) as client, pytest.raises(TypeError, match=words):
        call(client)
