"""The examples of the manual's how-to pages: their scenarios load, and their programs print what the page shows."""

import json
import re
import tomllib
from pathlib import Path

import pytest
from sgp4.api import Satrec
from sgp4.exporter import export_omm
from sky import STATION

from fadeline.engine import load_scenario

DOCS = Path(__file__).parents[2] / "docs"
PAGES = """3gpp antennas changes emulator files impairments link-level networks openairinterface radios ris satellites
scenarios sea standard-channels statistics terahertz trajectories vlc"""
BLOCK = r"```{}\n((?:(?!```).*\n)*)```\n"

# An example shows only the tables that it is about. The others come from a preset.
PRESETS = {"networks": "three_sites", "ris": "ris", "satellites": "leo_transparent", "terahertz": "thz_indoor"}
PRESETS |= {"vlc": "vlc_indoor"}
ORIGIN = {"latitude_deg": 48.137, "longitude_deg": 11.575, "height_m": 519}
CARS = "".join(f'<vehicle id="car{n}" x="{{x}}" y="{50 + n}"/>' for n in range(20))
OMM = export_omm(Satrec.twoline2rv(*STATION), "ISS (ZARYA)") | {"EPOCH": "2024-03-01T00:00:00"}
FILES = {
    "drive.csv": "time,lat,lon\n0,48.138,11.575\n10,48.139,11.575\n",
    "log.txt": "481380000 115750000 519 0\n481390000 115750000 519 10000000\n",
    "fcd.xml.gz": "<fcd-export>{}</fcd-export>".format(
        "".join(f'<timestep time="{t}">{CARS.format(x=t)}</timestep>' for t in (300, 310))
    ),
    "patch.txt": "theta,phi,gain_dbi\n"
    + "".join(f"{theta},{phi},{5 - theta / 9}\n" for theta in range(0, 181, 30) for phi in range(0, 360, 45)),
    "stations.json": json.dumps([OMM]),
    "profile.csv": "delay_ns,power_db\n0,0\n310,-3.6\n",
    "Output/Ns3/QdFiles/Tx0Rx1.txt": "1\n3e-8\n-80\n0\n90\n0\n90\n180\n" * 4,
}


def examples(pattern):
    pages = {page: (DOCS / f"{page}.md").read_text(encoding="utf-8") for page in PAGES.split()}
    return [
        pytest.param(page, *found.groups(), id=f"{page}.md:{text.count(chr(10), 0, found.start()) + 1}")
        for page, text in pages.items()
        for found in re.finditer(pattern, text)
    ]


@pytest.mark.parametrize(("page", "text"), examples(BLOCK.format("toml")))
def test_a_scenario_in_the_manual_loads(page, text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in FILES.items():
        if name in text:
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(content)
    preset = tomllib.loads((DOCS.parent / "configs" / f"{PRESETS.get(page, 'identity')}.toml").read_text("utf-8"))
    if page not in PRESETS:
        preset["nodes"] = {"gnb": {"role": "site", "position_m": [0, 0, 25]}, "ue": {"position_m": [99, 0, 1.5]}}
        preset["links"] = [{"from": "gnb", "to": "ue", "model": "free_space"}]
    shown = tomllib.loads(text)
    scenario = load_scenario({"origin": ORIGIN} | preset | shown | {"nodes": preset["nodes"] | shown.get("nodes", {})})
    assert scenario.links


@pytest.mark.parametrize(("page", "program", "printed"), examples(BLOCK.format("python") + "\n" + BLOCK.format("text")))
def test_a_program_in_the_manual_prints_what_is_shown(page, program, printed, capsys):
    exec(program, {})
    assert capsys.readouterr().out == printed


def test_the_client_example_runs_again_and_again_against_one_emulator(serve, capsys):
    (program,) = re.findall(BLOCK.format("python"), (DOCS / "emulator.md").read_text(encoding="utf-8"))
    emulator = serve("uma", *(f"nodes.{port}.bind=tcp://127.0.0.1:0" for port in ("gnb.input", "ue.output")))
    program, replaced = re.subn(r"tcp://[\d.:]+", emulator.control, program)
    assert replaced == 1
    for _ in range(2):
        exec(program, {})
        shape, delay_spread_s = capsys.readouterr().out.splitlines()
        assert shape == "(1, 3072000)"
        assert 1e-8 < float(delay_spread_s) < 1e-5
