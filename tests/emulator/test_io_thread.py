import os
from pathlib import Path

import pytest
from channels import noise
from emulators import eventually, receive

from fadeline.clients.launching import preset_ports


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity") or len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
def test_only_the_io_thread_is_tied_and_it_loses_one_core(serve):
    emulator, allowed = serve("identity", *preset_ports("raw")), os.sched_getaffinity(0)
    receiver = emulator.client.receiver()
    emulator.client.transmitter().send(noise(1, 100))
    receive(receiver, 100)

    def tied():
        names = Path(f"/proc/{emulator.process.pid}/task").glob("*/comm")
        lost = [(name.read_text().strip(), allowed - os.sched_getaffinity(int(name.parent.name))) for name in names]
        return [(name, len(cores)) for name, cores in lost if cores]

    eventually(lambda: tied() == [("ZMQbg/IO/0", 1)])
