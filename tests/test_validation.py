"""The experiments of `fadeline validate`. Quick versions keep the targets, on the rows that few drops can resolve."""

import pytest

from fadeline.offline.errors import UsageError
from fadeline.validation import calibration, sounding, terahertz, theory, trends, ultra_massive
from fadeline.validation.figures import Axis, Figure
from fadeline.validation.rows import Control, Fit, Prediction, ReadBack
from fadeline.validation.table import GROUPS, run
from fadeline.validation.targets import above, below, falls, rises, within, within_share

ALL = slice(None)
FIGURE = Figure(Axis("x"), Axis("y"), at_x=0)


def assert_met(rows):
    """A row that gives a reason for missing is a known miss, which docs/validation.md lists."""
    judged = [row for row in rows if not row.reason]
    assert judged
    assert [row for row in judged if not row.met] == []


@pytest.mark.parametrize(
    ("experiment", "drops", "rows"),
    [
        (ultra_massive.spreads, 50, ALL),
        (ultra_massive.coherence, 40, ALL),
        (ultra_massive.hardening, 2, ALL),
        (terahertz.stationary_bandwidth, 3, slice(2)),
        (trends.uav, 3, ALL),
        (trends.surface, 8, ALL),
        (trends.vehicles, 5, ALL),
        (trends.tube, 8, ALL),
        (trends.factory, 20, slice(-2, None)),
        (theory.rayleigh_crossings, 4, ALL),
        (calibration.calibration, 100, ALL),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_quick_experiment_meets_its_targets(experiment, drops, rows):
    assert_met(list(experiment(drops))[rows])


def test_analytical_and_sampled_correlations_agree():
    assert_met(theory.correlations(300, "links[0].rays_per_cluster=2"))


def test_sounding_a_running_emulator_agrees_with_its_telemetry():
    assert_met(sounding.sounding())


@pytest.mark.slow
@pytest.mark.parametrize("group", GROUPS)
def test_the_whole_table_has_only_its_known_misses(group):
    assert_met(row for experiment in GROUPS[group] for row in experiment())


def test_the_table_counts_kinds_apart_and_keeps_a_miss_with_its_reason(monkeypatch):
    rows = [
        ReadBack("a", below(2), 1, FIGURE, reason="hidden"),
        Fit("b", within(1, 0.5), 2, FIGURE, unit="m", fitted="all", reason="Why"),
        Prediction("c", above(1), 2, FIGURE, control=Control("off", 0)),
    ]
    monkeypatch.setitem(GROUPS, "thz", (lambda: iter(rows),))
    lines = []
    run(["thz"], lines.append)
    assert lines[2:] == [
        "| thz | a | input read back | below 2 | 1 |  | met |  |",
        "| thz | b | fit | 1 ± 0.5 m | 2 m |  | **MISSED** | Fitted: all. Why |",
        "| thz | c | prediction | above 1 | 2 | off: 0 | met |  |",
        "",
        "Predictions: 1 of 1 met. Fits: 0 of 1 met. Inputs read back: 1 of 1 met.",
    ]


@pytest.mark.parametrize("control", [3, float("nan")])
def test_a_prediction_fails_unless_its_control_misses(control):
    row = Prediction("c", above(1), 2, FIGURE, control=Control("off", control))
    assert not row.met
    assert "does not miss" in row.control_text


def test_a_prediction_needs_a_control_of_its_own_shape():
    with pytest.raises(TypeError, match="control"):
        Prediction("c", above(1), 2, FIGURE)
    with pytest.raises(ValueError, match="as many"):
        Prediction("c", rises(0.1), [1, 2], FIGURE, control=Control("off", 1))


@pytest.mark.parametrize(
    ("target", "meets", "misses"),
    [
        (within([1, 2], 0.1), [1.09, 1.91], [1, 2.11]),
        (within_share(-10, 0.1), -10.9, -8.9),
        (below(1), 0.9, 1.1),
        (above([1, 2]), [1.5, 2.5], [1.5, 1.5]),
        (rises(0.1), [1, 1.2, 1.4], [1, 1.2, 1.3]),
        (falls(0.1), [1, 0.89], [1, 0.905]),
        (falls(0.1), [2, 1], [float("inf")] * 2),
    ],
)
def test_targets_judge_every_number(target, meets, misses):
    assert ReadBack("", target, meets, FIGURE).met
    assert not ReadBack("", target, misses, FIGURE).met
    assert not ReadBack("", target, float("nan"), FIGURE).met


def test_an_unknown_group_is_refused():
    with pytest.raises(UsageError, match="theory"):
        run(["theroy"], print)
