"""Against the trends in the companion study of the 6GPCM's statistical properties."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.statistics import correlation, drops_of, level_crossings
from fadeline.engine.statistics.correlations import first_fall
from fadeline.validation import table_iv
from fadeline.validation.figures import Axis, Curve, Figure, distributions, medians
from fadeline.validation.rows import Control, Prediction, ReadBack, Row
from fadeline.validation.setups import (
    FALLS,
    NO_CLUSTERS,
    RISES,
    Keys,
    along_array,
    at,
    clusters,
    delay_spreads_ns,
    ellipsoids,
    one_ellipsoid,
    pair,
    snapshots,
)

_SIZE_M = (3.0, 5.0, 4.0)
_LEVELS_DB = np.arange(-20.0, 7, 2)
_JUDGED = 9  # -2 dB


def spatial_correlation(drops: int = 30) -> Iterator[Row]:
    """The caption's clusters, with the same angle spreads at every carrier."""
    shape, carriers_hz = ellipsoids(10, 50, (7, 12, 9)), [2.6e9, 26e9, 300e9]
    link = clusters(site_clusters=shape, terminal_clusters=shape)

    def neighbours(carrier_hz: float, wavelengths_at_hz: float) -> float:
        array = {"elements": 2, "spacing_m": SPEED_OF_LIGHT_MPS / wavelengths_at_hz / 2}
        site = at(0, 0, 25, array=array, orientation={"azimuth_deg": -60})
        return float(along_array(pair(carrier_hz, site, at(100, 0, 1.5), link), drops)[1])

    fixed, scaled = [neighbours(one, 2.6e9) for one in carriers_hz], [neighbours(one, one) for one in carriers_hz]
    figure = Figure(Axis("Carrier", "Hz"), Axis("Correlation"), at_x=carriers_hz, log_x=True)
    yield Prediction(
        "Fig. 4a: correlation of antennas 5.8 cm apart at 2.6 and 26 GHz",
        FALLS,
        fixed[:2],
        figure._replace(at_x=carriers_hz[:2]),
        control=Control("half a wavelength apart", scaled[:2]),
    )
    yield Prediction(
        "Fig. 4b: correlation of antennas half a wavelength apart at 2.6, 26 and 300 GHz",
        RISES,
        scaled,
        figure,
        control=Control("5.8 cm apart", fixed),
        reason="With the same angles, the correlation at half a wavelength cannot depend on the carrier",
    )


def temporal_correlation(drops: int = 10) -> Iterator[Row]:
    speeds_mps, lags_s = [2.5, 10, 20, 100], np.append(0, np.geomspace(2e-5, 0.05, 28))
    shapes = {"site_clusters": ellipsoids(10, 15, _SIZE_M), "terminal_clusters": ellipsoids(10, 20, _SIZE_M)}

    def curve(link: Keys, speed_mps: float) -> Floats:
        terminal = at(100, 0, 1.5, velocity_mps=[speed_mps * np.cos(np.pi / 8), speed_mps * np.sin(np.pi / 8), 0])
        channels = drops_of(pair(5.3e9, at(0, 0, 20), terminal, link), drops)
        return np.abs(correlation(channels, 0.0, lags_s).analytical).ravel()

    found, control = (
        [curve(link, one) for one in speeds_mps] for link in ({**table_iv.ULTRA_MASSIVE, **shapes}, NO_CLUSTERS)
    )
    curves = [Curve(f"{speed:g} m/s", 1e3 * lags_s[1:], one[1:]) for speed, one in zip(speeds_mps, found, strict=True)]
    yield Prediction(
        "Fig. 7: coherence time at 2.5, 10, 20 and 100 m/s",
        FALLS,
        [first_fall(1e3 * lags_s, one, 0.5) for one in found],
        Figure(Axis("Time lag", "ms"), Axis("Correlation"), curves, at_y=0.5, log_x=True),
        unit="ms",
        control=Control("free space", [first_fall(1e3 * lags_s, one, 0.5) for one in control]),
    )


