"""SIB19 from `plan` and in telemetry. Its values are held against Skyfield in the engine's tests."""

import csv

import numpy as np
import pytest
from emulators import assert_refused, fadeline

SPEED_OF_LIGHT_MPS = 299_792_458
MOVED = 'timeline=[{at_s=3, set={"nodes.gnb.position_m"=[0, 50e3, 0]}}]'


def test_plan_and_telemetry_give_one_sib19_and_plan_follows_the_timeline(serve, tmp_path):
    file = tmp_path / "sib19.csv"
    result = fadeline("plan", "leo_transparent", "--seconds=4", f"--sib19={file}", f"--set={MOVED}")
    assert "1 cell, 1 terminal" in result.stdout, result.stderr
    rows = list(csv.DictReader(file.read_text().splitlines()))
    assert [(row["from"], row["to"], float(row["epoch_s"])) for row in rows] == [("gnb", "ue", t) for t in range(5)]
    for row in rows:
        apart_m = np.linalg.norm([float(row[f"pos_{axis}_m"]) - float(row[f"gateway_{axis}_m"]) for axis in "xyz"])
        assert float(row["ta_common_us"]) == pytest.approx(2e6 * apart_m / SPEED_OF_LIGHT_MPS, abs=1e-4)
    assert rows[0]["gateway_x_m"] == rows[2]["gateway_x_m"] != rows[3]["gateway_x_m"]

    free = [f"nodes.{node}.{port}.bind=tcp://127.0.0.1:0" for node in ("gnb", "ue") for port in ("input", "output")]
    client = serve("leo_transparent", *free).client
    reports, _ = client.telemetry("sib19"), client.receiver("ue")
    client.transmitter("gnb").send(np.zeros(100))
    report = reports.receive()
    assert (report.topic, report.fields["epoch_s"]) == ("sib19/0", 2)
    for key in ("positionX-r17", "velocityVZ-r17", "ta-Common-r17", "cellSpecificKoffset-r17"):
        assert report.fields[key] == int(rows[2][key])


@pytest.mark.parametrize(("preset", "word"), [("uma", "no link comes down"), ("leo", "origin")])
def test_a_scenario_without_sib19_says_why_and_leaves_no_file(preset, word, tmp_path):
    assert_refused(fadeline("plan", preset, f"--sib19={tmp_path / 'sib19.csv'}"), word)
    assert not list(tmp_path.iterdir())
