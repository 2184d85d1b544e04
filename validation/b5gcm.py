"""Against the figures of "A General 3D Non-Stationary Wireless Channel Model for 5G and Beyond"."""

from collections.abc import Iterator

import numpy as np

from fadeline.engine import Scenario
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.rays.snapshot import Rays
from fadeline.engine.statistics.correlations import first_fall
from fadeline.engine.statistics.stationarity import visibility_lengths_m
from fadeline.validation.figures import Axis, Curve, Figure, distributions, medians
from fadeline.validation.rows import Control, Prediction, ReadBack, Row
from fadeline.validation.setups import (
    RISES,
    Keys,
    along_array,
    at,
    delay_spreads_ns,
    ellipsoids,
    one_ellipsoid,
    pair,
    snapshots,
)
from fadeline.validation.targets import within, within_share

_CARRIER_HZ = 2.6e9
_WAVELENGTH_M = SPEED_OF_LIGHT_MPS / _CARRIER_HZ
_ELEMENTS = 128
_PLACES_M = np.arange(_ELEMENTS) * _WAVELENGTH_M / 2
_DEATH_RATE, _ARRAY_CORRELATION_M = 6.79, 9.93
_SIZE_M = (6.82, 11.68, 9.21)
_ROOMS_M = {"G": (1.1, 1.4, 1.4), "H": (2.3, 1.8, 1.4), "F": (3.8, 2.1, 1.1)}
_MODEL: Keys = {"model": "b5gcm", "condition": "nlos", "rays_per_cluster": 1}


def _broadside(link: Keys, elements: int = _ELEMENTS) -> Scenario:
    return pair(_CARRIER_HZ, at(0, 0, 20, array={"elements": elements}), at(100, 0, 20), link)


def visibility(drops: int = 80) -> Iterator[Row]:
    """The target is the paper's own chain, (40) and (42), whose rates it fitted to a measurement."""

    def lengths_m(keys: Keys) -> Floats:
        found = snapshots(_broadside({**_MODEL, **keys}), drops)
        return np.concatenate([visibility_lengths_m(rays, _PLACES_M) for rays in found])

    def longer(lengths: Floats) -> Floats:
        """The percentage that spans each number of spacings, or more."""
        return 100 * (lengths[:, np.newaxis] > _PLACES_M - 1e-6).mean(axis=0)

    rates, endless = _DEATH_RATE * np.array([0.5, 1, 2]), lengths_m({"array_correlation_m": 0})
    found = [lengths_m({"death_rate": rate, "birth_rate": 12 * rate}) for rate in rates.tolist()]
    ours, control, chain, spans = longer(found[1]), longer(endless), 100 * _chain(_DEATH_RATE), [9, 17, 35, 69]
    curves = [Curve("Fadeline", _PLACES_M, ours), Curve("Control", _PLACES_M, control, "control")]
    curves.append(Curve("The paper's chain", _PLACES_M, chain, "target"))
    change = "no birth and death along the array"
    yield Prediction(
        "Fig. 6: clusters seen over more than 0.5, 1, 2 and 4 m of the array",
        within(chain[spans], 3),
        ours[spans],
        Figure(Axis("Visibility length", "m"), Axis("Clusters seen further", "%"), curves, at_x=_PLACES_M[spans]),
        unit="%",
        control=Control(change, control[spans]),
    )
    yield Prediction(
        "Fig. 6: mean visibility length at half, once and twice the death rate",
        within_share([_PLACES_M[1] * _chain(rate)[1:].sum() for rate in rates], 0.1),
        [one.mean() for one in found],
        Figure(Axis("Death rate", "1/m"), Axis("Mean visibility length", "m"), at_x=rates),
        unit="m",
        control=Control(change, [endless.mean()] * len(rates)),
    )


def _chain(death_rate: float) -> Floats:
    """The share of clusters that survive each number of steps. The first antenna has all; each other adds some."""
    steps, survival = np.arange(_ELEMENTS), np.exp(-death_rate * _PLACES_M[1] / _ARRAY_CORRELATION_M)
    born = 1 + (1 - survival) * (_ELEMENTS - 1 - steps)
    return survival**steps * born / born[0]


