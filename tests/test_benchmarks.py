"""The benchmarks reach into the filter and the service, so they are run briefly here. No time is checked."""

import re
import subprocess
import sys

import numpy as np
import pytest
from emulators import fadeline

from fadeline.benchmarks import installations, link_trials, streaming
from fadeline.benchmarks.networks import reference, soaking
from fadeline.benchmarks.networks.cells import CELLS, Cell
from fadeline.benchmarks.networks.running import Contender, running
from fadeline.benchmarks.sections import sizing
from fadeline.benchmarks.sections.options import Options, gain_columns
from fadeline.benchmarks.workloads import WORKLOADS
from fadeline.clients.trial.processes import Memory
from fadeline.engine import load_scenario
from fadeline.offline.errors import UsageError


def test_a_workload_reports_its_error_beside_its_speed():
    result = fadeline("bench", "eva", "--seconds", "0.01")
    assert result.returncode == 0, result.stderr
    assert float(re.search(r"^eva .* (-\d+\.\d) dB$", result.stdout, re.MULTILINE)[1]) <= -60


@pytest.mark.slow
def test_the_stages_the_wire_and_a_plan_are_measured():
    result = fadeline("bench", "stages", "wire", "plan", "--seconds", "0.01")
    assert result.returncode == 0, result.stderr
    for row in ("uma-4x4 +forward", "wire, steered", "bare echo", "plan, with its CSV"):
        assert re.search(rf"^{row} +\d", result.stdout, re.MULTILINE)


@pytest.mark.parametrize(
    ("name", "sites", "terminals", "speed_mps"),
    [("cell", 1, 16, 8.3), ("three-cells", 3, 12, 8.3), ("highway", 1, 8, 31), ("closed-loop", 1, 3, 8.3)],
)
def test_the_networks_are_the_documented_ones(tmp_path, name, sites, terminals, speed_mps):
    scenario = load_scenario(CELLS[name].write(tmp_path))
    assert len({(link.source, link.target) for link in scenario.links}) == 2 * sites * terminals
    assert {link.condition for link in scenario.links} == {"auto" if name == "highway" else "nlos"}
    for node in scenario.nodes.values():
        assert node.noise
        if node.role == "site":
            assert np.hypot(*node.position_m[:2]) == pytest.approx(290 * (sites > 1), abs=0.01)
        else:
            assert 79.99 < np.hypot(*node.position_m[:2]) < 240.01
            assert np.hypot(*node.velocity_mps[:2]) == pytest.approx(speed_mps, abs=0.01)


def test_a_network_is_checked_against_its_rays_and_counted_and_either_can_fail():
    cell = Cell(2, closed=True)
    with running(cell, Contender()) as meter:
        kept = reference.watch(cell, meter.radios, 10)
        with meter.turn() as radios:
            radios.send(10)
        status = meter.client.status()
    assert 0 < meter.cost().memory.pss_bytes <= meter.cost().memory.resident_bytes
    assert reference.error_db(cell, kept) <= -60
    louder = {"ue2": {index: 1.01 * sample for index, sample in kept["ue2"].items()}}
    assert reference.error_db(cell, louder) == pytest.approx(-40, abs=1)

    assert soaking.discrepancies(radios, status) == []
    radios.receivers[0].samples -= 1
    status["ports"][0]["dropped_samples"] = 1
    assert len(soaking.discrepancies(radios, status)) == 2


def test_a_soak_fails_for_growing_memory_a_lost_sample_or_a_wrong_one():
    flat = [Memory(300e6, 330e6)] * 10
    assert soaking.CellSoak(1, 1, [], flat, -70).passed
    assert not soaking.CellSoak(1, 1, [], [*flat[1:], Memory(320e6, 330e6)], -70).passed
    assert not soaking.CellSoak(1, 1, ["ue1 received 0"], flat, -70).passed
    assert not soaking.CellSoak(1, 1, [], flat, -59).passed


def test_the_other_installation_runs_its_own_code_and_may_lack_a_workload(tmp_path):
    (tmp_path / "fadeline/engine").mkdir(parents=True)
    (tmp_path / "fadeline/engine/__init__.py").write_text("class ScenarioError(Exception): pass")
    other, package = installations.find(tmp_path)
    assert package == tmp_path / "fadeline"
    with streaming.Probe(other) as probe:
        assert streaming.measure(WORKLOADS["eva"], 0.002, [probe]) == [None]


