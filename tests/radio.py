"""A stand-in for srsRAN's ZeroMQ radio, run as a process: radio.py TX_ADDRESS RX_ADDRESS READ LEAD MARK [SLOW]

Before each read of READ samples it brings its transmitted count to the end of that read plus LEAD, and every send
blocks until a request comes. Sample n that it sends is (n + 1) + MARK * 1j. After each read it prints how many samples
it has received, and the marks and shifts that it sees: a sample's real part, less its own count.

With SLOW, it starts as the real one does: it connects, waits for a line of input, and has no lead for its first read.
"""

import json
import sys

import numpy as np
import zmq

RINGING = 17


def run(transmit_address, receive_address, read, lead, mark, slow=False):
    context = zmq.Context()
    transmit, receive = context.socket(zmq.REP), context.socket(zmq.REQ)
    transmit.bind(transmit_address)
    receive.connect(receive_address)
    receive.send(b"\xff")
    sent = received = 0
    ring = np.empty(0, np.complex64)
    if slow:
        sys.stdin.readline()
    while True:
        assert len(transmit.recv()) == 1
        end = received + read + (0 if slow and not sent else lead)
        transmit.send((np.arange(sent, end) % 2**20 + 1 + mark * 1j).astype(np.complex64))
        sent = end
        while len(ring) < read:
            reply = np.frombuffer(receive.recv(), np.complex64)
            assert 0 < len(reply) <= 300_000
            ring = np.concatenate([ring, reply])
            receive.send(b"\xff")
        block, ring = ring[:read], ring[read:]
        counts = np.arange(received, received + read)
        shifts = (np.rint(block.real).astype(int) - 1 - counts) % 2**20
        # Where the count wraps round, a clock's filter rings. That is no shift.
        usual = int(np.median(shifts))
        shifts[(counts + usual + RINGING) % 2**20 < 2 * RINGING] = usual
        received += read
        print(json.dumps([received, round(block[-1].imag), int(shifts[-1]), len(set(shifts.tolist()))]), flush=True)


if __name__ == "__main__":
    run(*sys.argv[1:3], *map(int, sys.argv[3:]))
