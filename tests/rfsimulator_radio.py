"""A stand-in for a radio on OpenAirInterface's rfsimulator, run as a process: rfsimulator_radio.py OPTIONS_AS_JSON

It reads, and then writes `lead` samples ahead. A gNB sends `wave`. A UE sends back the I of what it has received, as I
or as Q. After each read it prints its time and, for I and Q, the delay at which it hears the wave and the largest
error from that, or nothing for silence. It shares no code with the emulator.
"""

import json
import select
import socket
import struct
import sys
import time

import numpy as np

PERIOD, AMPLITUDE = 1009, 8000


def wave(first, count, antennas):
    """As complex numbers, whose real parts are sent. Each antenna has a phase of its own."""
    turns = np.arange(first, first + count) % PERIOD / PERIOD + 0.3 * np.arange(antennas)[:, np.newaxis]
    return AMPLITUDE * np.exp(2j * np.pi * turns)


def block(layout, timestamp, samples, gains_db=0.0):
    """`samples` are integers, (antenna, sample, I and Q)."""
    antennas, count, _ = np.shape(samples)
    between = {2: b"", 3: struct.pack("<Q", 1), 4: bytes(2 * antennas), 5: np.full(antennas, gains_db, "<f4").tobytes()}
    ordered = np.swapaxes(samples, 0, 1) if layout == 2 else np.asarray(samples)
    return struct.pack("<IIQII", count, antennas, timestamp, 0, 0) + between[layout] + ordered.astype("<i2").tobytes()


def receive_block(peer, layout):
    """Its timestamp and samples. Raises EOFError."""

    def exactly(size):
        if size > 2**27 or len(data := peer.recv(size, socket.MSG_WAITALL) if size else b"") < size:
            raise EOFError
        return data

    count, antennas, timestamp, _ = struct.unpack("<IIQQ", exactly(24))
    between = exactly({2: 0, 3: 8, 4: 2 * antennas, 5: 4 * antennas}[layout])
    assert antennas
    assert layout != 3 or between == struct.pack("<Q", 1)
    parts = np.frombuffer(exactly(4 * count * antennas), "<i2")
    return timestamp, parts.reshape(count, antennas, 2).swapaxes(0, 1) if layout == 2 else parts.reshape(-1, count, 2)


class Driver:
    """One peer at a time. `old` is layout 2 up to v2.3."""

    def __init__(self, port, is_server, layout, old, antennas, read):
        self.layout, self.old, self.antennas = layout, old, antennas
        self.peer, self.now, self.written, self.reached, self.blocks = None, 0, 0, 0, []
        self.listener = socket.create_server(("127.0.0.1", port)) if is_server else None
        while not is_server and not self.peer:
            try:
                self.peer = socket.create_connection(("127.0.0.1", port))
            except ConnectionRefusedError:
                time.sleep(0.05)
        if not is_server:
            greeted, _ = receive_block(self.peer, layout)
            self.now, self.reached, self.discards = greeted - (read if old else 1), greeted - (not old), False

    def write(self, timestamp, samples):
        self.written = timestamp + samples.shape[1]
        try:
            if self.peer:
                self.peer.sendall(block(self.layout, timestamp, samples))
        except ConnectionError:
            self._lose()

    def read(self, count):
        if not self.peer and select.select([self.listener], [], [], 1e-3)[0]:
            self._greet()
        while self.peer and self.reached < self.now + count:
            try:
                self._receive()
            except (EOFError, ConnectionError):
                self._lose()
        first, heard = self.now, np.zeros((self.antennas, count, 2))
        self.now += count
        for start, samples in self.blocks:
            begin, end = max(start, first), min(start + samples.shape[1], self.now)
            for mine, theirs in np.ndindex(self.antennas, len(samples)) if begin < end else ():
                apart = abs(mine - theirs)
                gain = [1, 0.2, 0.1, 0.05][apart] if self.old or not apart else 0.2 / apart
                heard[mine, begin - first : end - first] += np.trunc(
                    gain * samples[theirs, begin - start : end - start]
                )
        self.blocks = [(start, samples) for start, samples in self.blocks if start + samples.shape[1] > self.now]
        return first, heard

    def _greet(self):
        self.peer = self.listener.accept()[0]
        stray = self.layout < 4 and not self.old
        self.reached, self.discards = 0 if self.old else self.written, stray
        stamp = max(self.written - 1, 0) if self.old else self.written
        self.peer.sendall(block(self.layout, stamp, np.full((self.antennas, 1, 2), 0x7F40 * stray)))

    def _receive(self):
        timestamp, samples = receive_block(self.peer, self.layout)
        assert timestamp >= self.reached, "rfsimulator would drop this block"
        self.reached = timestamp
        if not self.discards:
            self.reached += samples.shape[1]
            self.blocks.append((timestamp, samples))
        self.discards = False

    def _lose(self):
        if not self.listener:
            sys.exit(1)
        self.peer.close()
        self.peer, self.blocks = None, []


def measure(first, heard):
    if not heard.any():
        return None
    sent = wave(first, heard.shape[1], len(heard))
    (cosine, sine), *_ = np.linalg.lstsq(np.stack([sent[0].real, sent[0].imag], 1), heard[0], rcond=None)
    delay = round(np.arctan2(sine, cosine) / (2 * np.pi) * PERIOD) % PERIOD
    return delay, float(np.abs(heard - wave(first - delay, heard.shape[1], len(heard)).real).max())


def run(port, is_server, echo=None, layout=2, old=False, antennas=1, read=960, lead=2880, slow=False, driver=Driver):
    """A UE has an `echo`, 0 for I and 1 for Q. If `slow`, it waits for a line of input before its first read."""
    radio = driver(port, is_server, layout, old, antennas, read)
    if slow:
        sys.stdin.readline()
    while True:
        first, heard = radio.read(read)
        sent = np.zeros((antennas, read, 2), np.int16)
        sent[..., echo or 0] = np.rint(wave(first + lead, read, antennas).real) if echo is None else heard[..., 0]
        radio.write(first + lead, sent)
        print(json.dumps([first + read, [measure(first, heard[..., part]) for part in (0, 1)]]), flush=True)


if __name__ == "__main__":
    run(**json.loads(sys.argv[1]))
