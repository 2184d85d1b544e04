"""The real srsRAN_4G through the shipped presets. They need FADELINE_SRSRAN and root: see docs/radios.md."""

import csv
import re
import signal
import time
import tomllib
from contextlib import ExitStack

import numpy as np
import pytest
from emulators import fadeline
from srsran import FOLDER, Stack

pytestmark = pytest.mark.skipif(not FOLDER, reason="FADELINE_SRSRAN names no folder")

SPEED_OF_LIGHT_MPS = 299_792_458
ADVANCE_STEP_S = 16 / 30.72e6  # TS 36.213, clause 4.2.3
CLOCK = "nodes.ue.clock.offset_ppm=0.5", "nodes.ue.frequency_offset_hz=1340"


@pytest.fixture
def stack(tmp_path):
    with ExitStack() as exits:
        yield lambda *arguments: Stack(exits, tmp_path, *arguments)


def planned(folder, preset, resource_blocks, seconds, *flags):
    """Gives the rows of levels, and those of handovers."""
    files = folder / "plan.csv", folder / "handovers.csv"
    when = f"--seconds={seconds + 1}", "--step-s=0.05", f"--resource-blocks={resource_blocks}"
    result = fadeline("plan", preset, *when, f"--csv={files[0]}", f"--handovers={files[1]}", *flags)
    assert result.returncode == 0, result.stderr
    return [list(csv.DictReader(file.read_text().splitlines())) for file in files]


def rsrp_error_db(rows, plan, cells):
    """Of the mean power, since the UE sees the fading and the plan does not.

    Its table cuts off towards zero. While it attaches, its gain control can put the reading out by 25 dB.
    """
    rows = [row for row in rows if rows[0].t_s + 0.5 < row.t_s < float(plan[-1]["time_s"])]
    curves = [[(float(row["time_s"]), float(row["rsrp_dbm"])) for row in plan if row["from"] == cell] for cell in cells]
    errors_db = [row.rsrp_dbm - 0.5 - np.interp(row.t_s, *np.transpose(curves[row.pci - 1])) for row in rows]
    return 10 * np.log10(np.mean(10 ** (np.array(errors_db) / 10)))


@pytest.mark.parametrize(
    ("preset", "resource_blocks", "flight_m", "overrides"),
    [
        ("srsran_4g", 50, 0, ()),
        ("srsran_4g", 50, 0, CLOCK),
        ("srsran_4g_rural", 6, 1500.4, ()),
        ("srsran_4g_rural", 6, 1500.4, CLOCK),
    ],
    ids=["example", "example with a clock", "rural", "rural with a clock"],
)
def test_a_ue_attaches_with_the_true_timing_advance_and_rsrp(stack, preset, resource_blocks, flight_m, overrides):
    run = stack(preset, resource_blocks, *overrides)
    run.start_network()
    ue = run.attached("ue")
    assert run.answered_pings("ue") == 10
    run.run_until(run.now_s + 4)

    advance_steps = int(ue.wait_for(r"Random Access Complete.*ta=(\d+)")[1])
    true_steps = 2 * flight_m / SPEED_OF_LIGHT_MPS / ADVANCE_STEP_S
    error_db = rsrp_error_db(run.rows(ue), planned(run.folder, preset, resource_blocks, run.now_s)[0], ["enb"])
    print(f"timing advance {advance_steps} steps for a true {true_steps:.1f}; RSRP {error_db:+.1f} dB from the plan")
    assert advance_steps == pytest.approx(true_steps, abs=1)
    assert abs(error_db) <= 2


@pytest.mark.parametrize(
    ("preset", "resource_blocks"), [("srsran_4g", 50), ("srsran_4g_drive", 25), ("srsran_4g_rural", 6)]
)
def test_the_presets_state_the_levels_of_radios_under_load(stack, preset, resource_blocks):
    run = stack(preset, resource_blocks)
    run.start_network()
    run.attached("ue")
    run.fill("ue", 20e6)
    run.fill("ue", 10e6, uplink=True)
    printed = fadeline("ctl", "--control", run.control, "level").stdout
    print(printed)
    for name, node in run.scenario.nodes.items():
        assert tomllib.loads(printed)["nodes"][name]["transmit"] == pytest.approx(dict(node.transmit), abs=1)


