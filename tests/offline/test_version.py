"""What is written names the release that made it, as a seed's channel may differ between releases."""

import json
import tomllib
from pathlib import Path

import h5py
import pytest

from fadeline.emulator.export import SionnaExamples
from fadeline.engine import __version__, load_scenario
from fadeline.offline.campaign.folder import MANIFEST, claim
from fadeline.offline.errors import UsageError
from fadeline.offline.export.writing import Request, write_export
from fadeline.offline.recordings.sigmf import SigmfRecorder

ROOT = Path(__file__).parents[2]
VERSION = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]


def test_the_engine_has_the_projects_version():
    assert __version__ == VERSION


def test_an_export_names_it_and_an_old_one_its_own(tmp_path):
    write_export(load_scenario("free_space"), Request("rays", 0, 0, 1, 1e-3, 1, 1e3), tmp_path / "rays.h5")
    with h5py.File(tmp_path / "rays.h5") as file:
        assert file.attrs["fadeline_version"] == SionnaExamples(tmp_path / "rays.h5").fadeline_version == VERSION
    assert SionnaExamples(ROOT / "tests/compatibility/files/rays.h5").fadeline_version == "0.1.0" != VERSION


def test_a_recording_names_it(tmp_path):
    recorder = SigmfRecorder(tmp_path / "heard", 1, 1e6, 2e9)
    recorder.close()
    assert json.loads(recorder.meta_path.read_text())["global"]["core:recorder"] == f"Fadeline {VERSION}"


def test_a_campaign_names_it_and_is_not_resumed_by_another(tmp_path):
    claim(tmp_path, {})
    manifest = json.loads((tmp_path / MANIFEST).read_text())
    assert manifest["fadeline_version"] == VERSION
    (tmp_path / MANIFEST).write_text(json.dumps(manifest | {"fadeline_version": "0.1.0"}))
    with pytest.raises(UsageError, match="differs in: fadeline_version"):
        claim(tmp_path, {})