def power_slopes(drops: int = 20) -> Iterator[Row]:
    def slopes(deviation_db: float) -> Floats:
        scenario = _broadside({**_MODEL, "array_shadowing_db": deviation_db, "death_rate": 1e-3, "birth_rate": 12e-3})
        levels_db = [
            20 * np.log10(np.abs(rays.gain[0][:, rays.gain[0].all(axis=0)])) for rays in snapshots(scenario, drops)
        ]
        return np.abs(np.polyfit(_PLACES_M, np.concatenate(levels_db, axis=1), 1)[0])

    found = {f"{deviation_db} dB": slopes(deviation_db) for deviation_db in (1, 2, 4)}
    yield ReadBack(
        "Fig. 7: median slope of a cluster's power along the array, with deviations of 1, 2 and 4 dB",
        RISES,
        medians(found),
        distributions(Axis("Slope", "dB/m"), found),
        unit="dB/m",
    )


def wavefront(drops: int = 2) -> Iterator[Row]:
    """A small cluster 30 m from broadside. Each antenna should find it at its own bearing."""
    elements, distance_m, chosen = 201, 30.0, [0, 99, 199]
    middles_m = (np.arange(elements - 1) - (elements - 2) / 2) * _WAVELENGTH_M / 2
    geometry = -middles_m / np.hypot(middles_m, distance_m)

    def centre(rays: Rays) -> Floats:
        return np.angle((rays.gain[0, 1:] * rays.gain[0, :-1].conj()).sum(axis=1)) / np.pi

    found, control = (
        np.mean([centre(rays) for rays in snapshots(_broadside(link, elements), drops)], axis=0)
        for link in (one_ellipsoid(distance_m, (1, 1, 1), wavefront=shape) for shape in ("spherical", "plane"))
    )
    curves = [Curve("Spherical", middles_m, found), Curve("Control", middles_m, control, "control")]
    yield Prediction(
        "Fig. 8: centre of a cluster's spatial Doppler spectrum at antennas 1, 100 and 200",
        within(geometry[chosen], 0.01),
        found[chosen],
        Figure(Axis("Place on the array", "m"), Axis("Spatial Doppler frequency"), curves, at_x=middles_m[chosen]),
        control=Control("plane wavefronts", control[chosen]),
        note="The target is the cosine of the cluster's bearing",
    )


def coherence(drops: int = 10) -> Iterator[Row]:
    """A normal spread of s radians at broadside gives a correlation of exp(-(2 pi s x / wavelength)^2 / 2)."""
    distances_m = np.array([100.0, 200, 400])

    def distance_m(away_m: float, scale: float) -> float:
        scenario = _broadside(one_ellipsoid(away_m, tuple(scale * one for one in _SIZE_M)), 32)
        return first_fall(_PLACES_M[:32], along_array(scenario, drops), 0.5)

    yield Prediction(
        "Fig. 9: coherence distance at 0.5, with the cluster 100, 200 and 400 m away",
        within_share(np.sqrt(2 * np.log(2)) * _WAVELENGTH_M * distances_m / (2 * np.pi * _SIZE_M[1]), 0.1),
        [distance_m(one, 1) for one in distances_m.tolist()],
        Figure(Axis("Cluster's distance", "m"), Axis("Coherence distance", "m"), at_x=distances_m),
        unit="m",
        control=Control("a fixed width in angle", [distance_m(one, one / 100) for one in distances_m.tolist()]),
        note="The text gives the trend; the values are those of a normal spectrum",
    )


def rooms(drops: int = 100) -> Iterator[Row]:
    """Only the clusters' sizes differ. As in the paper, the rest is TR 38.901's."""

    def spreads_ns(size_m: Floats) -> Floats:
        shape = ellipsoids(3, 0, size_m)
        link = {"model": "indoor_office", "condition": "nlos", "match_spreads": False, "single_bounce_share": 1}
        link |= {"site_bounce_share": 1, "site_clusters": shape}
        return delay_spreads_ns(pair(58e9, at(0, 0, 1.5), at(3, 0, 1.5), link), drops)

    found, control = (
        {f"Room {name}": spreads_ns(scale * np.array(size_m)) for name, size_m in _ROOMS_M.items()}
        for scale in (1, 0.01)
    )
    yield Prediction(
        "Fig. 12: median delay spread at 58 GHz with the ever larger clusters of rooms G, H and F",
        RISES,
        medians(found),
        distributions(Axis("Delay spread", "ns"), found),
        unit="ns",
        control=Control("a hundredth of the size", medians(control)),
    )
