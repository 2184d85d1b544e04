"""From impulse responses to a delay-profile waterfall and a frequency response, each of bounded size."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fadeline.emulator.wire import Fields
from fadeline.engine.numerics.arrays import Floats, Integers, Samples

_RANGE_DB = 25.0
_KEPT_BINS = 1024
_DRAWN_BINS = 160
_FREQUENCIES = 512
_DRAWN_BAND = 0.4  # of the sample rate, either side: the default passband
_DRAWN_PAIRS = 4
_FAINTEST = 1e-45


class Profile(NamedTuple):
    """Tap power, averaged over antenna pairs. Where taps share a bin, it holds the strongest."""

    time_s: float
    delay_samples: Integers
    power_db: Floats

    @classmethod
    def of(cls, time_s: float, first_delay_samples: int, taps: Samples) -> "Profile":
        power = (np.abs(taps).astype(float) ** 2).mean(axis=(0, 1))
        starts = np.arange(0, len(power), math.ceil(len(power) / _KEPT_BINS))
        return cls(time_s, first_delay_samples + starts, 10 * np.log10(np.maximum.reduceat(power, starts) + _FAINTEST))


def waterfall(profiles: Sequence[Profile], sample_rate_hz: float) -> Fields | None:
    """The profiles on one grid. A delay that drifts far, as a satellite's does, is counted from each one's start."""
    if not profiles:
        return None
    # Below the typical peak, so that a moment of strong signal does not black out the rest.
    floor_db = float(np.median([profile.power_db.max() for profile in profiles])) - _RANGE_DB
    if not math.isfinite(floor_db):
        return None
    starts = [int(profile.delay_samples[0]) for profile in profiles]
    aligned = max(starts) - min(starts) > 2 * max(int(np.ptp(profile.delay_samples)) for profile in profiles)
    rows = [
        (profile.delay_samples[heard] - (start if aligned else 0), profile.power_db[heard])
        for profile, start in zip(profiles, starts, strict=True)
        for heard in [profile.power_db > floor_db]
    ]
    delays = np.concatenate([delay for delay, _ in rows])
    first, last = int(delays.min()) - 2, int(delays.max()) + 2
    step = math.ceil((last - first + 1) / _DRAWN_BINS)
    image = np.full((len(rows), (last - first) // step + 1), floor_db)
    for row, (delay, power_db) in zip(image, rows, strict=True):
        np.maximum.at(row, (delay - first) // step, power_db)
    return {
        "time_s": [profile.time_s for profile in profiles],
        "delay_s": ((first + (step - 1) / 2 + step * np.arange(image.shape[1])) / sample_rate_hz).tolist(),
        "power_db": image.round(1).tolist(),
        "aligned": aligned,
    }


def carrier_gain_db(taps: Samples) -> float:
    """What a tone at the carrier meets, between the first pair of antennas."""
    return 10 * math.log10(abs(complex(taps[0, 0].sum())) ** 2 + _FAINTEST)


def frequency_response(taps: Samples, sample_rate_hz: float) -> Fields:
    """The gain across the band, for the first few antenna pairs. Long responses are folded, which is exact."""
    pairs = taps.reshape(-1, taps.shape[-1])[:_DRAWN_PAIRS].astype(complex)
    folded = np.pad(pairs, ((0, 0), (0, -pairs.shape[1] % _FREQUENCIES))).reshape(len(pairs), -1, _FREQUENCIES)
    cycles = np.fft.fftshift(np.fft.fftfreq(_FREQUENCIES))
    drawn = np.abs(cycles) <= _DRAWN_BAND
    power = np.abs(np.fft.fftshift(np.fft.fft(folded.sum(axis=1)), axes=1)[:, drawn]) ** 2
    return {
        "offset_hz": (cycles[drawn] * sample_rate_hz).tolist(),
        "pairs": [divmod(pair, taps.shape[1]) for pair in range(len(pairs))],
        "gain_db": (10 * np.log10(power + _FAINTEST)).round(2).tolist(),
    }
