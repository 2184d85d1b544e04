"""A tone that has been streamed through the channel, against the laws of Rayleigh and Rice."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from fadeline.engine import Channel
from fadeline.engine.numerics.arrays import Complexes, Floats
from fadeline.engine.rays.snapshot import DIRECT_PATH
from fadeline.engine.statistics import drops_of, level_crossings
from fadeline.engine.statistics.crossings import Crossings, crossings_of_rays
from fadeline.validation.figures import Axis, Curve, Figure
from fadeline.validation.rows import Control, Prediction, Row
from fadeline.validation.setups import Keys, at, pair
from fadeline.validation.targets import below, within_share

_RATE_HZ = 20e3
_DURATION_S = 10.0
_LEVELS_DB = np.array([-10.0, -5.0, 0.0, 3.0])
_DOPPLER_HZ = 70.0
_K_FACTOR_DB = 3.0

# With the direct path's Doppler shift taken out, its phase stays at 0.
_RICE: Keys = {"model": "uma", "condition": "los", "k_factor_db": _K_FACTOR_DB, "doppler": "excess"}
_RAYLEIGH: Keys = {"model": "uma", "condition": "nlos", "doppler": "excess"}


def taps(drops: int = 20) -> Iterator[Row]:
    level = 10 ** (_LEVELS_DB / 20)
    rayleigh = Crossings(np.sqrt(2 * np.pi) * _DOPPLER_HZ * level * np.exp(-(level**2)), -np.expm1(-(level**2)))
    found, control = (_tones(_channels({"model": name, "doppler_hz": _DOPPLER_HZ}, drops)) for name in ("eva", "tdl_d"))
    yield from _crossings("Rayleigh (`eva`)", rayleigh, found, "with a direct path (`tdl_d`)", control)


def geometry(drops: int = 20) -> Iterator[Row]:
    """Each condition is the other's control. One drop scatters by some 10%, as clusters beat with the direct path."""
    channels = _channels(_RICE, drops)
    rice, rayleigh, k = _tones(channels), _tones(_channels(_RAYLEIGH, drops)), 10 ** (_K_FACTOR_DB / 10)
    yield from _distributions("Rayleigh (`uma`)", 0.0, rayleigh, "with a direct path", rice)
    yield from _distributions("Rice (`uma`, K = 3 dB)", k, rice, "no direct path", rayleigh)
    snapshots = (channel.rays_at(t_s) for channel in channels for t_s in np.arange(0.1, _DURATION_S, 0.2))
    expected = [
        crossings_of_rays(one.doppler_hz[0, 0], np.abs(one.gain[0, 0]) ** 2, one.cluster_id == DIRECT_PATH, _LEVELS_DB)
        for one in snapshots
    ]
    yield from _crossings("Rice", Crossings(*np.mean(expected, axis=0)), rice, "no direct path", rayleigh)


def _channels(link: Keys, drops: int) -> list[Channel]:
    car = at(120, 40, 1.5, velocity_mps=[-8.3, 0, 0])
    return list(drops_of(pair(3.5e9, at(0, 0, 25), car, link, _RATE_HZ), drops))


def _tones(channels: list[Channel]) -> Complexes:
    """(drop, sample), once the filter has filled."""
    tone = np.ones(round(_DURATION_S * _RATE_HZ), np.complex64)
    return np.array([channel.process(tone)[4 * channel.latency_samples :] for channel in channels])


def _distributions(name: str, k: float, found: Complexes, change: str, control: Complexes) -> Iterator[Row]:
    amplitudes, phases = np.linspace(0, 2.5, 101), np.linspace(-np.pi, np.pi, 361)
    along = np.sqrt(k) * np.cos(phases)
    density = np.exp(-k) * (1 + np.sqrt(np.pi) * along * special.erfcx(-along)) / (2 * np.pi)
    phase_shares = np.append(0, np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(phases)))
    for axis, places, shares, part in (
        (Axis("Amplitude"), amplitudes, special.chndtr(2 * (k + 1) * amplitudes**2, 2, 2 * k), np.abs),
        (Axis("Phase", "rad"), phases, phase_shares, np.angle),
    ):
        ours, other = (_percent_below(part(one[:, ::10]), places) for one in (found, control))
        curves = [Curve("Samples", places, ours), Curve("Control", places, other, "control")]
        yield Prediction(
            f"{name} distribution of the {axis.name.lower()}; largest gap",
            below(2),
            np.abs(ours - 100 * shares).max(),
            Figure(axis, Axis("Cumulative share", "%"), [*curves, Curve("Theory", places, 100 * shares, "target")]),
            unit="%",
            control=Control(change, np.abs(other - 100 * shares).max()),
        )


def _percent_below(samples: Floats, places: Floats) -> Floats:
    return 100 * np.sort(samples, axis=None).searchsorted(places) / samples.size


def _crossings(name: str, theory: Crossings, found: Complexes, change: str, control: Complexes) -> Iterator[Row]:
    ours, other = (level_crossings(one, 1 / _RATE_HZ, _LEVELS_DB) for one in (found, control))
    for quantity, unit, values in (
        ("crossing rate", "1/s", [one.rate for one in (theory, ours, other)]),
        ("fade duration", "ms", [1e3 * one.fade_duration for one in (theory, ours, other)]),
    ):
        yield Prediction(
            f"{name} {quantity} at -10, -5, 0 and 3 dB",
            within_share(values[0], 0.05),
            values[1],
            Figure(Axis("Level over the RMS", "dB"), Axis(quantity.capitalize(), unit), at_x=_LEVELS_DB, log_y=True),
            unit=unit,
            control=Control(change, values[2]),
        )
