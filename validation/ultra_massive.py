"""Against "Ultra-Massive MIMO Channel Measurements at 5.3 GHz and a General 6G Channel Model"."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import ndtri

from fadeline.engine import Scenario, load_scenario
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.statistics import drops_of, mimo_measures
from fadeline.engine.statistics.analysis import user_matrices
from fadeline.engine.statistics.correlations import first_fall
from fadeline.engine.statistics.domains import first_row
from fadeline.engine.statistics.mimo import mean_user_correlation
from fadeline.validation import table_iv
from fadeline.validation.figures import Axis, Curve, Figure, cumulative
from fadeline.validation.rows import Control, Fit, Prediction, Row
from fadeline.validation.setups import FALLS, NO_SPREAD, RISES, Keys, along_array, at, ellipsoids, pair, spread_samples
from fadeline.validation.targets import above, below, within, within_share

# The mean and the deviation of each spread's logarithm.
_DELAY = {"los": (-7.55, 0.18), "nlos": (-7.41, 0.15)}
_AZIMUTH = {"los": (1.11, 0.10), "nlos": (1.13, 0.09)}
_LG_DELAY, _LG_AZIMUTH = "log10 delay spread", "log10 azimuth spread at the array"
_LG_TOLERANCE = 0.05
_COHERENCE_M = {"los": 0.50, "nlos": 0.10}
_CONDITIONS = {"los": "LoS", "nlos": "NLoS"}

SIZES = (32, 64, 128)
_DISTRIBUTED = ("nodes.array.array.subarrays=8", "nodes.array.array.subarray_gap_m=0.4")
_FOUR_ANTENNAS = 'array={kind="upa", rows=1, columns=2, spacing_m=0.05, polarisation="dual"}'
_WHY_WIDER = {
    "delay_s": "Clusters are laid out for the middle of the 40 m over which they last; fresh ones give -7.37",
    "departure_azimuth_deg": "Clusters aim at the middle of the 40 m over which they last; fresh ones give 1.21",
}
_ON_THE_LINE: Keys = {"lg_site_azimuth_spread_deg": NO_SPREAD, "lg_site_elevation_spread_deg": NO_SPREAD}


def printed_spreads(drops: int = 300) -> Iterator[Row]:
    """The table's laws only set the clusters' directions and the decay of their powers. The rays do the rest."""

    def logarithms(keys: Keys) -> dict[str, Floats]:
        found = [spread_samples(scenario, 1) for scenario in _printed(drops, 1, keys)]
        return {name: np.log10([one[name][0] for one in found]) for name in ("delay_s", "departure_azimuth_deg")}

    printed = logarithms({})
    for figure, name, key, measured, change, keys in (
        ("Fig. 8", _LG_DELAY, "delay_s", _DELAY, "no decay with delay", {"delay_scaling": 1}),
        ("Fig. 9", _LG_AZIMUTH, "departure_azimuth_deg", _AZIMUTH, "clusters on the direct line", _ON_THE_LINE),
    ):
        control = logarithms(keys)[key]
        yield Prediction(
            f"{figure}: {name}, NLoS, from Table IV; mean and deviation",
            within(measured["nlos"], _LG_TOLERANCE),
            _moments(printed[key]),
            _beside_normal(name, measured["nlos"], printed[key], cumulative("Control", control, "control")),
            control=Control(change, _moments(control)),
            reason=_WHY_WIDER[key],
        )


def printed_coherence(drops: int = 100) -> Iterator[Row]:
    """Magnitudes are averaged, as the users' bearing turns the correlation's phase from place to place."""
    spacings_m = first_row(next(_printed(1, 24, {})), "site")[1]
    points = {**_ON_THE_LINE, "site_clusters": ellipsoids(10, 15, (0, 0, 0))}
    printed, control = (
        np.mean([along_array(scenario, 1) for scenario in _printed(drops, 24, keys)], axis=0) for keys in ({}, points)
    )
    curves = [Curve("Table IV", spacings_m, printed), Curve("Control", spacings_m, control, "control")]
    yield Prediction(
        "Fig. 10: coherence distance at 0.5, NLoS, from Table IV",
        within_share(_COHERENCE_M["nlos"], 0.3),
        first_fall(spacings_m, printed, 0.5),
        Figure(Axis("Antenna spacing", "m"), Axis("Correlation"), curves, at_y=0.5),
        unit="m",
        control=Control("clusters as points on the direct line", first_fall(spacings_m, control, 0.5)),
        reason="Even the measured 13° give only 0.05 m at broadside, and the table's steep array meets wider spreads",
    )


def _printed(drops: int, elements: int, keys: Keys) -> Iterator[Scenario]:
    """A user anywhere in the table's rectangle, in a new world each time."""
    for seed in range(drops):
        east_m, north_m = np.random.default_rng(seed).uniform([-50, -130], [50, -37]).tolist()
        scenario = pair(
            5.3e9, table_iv.steep_array(elements), at(east_m, north_m, 1.5), {**table_iv.ULTRA_MASSIVE, **keys}
        )
        yield scenario.model_copy(update={"seed": seed})