def test_one_of_three_ues_restarts_ten_times_and_the_others_go_on(stack):
    run = stack("srsran_4g_3ue", 25)
    run.start_network()
    *others, restarting = (run.attached(name) for name in ("ue1", "ue2", "ue3"))
    since_s = time.monotonic()
    for _ in range(10):
        restarting.stop(signal.SIGKILL)
        restarting = run.attached("ue3")
        assert [run.answered_pings(name, 2) for name in ("ue1", "ue2", "ue3")] == [2, 2, 2]
    print(f"longest stall {run.longest_stall_s(since_s):.2f} s")
    assert run.longest_stall_s(since_s) < 0.5
    assert not any(ue.found("Radio-Link Failure") for ue in others)


def test_ten_handovers_come_where_the_plan_says(stack):
    run = stack("srsran_4g_handover", 25)
    run.start_network(offset_db=3, time_to_trigger_ms=480)
    ue = run.attached("ue", period_s=0.25)
    run.fill("ue", 2e4)  # or the cell would release it
    ue.wait_for("HO successful", 10)
    assert run.answered_pings("ue") == 10

    plan, expected = planned(run.folder, "srsran_4g_handover", 25, run.now_s, "--time-to-trigger-s=0.48")
    seen = [(run.signal_time_s(wall_s), f"enb{match[1]}") for wall_s, match in ue.found(r"HO command.*PCell=(\d)")]
    late_s = [t_s - float(row["time_s"]) for (t_s, _), row in zip(seen[:10], expected[:10], strict=True)]
    error_db = rsrp_error_db(run.rows(ue), plan, ["enb1", "enb2"])
    print(f"handovers after the plan's by {np.round(late_s, 2)} s; RSRP {error_db:+.1f} dB from the plan")
    with (run.folder / "ue.csv").open("w") as file:
        csv.writer(file).writerows(run.rows(ue))
    assert [cell for _, cell in seen[:10]] == [row["to"] for row in expected[:10]]
    assert late_s == pytest.approx([0] * 10, abs=0.48)
    assert abs(error_db) <= 2
    assert not ue.found("Radio-Link Failure")


def test_throughput_falls_as_the_ue_drives_away(stack):
    run = stack("srsran_4g_drive", 25)
    run.start_network()
    ue = run.attached("ue")
    run.fill("ue", 20e6)
    run.run_until(30)
    rows = run.rows(ue)
    near, middle, far = (np.mean([one.rate_bps for one in rows if t_s <= one.t_s < t_s + 4]) for t_s in (3, 15, 26))
    print(f"{near / 1e6:.1f}, {middle / 1e6:.1f} and {far / 1e6:.1f} Mb/s")
    assert near > middle > far > 0
    assert far < near / 2


@pytest.mark.parametrize(("gain_db", "least", "most"), [(0, 0, 0.05), (145, 0.4, 1)], ids=["true level", "too loud"])
def test_two_layers_are_decoded_unless_the_level_overflows_the_equaliser(stack, gain_db, least, most):
    """The gain is the only difference. It gives about the level of a link without any loss."""
    run = stack("srsran_4g_2x2", 25, f"nodes.ue.output.gain_db={gain_db}")
    run.start_network("--enb.tm=4", "--enb.nof_ports=2")
    ue = run.attached("ue", "--rf.nof_antennas=2", "--log.phy_level=info")
    run.fill("ue", 20e6)
    run.run_until(run.now_s + 3)
    ue.stop()
    checks = " ".join(re.findall(r"nof_tb=2.*crc=\{(../..)\}", (run.folder / "ue.log").read_text()))
    bler = checks.count("KO") / (2 * checks.count("/"))
    print(f"{bler:.1%} of {2 * checks.count('/')} blocks failed")
    assert least <= bler <= most


def test_a_ue_adds_an_nr_carrier_and_carries_traffic_on_it(stack):
    run = stack("srsran_4g_nsa", 50)
    run.start_network("--scheduler.nr_pdsch_mcs=10", "--scheduler.nr_pusch_mcs=10", nr=True)
    ue = run.attached("ue", "--rat.nr.bands=3", "--rat.nr.nof_carriers=1", "--rrc.release=15")
    ue.wait_for(r"Random Access Complete.*c-rnti=0x46\d\d")
    run.run_until(run.now_s + 0.2)
    assert run.answered_pings("ue") == 10
    run.fill("ue", 5e6)
    run.fill("ue", 3e6, uplink=True)
    ue.wait_for(r"^ nr .*\|.*\dM .*\|.*\dM ", 5)
    measured = tomllib.loads(fadeline("ctl", "--control", run.control, "level", "gnb", "ue_nr").stdout)["nodes"]
    for name, node in measured.items():
        assert node["transmit"] == pytest.approx(dict(run.scenario.nodes[name].transmit), abs=1)
