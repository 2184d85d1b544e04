"""`fadeline plan`: its handovers, ports, files and page."""

import csv
import io
import tomllib

import numpy as np
import pytest
from browsers import CHROMIUM, browser_page
from channels import noise
from emulators import assert_refused, fadeline
from hypothesis import given
from hypothesis import strategies as st

from fadeline.engine import Network, load_scenario
from fadeline.offline.plan import csv_files, planner
from fadeline.offline.plan.handovers import Camping
from fadeline.offline.plan.planner import Planner, Request
from fadeline.offline.plan.writing import write_plan

WEST, EAST, CAR = "=1+1", 'a,"b";@c', "</script><b>$car"
STREET = f"""
carrier_hz = 2e9
sample_rate_hz = 1e6
[defaults.nodes]
transmit = {{ power_dbm = 30, level_dbfs = -12 }}
receive = {{ noise_figure_db = 5, full_scale_dbm = -30 }}
[nodes.'{WEST}']
role = "site"
[nodes.'{EAST}']
role = "site"
position_m = [1000, 0, 0]
[nodes.'{CAR}']
position_m = [100, 0, 0]
velocity_mps = [10, 0, 0]
[[links]]
from = ['{WEST}', '{EAST}']
to = '{CAR}'
model = "free_space"
both_ways = true
"""


def received_dbm(distance_m):
    return 30 + 20 * np.log10(299_792_458 / 2e9 / (4 * np.pi * distance_m))


def east_of_handover_m(hysteresis_db):
    """In free space, where the two distances differ by the hysteresis."""
    return 1000 / (1 + 10 ** (-hysteresis_db / 20))


def street(*overrides):
    return load_scenario(tomllib.loads(STREET), overrides=overrides)


def rows_of(path):
    return list(csv.DictReader(io.StringIO(path.read_text(encoding="utf-8"))))