def fitted_spreads(drops: int = 300) -> Iterator[Row]:
    for condition, title in _CONDITIONS.items():
        samples = spread_samples(load_scenario(f"ultra_massive_{condition}"), drops)
        for figure, name, key, measured in (
            ("Fig. 8", _LG_DELAY, "delay_s", _DELAY[condition]),
            ("Fig. 9", _LG_AZIMUTH, "arrival_azimuth_deg", _AZIMUTH[condition]),
        ):
            found = np.log10(samples[key])
            yield Fit(
                f"{figure}: {name}, {title} preset; mean and deviation",
                within(measured, _LG_TOLERANCE),
                _moments(found),
                _beside_normal(name, measured, found),
                fitted="the law, and the clusters' distances and sizes",
            )


def fitted_coherence(drops: int = 300) -> Iterator[Row]:
    for condition, title in _CONDITIONS.items():
        scenario = load_scenario(f"ultra_massive_{condition}")
        spacings_m, along = first_row(scenario, "array")[1], along_array(scenario, drops)
        curves = [Curve("Preset", spacings_m[:40], along[:40])]
        yield Fit(
            f"Fig. 10: coherence distance at 0.5, {title} preset",
            within_share(_COHERENCE_M[condition], 0.3),
            first_fall(spacings_m, along, 0.5),
            Figure(Axis("Antenna spacing", "m"), Axis("Correlation"), curves, at_y=0.5),
            unit="m",
            fitted="the users' bearing" + ", the K-factor and the share of single bounces" * (condition == "los"),
        )


def _moments(samples: Floats) -> list[float]:
    return [float(samples.mean()), float(samples.std())]


def _beside_normal(name: str, measured: tuple[float, float], found: Floats, *others: Curve) -> Figure:
    shares = np.linspace(0.002, 0.998, 100)
    normal = Curve("Measured", measured[0] + measured[1] * ndtri(shares), 100 * shares, "target")
    return Figure(Axis(name), Axis("Cumulative share", "%"), [cumulative("Fadeline", found), *others, normal])


def hardening(drops: int = 10) -> Iterator[Row]:
    """Four users of four antennas each, heard by the first 32, 64 and 128 elements of each array.

    The control has as many elements, but all within the length of the first 32.
    """
    first = {size: slice(size) for size in SIZES}
    compact, distributed = _hardening(drops, first), _hardening(drops, first, *_DISTRIBUTED)
    thinned = {size: slice(0, None, SIZES[-1] // size) for size in SIZES}
    crowded = _hardening(drops, thinned, "nodes.array.array.spacing_wavelengths=0.15")
    closed = _hardening(drops, first, _DISTRIBUTED[0])
    for index, (figure, name, unit, grows) in enumerate(
        [
            ("Fig. 13", "user correlation", "", False),
            ("Fig. 14", "singular value spread", "dB", False),
            ("Fig. 15", "degrees of freedom", "", True),
            ("Fig. 15", "diversity", "", True),
        ]
    ):
        yield Prediction(
            f"{figure}: {name} with 32, 64 and 128 elements",
            RISES if grows else FALLS,
            compact[index],
            Figure(Axis("Elements"), Axis(name.capitalize(), unit), at_x=SIZES),
            unit=unit,
            control=Control("all in the length of 32", crowded[index]),
        )
        yield Prediction(
            f"{figure}: {name}, distributed over compact array",
            above(1.02) if grows else below(0.98),
            distributed[index] / compact[index],
            Figure(Axis("Elements"), Axis(f"{name.capitalize()}, as a ratio"), at_x=SIZES),
            control=Control("gaps closed", closed[index] / compact[index]),
        )


def _hardening(drops: int, elements: Mapping[int, slice], *overrides: str) -> Floats:
    """(measure, size), averaged over drops."""
    users = [f"nodes.user{number}.{_FOUR_ANTENNAS}" for number in range(1, 5)]
    scenario, found = load_scenario("ultra_massive_los", overrides=[*users, *overrides]), []
    for channels in zip(*(drops_of(scenario, drops, link) for link in range(4)), strict=True):
        matrices = user_matrices(list(channels), 0.0, np.linspace(-80e6, 80e6, 24))
        for chosen in elements.values():
            everyone, alone = mimo_measures(matrices[:, chosen]), mimo_measures(matrices[:, chosen, :4])
            together = mean_user_correlation(everyone.user_correlation), everyone.singular_value_spread_db.mean()
            found.append((*together, alone.degrees_of_freedom, alone.diversity))
    return np.reshape(found, (drops, len(elements), -1)).mean(axis=0).T
