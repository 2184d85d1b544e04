import re
import signal
import subprocess
import sys

import numpy as np
import pytest
import zmq
from channels import noise
from crews import is_running
from emulators import eventually, receive

from fadeline.clients.launching import preset_ports


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_drains_what_is_under_way(serve, number):
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # in case the tests run under nohup
    emulator = serve("identity", *preset_ports("raw"), "server.drain_s=60")
    transmitter = emulator.client.transmitter()
    sent = noise(1, 10_000)
    for block in np.split(sent, 10, axis=1):
        transmitter.send(block)
    emulator.wait_for_count("gnb.input", "samples", 1000)  # and held there, for want of a consumer
    emulator.process.send_signal(number)
    np.testing.assert_array_equal(receive(emulator.client.receiver(), 10_000), sent)
    assert "nodes.ue.output[0]: 10000 samples, 0 dropped" in emulator.finish()
    assert "Traceback" not in emulator.log


def test_what_cannot_be_drained_is_counted(serve, connect):
    emulator = serve("identity", *preset_ports("raw"), "server.drain_s=0.2")
    connect(zmq.PULL, emulator.address("ue.output[0]"), rcvhwm=1, rcvbuf=65536)  # never reads
    transmitter = emulator.client.transmitter()
    for _ in range(24):
        transmitter.send(np.zeros(2**17))
    emulator.wait_for_count("ue.output[0]", "samples", 24 * 2**17)
    emulator.client.stop()
    written, dropped = map(int, re.search(r"output\[0\]: (\d+) samples, (\d+) dropped", emulator.finish()).groups())
    assert dropped > 0
    assert written + dropped == 24 * 2**17


def test_without_a_consumer_every_sample_is_counted_as_dropped(serve):
    emulator = serve("identity", *preset_ports("raw"), "server.drain_s=0.2")
    transmitter = emulator.client.transmitter()
    for _ in range(10):
        transmitter.send(noise(1, 100))
    emulator.wait_for_count("gnb.input", "samples", 100)
    emulator.process.terminate()
    assert sum(map(int, re.findall(r"(\d+) dropped", emulator.finish()))) == 1000


@pytest.mark.slow
def test_a_trial_s_emulator_ends_when_its_parent_is_killed():
    code = (
        "from fadeline.clients.launching import preset_ports, serving\n"
        "with serving('identity', preset_ports('raw')) as served: print(served.process.pid, flush=True); input()"
    )
    with subprocess.Popen([sys.executable, "-P", "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        pid = int(parent.stdout.readline())
        parent.kill()
    eventually(lambda: not is_running(pid))
