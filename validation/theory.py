"""The correlations of the geometric model, against closed forms."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import j0

from fadeline.engine.numerics.arrays import Complexes, Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.statistics import correlation, drops_of
from fadeline.validation.figures import Axis, Curve, Figure
from fadeline.validation.rows import Control, Prediction, ReadBack, Row
from fadeline.validation.setups import NO_SPREAD, Keys, at, clusters, ellipsoids, pair
from fadeline.validation.targets import below

_CARRIER_HZ = 3.5e9
_WAVELENGTH_M = SPEED_OF_LIGHT_MPS / _CARRIER_HZ
_SPEED_MPS = 10.0
_OFFSETS_HZ = np.linspace(-12e6, 12e6, 24)
_DELAY_SPREAD_S = 1e-6
_TOLERANCE = 0.05

# A level ring of single scatterers around the terminal, with an exponential delay profile. At the widest spread the
# ring is still denser on the site's side, which motion and arrays across the direct path cannot tell.
_RING = clusters(
    birth_rate=100,
    rays_per_cluster=1,
    space_correlation_m=0,
    array_correlation_m=0,
    site_clusters=ellipsoids(1, 0, (0, 0, 0)),
    terminal_clusters=ellipsoids(10, 0, (0, 0, 0)),
    lg_terminal_azimuth_spread_deg=2.1,
    lg_terminal_elevation_spread_deg=NO_SPREAD,
    lg_delay_spread_s=np.log10(_DELAY_SPREAD_S),
    mean_virtual_delay_s=2 * _DELAY_SPREAD_S,
    delay_scaling=2,
)


def closed_forms(drops: int = 200) -> Iterator[Row]:
    """From the transfer function alone."""
    steps = np.arange(13) / 8
    lags_s, lags_hz = steps * _WAVELENGTH_M / _SPEED_MPS, steps * 400e3

    def sampled(keys: Keys, elements: int = 1, lags_s: ArrayLike = 0.0, lags_hz: ArrayLike = 0.0) -> Complexes:
        terminal = at(
            100, 0, 1.5, velocity_mps=[0, _SPEED_MPS, 0], array={"elements": elements, "spacing_wavelengths": 1 / 8}
        )
        channels = drops_of(pair(_CARRIER_HZ, at(0, 0, 1.5), terminal, {**_RING, **keys, "delay": "excess"}), drops)
        return correlation(channels, 0.0, lags_s, lags_hz, offsets_hz=_OFFSETS_HZ).sampled.ravel()

    narrow, bessel = {"lg_terminal_azimuth_spread_deg": 1}, j0(2 * np.pi * steps)
    found = [sampled(keys, lags_s=lags_s).real for keys in ({}, narrow)]
    yield _against(
        "Correlation in time against Clarke's J0", Axis("Time lag", "s"), lags_s, bessel, found, "a 10° spread"
    )
    found = [sampled(keys, len(steps)).real for keys in ({}, narrow)]
    yield _against(
        "Correlation in space against J0", Axis("Spacing", "wavelengths"), steps, bessel, found, "a 10° spread"
    )
    found = [np.abs(sampled(keys, lags_hz=lags_hz)) for keys in ({}, {"delay_scaling": 1})]
    exponential = 1 / np.hypot(1, 2 * np.pi * lags_hz * _DELAY_SPREAD_S)
    quantity = "Correlation in frequency against an exponential profile's"
    yield _against(quantity, Axis("Frequency lag", "Hz"), lags_hz, exponential, found, "no decay with delay")


def _against(quantity: str, axis: Axis, lags: Floats, theory: Floats, found: Sequence[Floats], change: str) -> Row:
    gap, control = (np.abs(one - theory).max() for one in found)
    curves = [Curve("Sampled", lags, found[0]), Curve("Control", lags, found[1], "control")]
    figure = Figure(axis, Axis("Correlation"), [*curves, Curve("Theory", lags, theory, "target")])
    return Prediction(f"{quantity}; largest gap", below(_TOLERANCE), gap, figure, control=Control(change, control))


def analytical_and_sampled(drops: int = 600) -> Iterator[Row]:
    """The sum over rays against the mean product of transfer functions, on `uma`."""
    terminal = at(120, 40, 1.5, velocity_mps=[-8.3, 0, 0], array={"elements": 8, "spacing_wavelengths": 0.25})
    link = {"model": "uma", "condition": "nlos", "rays_per_cluster": 2}
    lags_s, lags_hz = [0, 1e-3, 2e-3, 4e-3, 8e-3], [0, 1e5, 3e5, 1e6]
    channels = drops_of(pair(_CARRIER_HZ, at(0, 0, 25), terminal, link), drops)
    found = correlation(channels, 0.0, lags_s, lags_hz, offsets_hz=_OFFSETS_HZ)
    order = np.argsort(-np.abs(found.analytical).ravel())
    analytical, sampled, ranks = *(np.abs(one).ravel()[order] for one in found), range(len(order))
    curves = [Curve("Sampled", ranks, sampled), Curve("Analytical", ranks, analytical, "target")]
    yield ReadBack(
        "Space-time-frequency correlation of `uma`, sampled against analytical; largest gap",
        below(_TOLERANCE),
        np.abs(found.analytical - found.sampled).max(),
        Figure(Axis("The 160 lags, by correlation"), Axis("Correlation"), curves),
        note="Both come from the same rays",
    )
