"""The experiments of `fadeline validate`. Quick versions keep the targets, on the rows that few drops can resolve."""

import pytest

from fadeline.offline.errors import UsageError
from fadeline.validation import calibration, sounding, terahertz, theory, trends, ultra_massive
from fadeline.validation.rows import Row
from fadeline.validation.table import GROUPS, run

ALL = slice(None)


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


def test_a_miss_stays_in_the_table_with_its_reason(monkeypatch):
    rows = [Row("a", "1", "1", True, reason="hidden"), Row("b", "1", "2", False, "fitted", "why")]
    monkeypatch.setitem(GROUPS, "thz", (lambda: iter(rows),))
    lines = []
    assert run(["thz"], lines.append) == 1
    assert lines[2:4] == ["| thz | a | 1 | 1 | met |  |", "| thz | b | 1 | 2 | **MISSED** | fitted. why |"]


def test_an_unknown_group_is_refused():
    with pytest.raises(UsageError, match="theory"):
        run(["theroy"], print)
