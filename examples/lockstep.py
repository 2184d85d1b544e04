"""Send 0.5 ms slots of two QPSK streams, and equalise each with the true channel that comes back with it.

Start `fadeline serve examples/lockstep.toml` first. An argument names another control address.
"""

import sys

import numpy as np

from fadeline.clients import Client

size, prefixes, bins = 1024, [88] + 13 * [72], np.arange(-306, 306)
starts = np.cumsum(prefixes) + size * np.arange(14)  # of each symbol's FFT window
rng, errors = np.random.default_rng(1), []

with Client(*sys.argv[1:]) as client:
    receiver, transmitter = client.receiver("ue"), client.transmitter("gnb")
    for _ in range(20):
        sent, grid = np.exp(0.5j * np.pi * (rng.integers(4, size=(14, 2, 612)) + 0.5)), np.zeros((14, 2, size), complex)
        grid[..., bins] = sent
        symbols = np.fft.ifft(grid, norm="ortho")
        transmitter.send(np.hstack([np.c_[one[:, -n:], one] for one, n in zip(symbols, prefixes, strict=True)]))

        block = receiver.receive()
        y = np.fft.fft([block.samples[:, start : start + size] for start in starts], norm="ortho")[..., bins]
        h = block.channels["gnb"].response  # (symbol, rx, tx, subcarrier)
        equalised = np.linalg.solve(h.transpose(0, 3, 1, 2), y.transpose(0, 2, 1)[..., None])[..., 0]
        errors.append(np.mean(np.abs(equalised.transpose(0, 2, 1) - sent) ** 2))

print(f"Error after equalising {len(errors)} slots: {10 * np.log10(np.mean(errors)):.0f} dB")