def test_the_command_writes_levels_handovers_and_a_summary(tmp_path):
    (tmp_path / "street.toml").write_text(STREET)
    options = "--seconds=80 --csv=levels.csv --handovers=handovers.csv --resource-blocks=25 --time-to-trigger-s=0.48"
    result = fadeline("plan", "street.toml", *options.split(), "--hysteresis-db=6", cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    time_s = (east_of_handover_m(6) - 100) / 10 + 0.48
    assert f"{time_s:.2f} s  {CAR}: {WEST} > {EAST}" in result.stdout
    (handover,) = rows_of(tmp_path / "handovers.csv")
    assert float(handover["time_s"]) == pytest.approx(time_s, abs=0.01)
    assert float(handover["east_m"]) == pytest.approx(100 + 10 * time_s, abs=0.2)

    rows = rows_of(tmp_path / "levels.csv")
    assert len(rows) == 81 * 4
    assert {row["from"] for row in rows} == {"'=1+1", 'a,"b";\'@c', CAR}  # none is a formula
    for row in (row for row in rows if row["from"] == "'=1+1"):
        east_m = 100 + 10 * float(row["time_s"])
        own, other, thermal = received_dbm(east_m), received_dbm(1000 - east_m), -173.98 + 60 + 5
        sinr_db = own - 10 * np.log10(10 ** (other / 10) + 10 ** (thermal / 10))
        keys = ("received_dbm", "rsrp_dbm", "sinr_db", "level_dbfs", "distance_m")
        expected = own, own - 10 * np.log10(300), sinr_db, own + 30, east_m
        assert [float(row[key]) for key in keys] == pytest.approx(expected, abs=0.006)
        assert (row["best"], row["serving"]) == (f"{east_m <= 500:d}", f"{float(row['time_s']) < time_s:d}")


def test_files_do_not_depend_on_how_much_is_worked_out_at_once(tmp_path, monkeypatch):
    scenario, texts = load_scenario("three_sites", overrides=["nodes.ue.count=1"]), []
    for instants in (4096, 47):
        monkeypatch.setattr(planner, "_INSTANTS_AT_ONCE", instants)
        paths = {kind: tmp_path / kind for kind in ("csv", "handovers", "html")}
        write_plan(Planner(scenario, Request(300, time_to_trigger_s=2.5)), "", paths)
        texts.append([path.read_text() for path in paths.values()])
    assert texts[0] == texts[1]
    assert len(rows_of(paths["handovers"])) > 2


def plain_a3(times_s, levels_db, hysteresis_db, wait_s):
    """The rule by brute force, at instants so close that nothing happens between them."""
    serving, since, handovers = levels_db[:, 0].argmax(), {}, []
    for time_s, now_db in zip(times_s, levels_db.T, strict=True):
        since = {cell: since.get(cell, time_s) for cell in np.flatnonzero(now_db > now_db[serving] + hysteresis_db)}
        if due := [cell for cell, start_s in since.items() if time_s - start_s >= wait_s]:
            handovers.append((time_s, serving, serving := max(due, key=now_db.__getitem__)))
            since = {}
    return handovers


@pytest.mark.parametrize(("seed", "hysteresis_db", "wait_s"), [(1, 0, 0), (2, 3, 0), (3, 1, 0.32), (4, 0.5, 1.28)])
def test_handovers_come_between_instants_as_a_fine_clock_finds_them(seed, hysteresis_db, wait_s):
    times_s, fine_s = np.arange(40.0), np.arange(0, 39, 2e-3)
    levels_db = np.random.default_rng(seed).normal(0, 4, (4, 40))
    expected = plain_a3(fine_s, np.array([np.interp(fine_s, times_s, one) for one in levels_db]), hysteresis_db, wait_s)
    camping = Camping(4, hysteresis_db, wait_s)
    found = [one for part in (np.s_[:13], np.s_[13:]) for one in camping.follow(times_s[part], levels_db[:, part])[1]]
    assert len(expected) > 5
    np.testing.assert_allclose(found, expected, atol=0.02)


def test_a_terminal_whose_cell_is_removed_takes_the_best_at_once(tmp_path):
    scenario = street("timeline=[{at_s=5, set={'links[0]'=''}}]")
    write_plan(Planner(scenario, Request(9, time_to_trigger_s=3)), "", {"handovers": tmp_path / "out"})
    assert [row["time_s"] for row in rows_of(tmp_path / "out")] == ["5.000"]


@given(st.lists(st.floats(-1e9, 1e9) | st.sampled_from([np.nan, np.inf, -np.inf]), min_size=1), st.integers(0, 6))
def test_numbers_are_spelt_as_python_spells_them(values, decimals):
    values = np.round(values, decimals)
    lines = csv_files._lines([csv_files._numbers(values, decimals)]).decode().split("\n")[:-1]
    assert lines == [f"{value + 0.0:.{decimals}f}" if np.isfinite(value) else "" for value in values]


def faults_of(scenario, seconds=0):
    return [fault.text for fault in write_plan(Planner(scenario, Request(seconds)), "", {}).headroom.faults()]


def converter(full_scale_db, bits=12, model="identity"):
    """A receiver that gets -20 dBFS."""
    site = {"transmit": {"power_dbm": 0, "level_dbfs": 10 * np.log10(2)}}
    ue = {"receive": {"noise_figure_db": 0, "full_scale_dbm": 0}}
    ue["quantisation"] = {"bits": bits, "full_scale": 10 ** (full_scale_db / 20)}
    link = {"from": "a", "to": "b", "model": model, "gain_offset_db": -20} | (
        {} if model == "identity" else {"doppler_hz": 500}
    )
    return load_scenario({"carrier_hz": 1e9, "sample_rate_hz": 1e5, "nodes": {"a": site, "b": ue}, "links": [link]})


@pytest.mark.parametrize(("model", "needed_db"), [("identity", 10), ("epa", 16.6)])
def test_a_converter_clips_where_the_plan_says_and_hardly_elsewhere(model, needed_db):
    """Gaussian samples, as OFDM's are. A Rayleigh channel is 6.6 dB above its mean for 1% of the time."""
    for spare_db, (least, most) in ((0.2, (0, 1e-4)), (-0.2, (0, 1)), (-6, (1e-3, 1))):
        scenario = converter(-20 + needed_db + spare_db, model=model)
        assert ["clip" in text for text in faults_of(scenario)] == [True] * (spare_db < 0)
        y = Network(scenario).process({"a": noise(1, 100_000)})["b"].view(np.float32)
        assert least <= np.mean(np.abs(y) > 0.999 * scenario.nodes["b"].quantisation.full_scale) <= most


def test_a_converter_underflows_where_its_rounding_leaves_under_10_db():
    x = noise(1, 50_000)
    for full_scale_db, underflows in ((19, False), (21, True)):
        scenario = converter(full_scale_db, bits=8)
        error = Network(scenario).process({"a": x})["b"] - x * 0.1 / np.sqrt(2)
        assert (np.mean(np.abs(error) ** 2) > 0.01 / 10) == underflows
        assert ["underflow" in text for text in faults_of(scenario)] == [True] * underflows


def test_a_port_is_judged_after_its_gain():
    port = "nodes.\"%s\".%s={protocol='raw', bind='tcp://127.0.0.1:0', %s}"
    # At 100 m a cell comes out at -48.5 + 30 dBFS. Both together are 11 dB weaker halfway between them.
    (fault,) = faults_of(street(port % (CAR, "output", "fixed_point=true, gain_db=15")), 80)
    assert "output[0] would clip from 0 to 12 s and later, 26 s in all, by up to 6.6 dB at 0 s. Lower its gain" in fault
    (fault,) = faults_of(street(port % (CAR, "output", "format='ci16', gain_db=-60")), 80)
    assert "output[0] would underflow from 25 to 55 s" in fault  # under -98.1 + 10 dBFS, from 344 to 656 m
    (fault,) = faults_of(street(port % (CAR, "input", "format='ci16', gain_db=-5")))
    assert "input would clip at 0 s, by up to 3.0 dB" in fault
    assert not faults_of(street(port % (CAR, "output", "gain_db=90")), 80)


def test_without_budgets_there_are_gains_and_a_warning(tmp_path):
    keys = ["links[0].gain=absolute", "nodes.ue.quantisation.bits=8"]
    summary = write_plan(Planner(load_scenario("free_space", overrides=keys), Request(0)), "", {"csv": tmp_path / "o"})
    (row,) = rows_of(tmp_path / "o")
    assert (row["received_dbm"], row["level_dbfs"], row["best"]) == ("", "", "1")
    assert float(row["gain_db"]) == pytest.approx(-103.33, abs=0.01)  # 1 km at 3.5 GHz
    budget, clipping = summary.warnings()
    assert "gnb > ue: no link budget" in budget
    assert "nodes.ue.quantisation: not checked" in clipping
    assert not summary.ports()


def test_mistakes_are_named_and_leave_files_alone(tmp_path):
    (tmp_path / "street.toml").write_text(STREET)
    for options, words in (
        (["--seconds=nan"], ["--seconds nan"]),
        (["--csv=street.toml"], ["the scenario"]),
        (["--csv=a", "--html=./a"], ["--html", "--csv"]),
        (["--csv=no/a"], ["no folder"]),
        (["--csv=a", "--html=."], ["not a regular file"]),
    ):
        assert_refused(fadeline("plan", "street.toml", *options, cwd=tmp_path), *words)
    assert [path.name for path in tmp_path.iterdir()] == ["street.toml"]
    assert (tmp_path / "street.toml").read_text() == STREET


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_the_page_shows_routes_curves_and_handovers(tmp_path):
    from playwright.sync_api import expect

    late = "{position_m=[500, 200, 0]}"
    link = f"{{from='{WEST}', to='late', model='free_space'}}"
    scenario = street(
        f"timeline=[{{at_s=40, set={{'nodes.late'={late}, 'links[+]'={link}}}}}]",
        f'nodes."{CAR}".quantisation={{bits=12, full_scale=0.2}}',
    )
    write_plan(Planner(scenario, Request(80)), "<i>street", {"html": tmp_path / "plan.html"})
    with browser_page((tmp_path / "plan.html").as_uri()) as page:
        page.goto((tmp_path / "plan.html").as_uri())
        expect(page.locator("h1")).to_have_text("Plan of <i>street")
        expect(page.locator("#map .cell")).to_have_count(2)
        expect(page.locator("#map .terminal")).to_have_count(1)
        expect(page.locator("#map .handover")).to_have_count(1)
        expect(page.locator("#downlink .curve")).to_have_count(2)
        expect(page.locator("#downlink .fault")).to_have_count(2)  # near either site
        expect(page.locator("#notes .fault")).to_contain_text("would clip")
        time_s = (east_of_handover_m(3) - 100) / 10
        expect(page.locator("#handovers td")).to_have_text([WEST, EAST, f"{time_s:.2f}", "585", "0"])
        assert page.locator("body b, body i").count() == 0

        page.locator("#time").fill("60")
        expect(page.locator("#downlink text.label")).to_contain_text(f"{received_dbm(300):.1f} dBm")
        expect(page.locator("#cells .serving")).to_contain_text(EAST)
        page.locator("#map .terminal").last.click()
        expect(page.locator("#chosen")).to_have_text("late")
        expect(page.locator("#uplink")).to_be_hidden()
        page.locator("#terminals tr").nth(1).click()
        expect(page.locator("#chosen")).to_have_text(CAR)

        box = page.locator("#sinr").bounding_box()
        page.mouse.move(box["x"] + box["width"] * 0.7, box["y"] + 40)
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] * 0.9, box["y"] + 40)
        page.mouse.up()
        expect(page.locator("#map .handover")).to_have_count(0)  # it lies before what is zoomed into
