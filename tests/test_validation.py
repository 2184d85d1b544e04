"""The experiments of `fadeline validate`. Quick versions keep the targets, on the rows that few drops can resolve."""

import csv
import re
from base64 import b64decode
from pathlib import Path

import pytest
import typer

from fadeline.cli.validate import GROUPS_HELP, validate
from fadeline.offline.errors import UsageError
from fadeline.validation import b5gcm, companion, ellipsoid, fading, pervasive, sounding, theory, ultra_massive
from fadeline.validation.figures import Axis, Curve, Figure, distributions
from fadeline.validation.report import write_report
from fadeline.validation.rows import KINDS, Control, Fit, Prediction, ReadBack
from fadeline.validation.table import GROUPS, run
from fadeline.validation.targets import above, below, falls, rises, within, within_share

ALL = slice(None)
DOCS = Path(__file__).parents[1] / "docs"
FIGURE = Figure(Axis("x"), Axis("y"), at_x=0)


def assert_as_known(rows):
    """A row misses if and only if it gives a reason for missing."""
    assert rows
    surprises = [row for row in rows if row.met == bool(row.reason)]
    assert [(row.quantity, row.target_text, row.result_text, row.control_text) for row in surprises] == []


@pytest.mark.parametrize(
    ("experiment", "drops", "rows"),
    [
        (ultra_massive.fitted_spreads, 50, ALL),
        (ultra_massive.fitted_coherence, 40, ALL),
        (ultra_massive.hardening, 3, slice(0, None, 2)),
        (pervasive.terahertz_cluster, 2, ALL),
        (pervasive.uav, 3, slice(1)),
        (pervasive.ships, 2, ALL),
        (pervasive.surface, 8, ALL),
        (pervasive.vehicles, 5, ALL),
        (pervasive.tube, 60, ALL),
        (pervasive.singular_values, 4, ALL),
        (ellipsoid.densities, 5, ALL),
        (b5gcm.visibility, 30, ALL),
        (b5gcm.power_slopes, 4, ALL),
        (b5gcm.wavefront, 1, ALL),
        (b5gcm.coherence, 4, ALL),
        (b5gcm.rooms, 10, ALL),
        (companion.spatial_correlation, 4, ALL),
        (companion.temporal_correlation, 2, ALL),
        (companion.temporal_crossings, 1, ALL),
        (companion.spectral_crossings, 3, ALL),
        (theory.closed_forms, 40, ALL),
        (fading.taps, 4, ALL),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_quick_experiment_has_its_known_verdicts(experiment, drops, rows):
    assert_as_known(list(experiment(drops))[rows])


def test_sounding_a_running_emulator_agrees_with_its_telemetry():
    assert_as_known(list(sounding.sounding()))


@pytest.mark.slow
@pytest.mark.parametrize("group", GROUPS)
def test_a_whole_group_has_the_verdicts_that_the_manual_gives(group, tmp_path):
    found = run([group], print)
    assert_as_known(found[group])
    kept = [(row["Quantity"], row["Kind"], row["Verdict"] == "met") for row in kept_rows(group)]
    assert [(row.quantity, row.kind, row.met) for row in found[group]] == kept
    write_report(found, tmp_path / "report.html")
    assert len(plots_of(tmp_path / "report.html")) == len(found[group])


@pytest.mark.parametrize("group", GROUPS)
def test_the_manual_counts_the_verdicts_of_its_table(group):
    lines = (DOCS / "validation.md").read_text(encoding="utf-8").splitlines()
    summary = next(line for line in lines if line.startswith(f"| `{group}` |"))
    verdicts = [[row["Verdict"] for row in kept_rows(group) if row["Kind"] == kind.kind] for kind in KINDS]
    counted = [f"{one.count('met')} of {len(one)}" if one else "" for one in verdicts]
    assert [cell.strip() for cell in summary.split("|")[3:6]] == counted


def kept_rows(group):
    with (DOCS / "validation.csv").open(encoding="utf-8", newline="") as file:
        return [row for row in csv.DictReader(file) if row["Group"] == group]


def plots_of(page):
    return [b64decode(one).decode() for one in re.findall(r'base64,([^"]*)"', page.read_text())]


def test_the_report_draws_each_row_with_its_target_and_control(monkeypatch, tmp_path):
    samples = distributions(Axis("Delay", "s"), {"Drops": [1e-7, 2e-7, 3e-7]}, log_x=True)
    theoretical = Figure(Axis("x"), Axis("y"), [Curve("Rays", [0, 1], [1, 2]), Curve("Law", [0, 1], [1, 2], "target")])
    named = Figure(Axis(""), Axis("y"), at_x=["LoS", "NLoS"])
    rows = [
        Prediction("<b>", within_share(2e-7, 0.1), 2e-7, samples, control=Control("off", 1e-7)),
        Prediction("trend", falls(0.1), [1, 2], named, control=Control("off", [float("inf")] * 2)),
        ReadBack("gap", below(1), 0, theoretical),
    ]
    monkeypatch.setitem(GROUPS, "thz", (lambda: iter(rows),))
    page = tmp_path / "report.html"
    with pytest.raises(typer.Exit):
        validate(["thz"], strict=True, report=page)
    first, second, third = plots_of(page)
    assert all(f">{label}<" in first for label in ("Drops", "Target", "Control", "Result", "Delay (ns)"))
    assert "Target: falls by over 10% a step" in second
    assert ">NLoS<" in second
    assert ">Law<" in third
    text = page.read_text()
    assert text.count('class="missed"') == 1
    assert "&lt;b&gt;" in text
    assert "Predictions: 1 of 2 met. Inputs read back: 1 of 1 met." in text
    assert [one.name for one in tmp_path.iterdir()] == ["report.html"]


@pytest.mark.parametrize(("name", "advice"), [("report.pdf", "ends in .html"), ("gone/report.html", "Create it")])
def test_a_report_that_cannot_be_written_is_refused_before_any_experiment(monkeypatch, tmp_path, name, advice):
    monkeypatch.setitem(GROUPS, "thz", (lambda: pytest.fail("it ran"),))
    with pytest.raises(UsageError, match=advice):
        validate(["thz"], report=tmp_path / name)


def test_the_help_names_every_group():
    words = re.findall(r"[\w-]+", GROUPS_HELP)
    assert set(GROUPS) <= set(words)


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
