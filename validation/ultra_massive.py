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
from fadeline.validation.rows import Row, falls, listed, rises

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
            yield Row(
                f"{_NAMES[name]}, {_CONDITIONS[condition]}",
                f"N({mean:.2f}, {deviation:.2f}), both within 0.05",
                f"N({found.mean():.2f}, {found.std():.2f})",
                bool(abs(found.mean() - mean) <= 0.05 and abs(found.std() - deviation) <= 0.05),
                "Fitted: the laws of both spreads, and cluster distances and sizes",
            )


def coherence(drops: int = 300) -> Iterator[Row]:
    for condition, target_m in _COHERENCE_M.items():
        scenario = load_scenario(f"ultra_massive_{condition}")
        along = np.abs(correlation(drops_of(scenario, drops)).analytical[0, 0, :, 0])
        found_m = first_fall(first_row(scenario, "array")[1], along, 0.5)
        yield Row(
            f"Fig. 10: coherence distance at 0.5, {_CONDITIONS[condition]}",
            f"{target_m:.2f} m within 30%",
            f"{found_m:.2f} m",
            abs(found_m / target_m - 1) <= 0.3,
            "Fitted: the users' bearing" + ", the K-factor and the share of single bounces" * (condition == "los"),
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
        one, other, ordered = compact[index].tolist(), distributed[index].tolist(), rises if grows else falls
        trend, side = ("rises", "higher") if grows else ("falls", "lower")
        yield Row(f"{name}, 32, 64 and 128 elements", trend, listed(one, unit), ordered(one))
        yield Row(
            f"{name}, distributed array",
            f"{side} at each size",
            listed(other, unit),
            all(ordered(list(pair)) for pair in zip(one, other, strict=True)),
        )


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
