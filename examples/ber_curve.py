"""The bit error rate of QPSK over OFDM through TDL-C fading, with perfect channel knowledge, against theory."""

import numpy as np

from fadeline.engine import Channel, link_scenario

size, prefix, bins = 1024, 144, np.arange(-306, 306)  # 612 subcarriers, 30 kHz apart at 30.72 MS/s
ebn0_db, rng, rates = np.arange(0, 25, 4), np.random.default_rng(1), []
for seed in range(500):  # one symbol through each of 500 independent channels
    channel = Channel(link_scenario("tdl_c", delay_spread_s=300e-9, doppler_hz=10, seed=seed))
    bits, grid = rng.choice([-1, 1], (2, len(bins))), np.zeros(size, complex)
    grid[bins] = bits[0] + 1j * bits[1]  # each bit has an energy of 1
    symbol = np.fft.ifft(grid, norm="ortho")
    y = channel.process(np.r_[symbol[-prefix:], symbol])[prefix:]
    noise = (rng.normal(size=size) + 1j * rng.normal(size=size)) * np.sqrt(0.5 / 10 ** (ebn0_db[:, None] / 10))
    h = channel.frequency_response_at(prefix + size // 2, 30e3 * bins)[0, 0, 0]  # in the middle of the symbol
    h *= np.exp(-2j * np.pi * bins * channel.latency_samples / size)  # the filter's own delay
    equalised = np.fft.fft(y + noise, norm="ortho")[:, bins] / h
    rates.append(np.mean([equalised.real * bits[0] < 0, equalised.imag * bits[1] < 0], axis=(0, 2)))

theory = (1 - (1 + 10 ** (-ebn0_db / 10)) ** -0.5) / 2  # for Rayleigh fading
margin = 1.96 * np.std(rates, axis=0, ddof=1) / np.sqrt(len(rates))  # at 95% confidence
print("Eb/N0, dB  measured  +/-      theory")
for row in zip(ebn0_db, np.mean(rates, axis=0), margin, theory, strict=True):
    print("{:9d}  {:.5f}   {:.5f}  {:.5f}".format(*row))