def bands(drops: int = 100) -> Iterator[Row]:
    link = {"model": "indoor_office", "condition": "nlos", "validity": {"carrier_hz": [0.5e9, 300e9]}}
    found = {
        f"{carrier_ghz} GHz": delay_spreads_ns(pair(1e9 * carrier_ghz, at(0, 0, 3), at(8, 0, 1), link), drops)
        for carrier_ghz in (5.3, 58, 300)
    }
    yield ReadBack(
        "Fig. 10: median delay spread indoors at 5.3, 58 and 300 GHz",
        FALLS,
        medians(found),
        distributions(Axis("Delay spread", "ns"), found, log_x=True),
        unit="ns",
        note="The law of TR 38.901, taken beyond its 100 GHz",
    )


def spatial_crossings(drops: int = 30) -> Iterator[Row]:
    """The array turns, from along the direct path to across it. The control has clusters all round."""
    step_m = SPEED_OF_LIGHT_MPS / 2.5e9 / 8

    def rates(link: Keys, azimuth_deg: float) -> Floats:
        array = {"elements": 128, "spacing_m": step_m, "axis": "x"}
        site = at(0, 0, 25, array=array, orientation={"azimuth_deg": azimuth_deg})
        found = snapshots(pair(2.5e9, site, at(100, 0, 25), link), drops)
        return _rates([rays.gain[0].sum(axis=1) for rays in found], step_m)

    found, control = (
        {f"{angle}°": rates(one_ellipsoid(distance_m, size_m, birth_rate=5), angle) for angle in (15, 45, 90)}
        for distance_m, size_m in ((30, _SIZE_M), (0, (30, 30, 30)))
    )
    quantity = "Fig. 11a: crossings of -2 dB along an array at 15, 45 and 90° to the waves"
    yield _crossings(quantity, "1/m", found, "waves from all round", control)


def temporal_crossings(drops: int = 4) -> Iterator[Row]:
    rate_hz, shape = 10e3, ellipsoids(10, 20, _SIZE_M)
    rice = clusters(condition="los", k_factor_db=10 * np.log10(5.514), site_clusters=shape, terminal_clusters=shape)

    def rates(link: Keys, speed_kmh: float) -> Floats:
        train = at(-200, 50, 4, velocity_mps=[speed_kmh / 3.6, 0, 0])
        channels = drops_of(pair(930.2e6, at(0, 0, 30), train, link, rate_hz), drops)
        tone = np.ones(round(rate_hz), np.complex64)
        return _rates([one.process(tone)[4 * one.latency_samples :] for one in channels], 1 / rate_hz)

    found, control = ({f"{one} km/h": rates(link, one) for one in (100, 200, 300)} for link in (rice, NO_CLUSTERS))
    quantity = "Fig. 11b: crossings of -2 dB in time at 100, 200 and 300 km/h"
    yield _crossings(quantity, "1/s", found, "free space", control)


def spectral_crossings(drops: int = 10) -> Iterator[Row]:
    step_hz = 1e6

    def rates(scale: float) -> Floats:
        link = one_ellipsoid(150, tuple(scale * one for one in _SIZE_M), birth_rate=5)
        scenario = pair(2.5e9, at(0, 0, 25), at(100, 0, 25), link)
        offsets_hz = step_hz * np.arange(-500, 500)
        return _rates([rays.frequency_response(offsets_hz)[0, 0] for rays in snapshots(scenario, drops)], step_hz / 1e6)

    found, control = ({f"{one} times": rates(one * share) for one in (1, 2, 4)} for share in (1, 0))
    quantity = "Fig. 11c: crossings of -2 dB in frequency with clusters of once, twice and four times the size"
    yield _crossings(quantity, "1/MHz", found, "clusters as points", control)


def _rates(responses: ArrayLike, step: float) -> Floats:
    return level_crossings(responses, step, _LEVELS_DB).rate


def _crossings(quantity: str, unit: str, found: dict[str, Floats], change: str, control: dict[str, Floats]) -> Row:
    curves = [Curve(label, _LEVELS_DB, rates) for label, rates in found.items()]
    return Prediction(
        quantity,
        RISES,
        [rates[_JUDGED] for rates in found.values()],
        Figure(Axis("Level over the RMS", "dB"), Axis("Crossings", unit), curves, at_x=_LEVELS_DB[_JUDGED]),
        unit=unit,
        control=Control(change, [rates[_JUDGED] for rates in control.values()]),
    )
