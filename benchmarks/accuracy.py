"""The error of the filter against the definition of its output, summed the slow way in float64."""

import numpy as np

from fadeline.engine import Channel, Scenario
from fadeline.engine.channel import BareChannel
from fadeline.engine.numerics.arrays import Complexes, Integers, Samples


def error_db(actual: np.ndarray, expected: np.ndarray) -> float:
    wanted = np.asarray(expected, complex)
    return float(10 * np.log10(np.sum(np.abs(actual - wanted) ** 2) / np.sum(np.abs(wanted) ** 2) + 1e-30))


class Tones:
    """A band-limited signal that is known at every instant, so the reference needs no interpolation."""

    def __init__(
        self, antennas: int, passband: float = 0.4, count: int = 24, period: int = 4096, seed: int = 0, level: float = 1
    ) -> None:
        random = np.random.default_rng(seed)
        edge, self._period = int(passband * period), period
        self._bins = np.r_[-edge, edge, random.integers(-edge, edge, count - 2)]
        self._amplitudes = level * np.exp(2j * np.pi * random.random((antennas, count))) / np.sqrt(count)
        spectrum = np.zeros((antennas, period), complex)
        np.add.at(spectrum.T, self._bins, self._amplitudes.T)
        self._samples = np.fft.ifft(spectrum, norm="forward").astype(np.complex64)

    def samples(self, first: int, count: int) -> Samples:
        return self._samples[:, (first + np.arange(count)) % self._period]

    def through(self, channel: Channel, sample_rate_hz: float, index: int) -> Complexes:
        """Output sample `index` of each receive antenna: the sum of gain * x(t - delay) over `rays_at`."""
        now = index - channel.latency_samples
        rays = channel.rays_at(now / sample_rate_hz)
        offsets_hz = self._bins * sample_rate_hz / self._period
        lag = np.exp(-2j * np.pi * np.multiply.outer(rays.delay_s, offsets_hz)) * rays.spectrum(offsets_hz).T
        return np.einsum("qpr,qprk,pk->q", rays.gain, lag, self._amplitudes * self._phasors(np.array([now])))

    def _phasors(self, indices: Integers) -> Complexes:
        return np.exp(2j * np.pi * (np.outer(indices % self._period, self._bins) % self._period) / self._period)


def accuracy_db(scenario: Scenario, first: int = 0, count: int = 200_000, checks: int = 60, link: int = 0) -> float:
    """Fill the filter from sample `first`, stream `count` more, and compare `checks` of them with the definition."""
    channel, rate_hz, block = BareChannel(scenario, link), scenario.sample_rate_hz, 2**18
    tones = Tones(channel.transmit_antennas, scenario.passband)
    longest_s = max(channel.rays_at(index / rate_hz).delay_s.max(initial=0) for index in (first, first + count))
    filled = first + int(1.01 * longest_s * rate_hz) + 2 * channel.latency_samples + 2000
    indices = np.sort(filled + np.random.default_rng(1).integers(0, count, checks))
    channel.seek(first)
    picked = []
    for start in range(first, filled + count, block):
        y = channel.process(tones.samples(start, min(block, filled + count - start)))
        picked.append(y[:, indices[(indices >= start) & (indices < start + block)] - start])
    return error_db(np.hstack(picked).T, np.array([tones.through(channel, rate_hz, int(index)) for index in indices]))
