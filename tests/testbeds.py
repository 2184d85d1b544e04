"""Closed loops of stand-in radios around a real emulator."""

import json
import subprocess
import sys
import threading
from collections import deque
from pathlib import Path

import zmq
from emulators import eventually, unused_address

RADIO = Path(__file__).parent / "radio.py"
WRAP = 2**20


class Radio:
    """What radio.py last said: samples received, the mark and shift of the last, and how many shifts its read held."""

    def __init__(self, process):
        self.process = process
        self._last = deque([(0, 0, 0, 0)], maxlen=1)
        self.reader = threading.Thread(target=lambda: self._last.extend(map(json.loads, process.stdout)))
        self.reader.start()

    received = property(lambda self: self._last[0][0])
    mark = property(lambda self: self._last[0][1])

    def shift_of(self, mark):
        """Once it hears this mark steadily: the sender's count less its own."""
        eventually(lambda: self.mark == mark)
        self.goes_on()
        _, heard, shift, shifts = self._last[0]
        assert (heard, shifts) == (mark, 1)
        return shift

    def goes_on(self):
        for _ in range(3):
            before = self.received
            eventually(lambda before=before: self.received > before)

    def start(self):
        self.process.stdin.close()

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.reader.join()


class Testbed:
    __test__ = False

    def __init__(self, serve, stack, nodes):
        self._serve, self._stack = serve, stack
        self._addresses = {node: (unused_address(), unused_address()) for node in nodes}

    def emulator(self, *overrides):
        ports = [
            f'nodes.{node}={{input={{protocol="raw", socket="req", connect="{transmit}"}}, '
            f'output={{protocol="raw", socket="rep", bind="{receive}"}}}}'
            for node, (transmit, receive) in self._addresses.items()
        ]
        links = [f'{{from="gnb", to="{ue}", model="identity", both_ways=true}}' for ue in list(self._addresses)[1:]]
        return self._serve("identity", *ports, f"links=[{','.join(links)}]", "server.drain_s=0", *overrides)

    def radio(self, node, read, lead, mark, slow=False):
        command = [sys.executable, RADIO, *self._addresses[node], *map(str, (read, lead, mark, int(slow)))]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        radio = Radio(self._stack.enter_context(process))
        self._stack.callback(radio.kill)
        return radio

    def wait_until_listening(self, node):
        with zmq.Context() as context, context.socket(zmq.REQ) as probe:
            probe.immediate, probe.linger = 1, 0
            probe.connect(self._addresses[node][0])
            assert probe.poll(60_000, zmq.POLLOUT)
