"""Real emulator processes, and bare sockets to talk to them, for the tests of the service and its clients."""

import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fadeline.clients import Client
from fadeline.clients.launching import FREE_PORT

PATIENCE_S = 60
"""Only ever reached by a test that fails."""


@dataclass
class Emulator:
    process: subprocess.Popen
    control: str
    client: Client
    log_path: Path

    def port(self, name):
        return next(port for port in self.client.status()["ports"] if port["name"] == f"nodes.{name}")

    def address(self, name):
        return self.port(name)["addresses"][0]

    def wait_for_count(self, name, key, count):
        eventually(lambda: self.port(name)[key] == count)

    def finish(self):
        """Wait for a clean exit, and return what was printed after the ready line."""
        assert self.process.wait(PATIENCE_S) == 0, self.log
        return self.process.stdout.read()

    @property
    def log(self):
        return self.log_path.read_text()


def eventually(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)


def port_table(kind, protocol="native", addresses=1):
    """A port on free port numbers, as TOML."""
    return f'{{protocol="{protocol}", socket="{kind}", bind={[FREE_PORT] * addresses}}}'


def unused_address():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"tcp://127.0.0.1:{listener.getsockname()[1]}"


def receive(receiver, count):
    """Exactly `count` samples from a client's receiver."""
    blocks = []
    while sum(block.shape[1] for block in blocks) < count:
        blocks.append(receiver.receive().samples)
    samples = np.concatenate(blocks, axis=1)
    assert samples.shape[1] == count
    return samples


def assert_same_signal(actual, expected, error_db=-100):
    """The default is the contract's bound for the same input split differently."""
    assert actual.shape == expected.shape
    assert np.linalg.norm(actual - expected) < 10 ** (error_db / 20) * np.linalg.norm(expected)


def fadeline(*arguments, **options):
    command = [sys.executable, "-P", "-m", "fadeline.emulator", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=5 * PATIENCE_S, check=False, **options)


def assert_refused(result, *words):
    assert result.returncode == 2, result.stderr
    assert "Traceback" not in result.stderr
    for word in words:
        assert word in result.stderr
