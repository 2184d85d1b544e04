"""Against closed forms."""

from collections.abc import Iterator

import numpy as np

from fadeline.engine import Channel, load_scenario
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.rays.snapshot import DIRECT_PATH
from fadeline.engine.statistics import correlation, drops_of, level_crossings
from fadeline.engine.statistics.crossings import Crossings, crossings_of_rays
from fadeline.validation.figures import Axis, Figure
from fadeline.validation.rows import ReadBack, Row
from fadeline.validation.targets import below, within

_TONE_RATE_HZ = 20e3
_TONE_RATE = f"sample_rate_hz={_TONE_RATE_HZ}"
_LEVELS_DB = np.array([-10.0, -5.0, 0.0, 3.0])
_DOPPLER_HZ = 70.0


def correlations(drops: int = 600, *overrides: str) -> Iterator[Row]:
    """The sum over rays against the mean product of transfer functions, on `uma`."""
    scenario = load_scenario("uma", overrides=["nodes.ue.array={elements=8, spacing_wavelengths=0.25}", *overrides])
    lags_s, lags_hz = [0, 1e-3, 2e-3, 4e-3, 8e-3], [0, 1e5, 3e5, 1e6]
    found = correlation(drops_of(scenario, drops), 0.0, lags_s, lags_hz, offsets_hz=np.linspace(-12e6, 12e6, 24))
    gaps = np.abs(found.analytical - found.sampled)[..., 0]
    cuts = {"Temporal": gaps[:, 0, 0], "Frequency": gaps[0, :, 0], "Spatial": gaps[0, 0], "Space-time-frequency": gaps}
    for name, gap in cuts.items():
        quantity = f"{name} correlation, analytical against sampled"
        yield ReadBack(quantity, below(0.05), gap.max(), Figure(Axis(""), Axis("Largest difference"), at_x=[name]))


def rayleigh_crossings(drops: int = 20) -> Iterator[Row]:
    level = 10 ** (_LEVELS_DB / 20)
    rayleigh = Crossings(np.sqrt(2 * np.pi) * _DOPPLER_HZ * level * np.exp(-(level**2)), -np.expm1(-(level**2)))
    eva = load_scenario("eva", overrides=[_TONE_RATE, f"links[0].doppler_hz={_DOPPLER_HZ}"])
    yield from _compared("Rayleigh (eva)", [rayleigh], [_counted(channel) for channel in drops_of(eva, drops)])


def rice_crossings(drops: int = 20) -> Iterator[Row]:
    """One drop's count scatters by some 10%, as clusters beat slowly with the direct path."""
    steady = ["links[0].condition=los", "links[0].k_factor_db=3", "links[0].gain=none"]
    channels = list(drops_of(load_scenario("uma", overrides=[_TONE_RATE, *steady]), drops))
    snapshots = (channel.rays_at(t_s) for channel in channels for t_s in np.arange(0.1, 10, 0.2))
    rice = [
        crossings_of_rays(one.doppler_hz[0, 0], np.abs(one.gain[0, 0]) ** 2, one.cluster_id == DIRECT_PATH, _LEVELS_DB)
        for one in snapshots
    ]
    yield from _compared("Rice (uma, K = 3 dB)", rice, [_counted(channel) for channel in channels])


def _counted(channel: Channel) -> Crossings:
    """From the envelope of a tone that has been streamed through the channel for 10 s."""
    envelope = channel.process(np.ones(round(10 * _TONE_RATE_HZ), np.complex64))[4 * channel.latency_samples :]
    return level_crossings(envelope, 1 / _TONE_RATE_HZ, _LEVELS_DB)


def _compared(name: str, expected: list[Crossings], counted: list[Crossings]) -> Iterator[Row]:
    theory, found = (Crossings(*np.mean(one, axis=0)) for one in (expected, counted))
    ratios: dict[str, Floats] = {
        "level-crossing rate": found.rate / theory.rate,
        "fade duration": found.fade_duration / theory.fade_duration,
    }
    for quantity, ratio in ratios.items():
        figure = Figure(Axis("Level", "dB"), Axis("Counted over theory"), at_x=_LEVELS_DB)
        yield ReadBack(f"{name} {quantity} over theory's, -10 to 3 dB", within(1, 0.05), ratio, figure)
