"""Against "Ultra-Massive MIMO Channel Measurements at 5.3 GHz and a General 6G Channel Model"."""

from collections.abc import Iterator

import numpy as np

from fadeline.engine import Scenario, load_scenario
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.statistics import correlation, drops_of, mimo_measures
from fadeline.engine.statistics.analysis import user_matrices
from fadeline.engine.statistics.correlations import first_fall
from fadeline.engine.statistics.domains import first_row
from fadeline.engine.statistics.mimo import mean_user_correlation
from fadeline.engine.statistics.spreads import angles_deg, end_positions_m, spreads_of
from fadeline.validation.figures import Axis, Curve, Figure, distributions
from fadeline.validation.rows import Fit, ReadBack, Row
from fadeline.validation.targets import above, below, falls, rises, within, within_share

_MEASURED = {
    "los": {"delay_s": (-7.55, 0.18), "arrival_azimuth_deg": (1.11, 0.10)},
    "nlos": {"delay_s": (-7.41, 0.15), "arrival_azimuth_deg": (1.13, 0.09)},
}
_NAMES = {"delay_s": "Fig. 8: log10 delay spread", "arrival_azimuth_deg": "Fig. 9: log10 azimuth spread at the array"}
_CONDITIONS = {"los": "LoS", "nlos": "NLoS"}
_COHERENCE_M = {"los": 0.50, "nlos": 0.10}
_SIZES = (32, 64, 128)
_DISTRIBUTED = ("nodes.array.array.subarrays=8", "nodes.array.array.subarray_gap_m=0.4")
_FOUR_ANTENNAS = 'array={kind="upa", rows=1, columns=2, spacing_m=0.05, polarisation="dual"}'


def spread_samples(scenario: Scenario, drops: int) -> dict[str, Floats]:
    """Each spread of link 0 at time 0, in every drop."""
    ends_m = [positions[0] for positions in end_positions_m(scenario, 0, np.zeros(1))]
    snapshots = (channel.rays_at(0.0) for channel in drops_of(scenario, drops))
    found = [spreads_of(rays, angles_deg(rays, *ends_m)) for rays in snapshots if rays.gain.any()]
    return {name: np.array([one[name] for one in found]) for name in found[0]}


def spreads(drops: int = 300) -> Iterator[Row]:
    for condition, targets in _MEASURED.items():
        samples = spread_samples(load_scenario(f"ultra_massive_{condition}"), drops)
        for name, (mean, deviation) in targets.items():
            found = np.log10(samples[name])
            yield Fit(
                f"{_NAMES[name]}, {_CONDITIONS[condition]}: mean and deviation",
                within([mean, deviation], 0.05),
                [found.mean(), found.std()],
                distributions(Axis(_NAMES[name]), {"Drops": found}, percentiles=None),
                fitted="the laws of both spreads, and cluster distances and sizes",
            )


def coherence(drops: int = 300) -> Iterator[Row]:
    for condition, target_m in _COHERENCE_M.items():
        scenario = load_scenario(f"ultra_massive_{condition}")
        along = np.abs(correlation(drops_of(scenario, drops)).analytical[0, 0, :, 0])
        spacings_m = first_row(scenario, "array")[1]
        yield Fit(
            f"Fig. 10: coherence distance at 0.5, {_CONDITIONS[condition]}",
            within_share(target_m, 0.3),
            first_fall(spacings_m, along, 0.5),
            Figure(Axis("Spacing", "m"), Axis("Correlation"), [Curve("Drops", spacings_m, along)], at_y=0.5),
            unit="m",
            fitted="the users' bearing" + ", the K-factor and the share of single bounces" * (condition == "los"),
        )


def hardening(drops: int = 10) -> Iterator[Row]:
    """Four users of four antennas each, heard by the first 32, 64 and 128 elements of each array."""
    users = [f"nodes.user{number}.{_FOUR_ANTENNAS}" for number in range(1, 5)]
    compact, distributed = (_hardening([*users, *shape], drops) for shape in ((), _DISTRIBUTED))
    for index, (name, unit, grows) in enumerate(
        [
            ("Fig. 13: user correlation", "", False),
            ("Fig. 14: singular value spread", "dB", False),
            ("Fig. 15: degrees of freedom", "", True),
            ("Fig. 15: diversity", "", True),
        ]
    ):
        figure = Figure(Axis("Elements"), Axis(name, unit), at_x=_SIZES)
        trend, side = (rises, above) if grows else (falls, below)
        yield ReadBack(f"{name}, 32, 64 and 128 elements", trend(0), compact[index], figure, unit=unit)
        yield ReadBack(f"{name}, distributed array", side(compact[index]), distributed[index], figure, unit=unit)


def _hardening(overrides: list[str], drops: int) -> Floats:
    """(measure, size), averaged over drops."""
    scenario, offsets_hz = load_scenario("ultra_massive_los", overrides=overrides), np.linspace(-80e6, 80e6, 24)
    found = []
    for channels in zip(*(drops_of(scenario, drops, link) for link in range(4)), strict=True):
        matrices = user_matrices(list(channels), 0.0, offsets_hz)
        for size in _SIZES:
            everyone, alone = mimo_measures(matrices[:, :size]), mimo_measures(matrices[:, :size, :4])
            together = mean_user_correlation(everyone.user_correlation), everyone.singular_value_spread_db.mean()
            found.append((*together, alone.degrees_of_freedom, alone.diversity))
    return np.reshape(found, (drops, len(_SIZES), -1)).mean(axis=0).T