@pytest.mark.parametrize(
    ("name", "problem"), [("absent", "no such file"), (".", "holds no installation"), ("notes", "cannot be run")]
)
def test_what_is_no_installation_is_refused(tmp_path, name, problem):
    (tmp_path / "notes").write_text("")
    with pytest.raises(UsageError, match=problem):
        installations.find(tmp_path / name)


def test_a_target_can_be_missed():
    assert gain_columns(1.99, 2).endswith("MISSED")
    assert gain_columns(2.01, 2).endswith("met")


@pytest.mark.skipif("x86" not in installations.binding.get_default_triple(), reason="these are x86 processors")
@pytest.mark.parametrize(("processor", "unit"), [("haswell", "AVX2"), ("skylake-avx512", "AVX-512")])
def test_the_vector_unit_is_the_one_that_kernels_are_compiled_for(monkeypatch, processor, unit):
    monkeypatch.setattr(installations.config, "CPU_NAME", processor)
    monkeypatch.setattr(installations.config, "CPU_FEATURES", "")
    assert installations.vector_unit.__wrapped__() == unit


def test_the_sizing_table_says_what_is_extrapolated():
    *_, measured, extrapolated = sizing.sizing_table([sizing.Size(250, 20, 30, 10, 5)])
    assert measured == "| 250 | 20.0 | 30.0 | 10.0 | 0.2 | 185.1 | Measured |"  # 251 radios at 11.52e6 * 64 bit/s
    assert extrapolated == "| 1,000 | 80.0 | 120.0 | 40.0 | 0.05 | 738.0 | Extrapolated from 250 |"


@pytest.mark.slow
def test_a_link_and_a_network_run_beside_another_installation():
    result = fadeline("bench", "eva", "closed-loop", "--seconds=0.01", "--beside", sys.executable)
    assert result.returncode == 0, result.stderr
    for name in ("eva", "closed-loop"):
        row = re.search(rf"^{name} .* (-\d+\.\d) dB .*x (met|MISSED)$", result.stdout, re.MULTILINE)
        assert float(row[1]) <= -60


@pytest.mark.slow
def test_a_prediction_is_printed_beside_its_measurement(capsys):
    sizing.report_predictions(Options(0.01), {"one link": Cell(1, both_ways=False)})
    assert re.search(r"^one link +\S+ +[\d.]+ +[\d.]+ +[-+]\d+%", capsys.readouterr().out, re.MULTILINE)


@pytest.mark.slow
def test_a_short_soak_of_a_cell_accounts_for_every_sample():
    command = [sys.executable, "-m", "fadeline.benchmarks.soak", "--terminals=2", "--minutes=0.01"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert "each received as many" in result.stdout, result.stderr


@pytest.mark.slow
def test_workers_and_sizes_are_measured_in_every_process(capsys):
    result = fadeline("bench", "workers", "--seconds=0.01")
    rows = re.findall(r"^--workers \d +\S+ +(\d) .* (-\d+\.\d) dB$", result.stdout, re.MULTILINE)
    assert [int(processes) for processes, _ in rows] == [1, 3], result.stderr
    assert all(float(error_db) <= -60 for _, error_db in rows)
    sizing.report_terminals(Options(0.01), counts=(2,))
    assert "| Extrapolated from 2 |" in capsys.readouterr().out


def test_a_seed_whose_output_is_not_a_number_shows_in_the_error(monkeypatch):
    errors_db = iter([-70.0, np.nan, -71.0, -72.0, -73.0])
    monkeypatch.setattr(streaming, "accuracy_db", lambda *_: next(errors_db))
    assert np.isnan(streaming.error_db(WORKLOADS["uma"]))


def test_the_loop_that_drops_are_compared_with_reads_its_scenario_once(monkeypatch):
    loads = []

    def counted(*arguments, **keys):
        loads.append(arguments)
        return load_scenario(*arguments, **keys)

    monkeypatch.setattr("fadeline.engine.load_scenario", counted)
    link_trials.drops([], "eva", 1, 1, at_once=False, seconds=0.02)
    assert len(loads) == 1
