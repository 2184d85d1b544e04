"""A peer for each kind of port, run as a process on another host: far_peers.py EMULATOR OWN FIRST_PORT NODE...

A node's name is the kind of the emulator's socket, and whether that binds or connects. Its port number is its place.
"""

import socket
import sys
import time
from contextlib import suppress

import numpy as np
import zmq
from rfsimulator_radio import block, receive_block

KINDS = {"pull": zmq.PUSH, "sub": zmq.PUB, "req": zmq.REP, "push": zmq.PULL, "pub": zmq.SUB, "rep": zmq.REQ}


def radio(host, port, is_client):
    zeros = np.zeros((1, 10, 2))
    if is_client:
        peer = socket.create_connection((host, port))
        now, _ = receive_block(peer, 2)
    else:
        peer, now = socket.create_server((host, port)).accept()[0], 0
        peer.sendall(block(2, now, zeros[:, :1]))
        receive_block(peer, 2)
    peer.sendall(block(2, now + 10**6, zeros))
    return peer


def run(emulator, own, first_port, *nodes):
    context, peers, asked = zmq.Context(), [], []
    for port, node in enumerate(nodes, int(first_port)):
        kind, way, *_ = node.split("_")
        if kind == "rfsimulator":
            peers.append(radio(emulator if way == "bind" else own, port, way == "bind"))
            continue
        peers.append(peer := context.socket(KINDS[kind]))
        peer.rcvhwm, peer.rcvbuf = 1, 2**16
        peer.connect(f"tcp://{emulator}:{port}") if way == "bind" else peer.bind(f"tcp://{own}:{port}")
        if kind == "pub":
            peer.subscribe(b"")
        elif kind == "rep":
            peer.send(b"\0")
        elif kind == "req":
            asked.append(peer)
    while True:
        for peer in asked:
            with suppress(zmq.Again):
                peer.recv(zmq.DONTWAIT)
                peer.send(bytes(8))
        time.sleep(0.05)


if __name__ == "__main__":
    run(*sys.argv[1:])
