"""Link-level trials that run in any Python: this installation's, another's, or one that has Sionna.

So the file imports nothing of either until a trial needs it. It takes a trial's name and arguments as JSON, and prints
the result as JSON. Times are CPU seconds, after a first pass that is not timed.
"""

import json
import sys
import time
from collections.abc import Callable
from importlib import import_module
from itertools import count
from typing import Any

import numpy as np

RATE_HZ, SPACING_HZ, SIZE, PREFIX = 30.72e6, 30e3, 1024, 144
BINS = np.arange(-306, 306)
SYMBOLS = 600 + 1096 * np.arange(14)
"""The middle of each symbol of a 0.5 ms slot."""

EBN0_DB = np.arange(0, 25, 4)

_CARRIER_HZ, _DELAY_SPREAD_S, _DOPPLER_HZ = 3.5e9, 300e-9, 10.0
_MIDDLE = PREFIX + SIZE // 2
_BATCH_IN_TIME, _BATCH_ON_GRID = 2, 50

Fading = Callable[[np.ndarray, int], tuple[np.ndarray, np.ndarray]]
"""From subcarriers (drop, bin) and a first seed to what is received on them without noise, and the true channel."""


def drops(overrides: list[str], preset: str, instants: int, bins: int, at_once: bool, seconds: float) -> float:
    """The time for a drop: in one call, or in a loop that uses only what the first release had."""
    engine = import_module("fadeline.engine")
    indices, offsets_hz, batch = SYMBOLS[:instants], SPACING_HZ * BINS[:bins], 100 if at_once else 1
    scenario = engine.load_scenario(preset, overrides=overrides)

    def draw(first: int) -> object:
        if at_once:
            return engine.drop_responses(scenario, range(first, first + batch), indices, offsets_hz)
        channel = engine.Channel(scenario.model_copy(update={"seed": first}))
        times_s = (indices - channel.latency_samples) / RATE_HZ
        return [channel.rays_at(t_s).frequency_response(offsets_hz) for t_s in times_s]

    draw(0)
    started_s = time.process_time()
    for done in count(1):
        draw(done * batch)
        if (spent_s := time.process_time() - started_s) >= seconds:
            break
    return spent_s / (done * batch)


def ber(library: str, in_time: bool, count: int) -> dict[str, Any]:
    """The experiment of examples/ber_curve.py. Only the channel differs between the libraries.

    `in_time`, the symbols are filtered sample by sample. Otherwise each subcarrier is multiplied by its gain.
    """
    fading = {"fadeline": _fadeline, "sionna": _sionna}[library](in_time)
    batch, random = _BATCH_IN_TIME if in_time else _BATCH_ON_GRID, np.random.default_rng(1)
    deviations = np.sqrt(0.5 / 10 ** (EBN0_DB / 10)).reshape(-1, 1, 1)
    fading(np.ones((batch, len(BINS)), complex), 0)
    started_s, rates = time.process_time(), []
    for first in range(0, count, batch):
        bits = random.choice([-1, 1], (2, min(batch, count - first), len(BINS)))
        received, response = fading(bits[0] + 1j * bits[1], first)
        noise = random.normal(size=received.shape) + 1j * random.normal(size=received.shape)
        equalised = (received + deviations * noise) / response
        rates.append(np.mean([equalised.real * bits[0] < 0, equalised.imag * bits[1] < 0], axis=(0, 3)))
    return {"seconds": time.process_time() - started_s, "rates": np.hstack(rates).mean(axis=1).tolist()}


def _modulated(sent: np.ndarray) -> np.ndarray:
    grid = np.zeros((len(sent), SIZE), complex)
    grid[:, BINS] = sent
    symbols = np.fft.ifft(grid, norm="ortho")
    return np.hstack([symbols[:, -PREFIX:], symbols]).astype(np.complex64)


def _demodulated(y: np.ndarray, latency_samples: int) -> np.ndarray:
    spectrum = np.fft.fft(y[:, PREFIX : PREFIX + SIZE], norm="ortho")[:, BINS]
    return spectrum * np.exp(2j * np.pi * BINS * latency_samples / SIZE)


def _fadeline(in_time: bool) -> Fading:
    engine = import_module("fadeline.engine")
    keys = {"delay_spread_s": _DELAY_SPREAD_S, "doppler_hz": _DOPPLER_HZ}

    def filtered(sent: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray]:
        channels = [engine.Channel(engine.link_scenario("tdl_c", seed=first + at, **keys)) for at in range(len(sent))]
        y = np.array([channel.process(x) for channel, x in zip(channels, _modulated(sent), strict=True)])
        response = np.array([channel.frequency_response_at(_MIDDLE, SPACING_HZ * BINS).ravel() for channel in channels])
        return _demodulated(y, channels[0].latency_samples), response

    def multiplied(sent: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray]:
        scenario, seeds = engine.link_scenario("tdl_c", **keys), range(first, first + len(sent))
        response = engine.drop_responses(scenario, seeds, _MIDDLE, SPACING_HZ * BINS).reshape(sent.shape)
        return sent * response, response

    return filtered if in_time else multiplied


def _sionna(in_time: bool) -> Fading:
    torch, channel = import_module("torch"), import_module("sionna.phy.channel")
    torch.set_num_threads(1)
    import_module("sionna.phy").config.seed = 1
    speed_mps = _DOPPLER_HZ * 299_792_458 / _CARRIER_HZ
    model = channel.tr38901.TDL("C", _DELAY_SPREAD_S, _CARRIER_HZ, min_speed=speed_mps, device="cpu")
    first_lag, last_lag = channel.time_lag_discrete_time_channel(RATE_HZ)
    convolve = channel.ApplyTimeChannel(PREFIX + SIZE, last_lag - first_lag + 1, device="cpu")
    offsets_hz = torch.tensor(SPACING_HZ * BINS, dtype=torch.float32)

    def filtered(sent: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray]:
        gains, delays_s = model(len(sent), PREFIX + SIZE + last_lag - first_lag, RATE_HZ)
        taps = channel.cir_to_time_channel(RATE_HZ, gains, delays_s, first_lag, last_lag)
        y = convolve(torch.from_numpy(_modulated(sent))[:, None, None], taps).numpy()[:, 0, 0]
        response = channel.cir_to_ofdm_channel(offsets_hz, gains[..., _MIDDLE : _MIDDLE + 1], delays_s)
        return _demodulated(y, -first_lag), response.numpy().reshape(sent.shape)

    def multiplied(sent: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray]:
        response = channel.cir_to_ofdm_channel(offsets_hz, *model(len(sent), 1, RATE_HZ)).numpy().reshape(sent.shape)
        return sent * response, response

    return filtered if in_time else multiplied


def main() -> None:
    trials: dict[str, Callable[..., object]] = {"drops": drops, "ber": ber}
    print(json.dumps([trials[sys.argv[1]](**arguments) for arguments in json.loads(sys.argv[2])]))


if __name__ == "__main__":
    main()
