import pytest

from fadeline.engine import load_scenario
from fadeline.engine.scenario.checking import check_document, document_of
from fadeline.engine.scenario.links import catalogue
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.reading.table import FilePath, ScenarioError

SCENARIO = """
carrier_hz = 2e9
sample_rate_hz = 1e6
nodes = { a = {}, "trace.npz" = {} }
links = [{ from = "a", to = "trace.npz", model = "identity", file = "trace.npz" }]
"""


class LinkWithFile(Link):
    file: FilePath


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(catalogue, "model_parameters", lambda model: (LinkWithFile, {}))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site").mkdir()
    (tmp_path / "site/a.toml").write_text(SCENARIO)
    return tmp_path / "site"


def test_a_path_in_a_link_starts_from_the_scenario_and_means_the_same_from_another_folder(folder, monkeypatch):
    scenario = load_scenario("site/a.toml")
    assert scenario.links[0].file == folder / "trace.npz"
    monkeypatch.chdir(folder.parent.parent)
    assert check_document(document_of(scenario), "copy") == scenario


@pytest.mark.parametrize("value", ["3", '""', r'"C:\temp\new.npz"'])
def test_what_is_no_path_is_refused(folder, value):
    with pytest.raises(ScenarioError, match=r"links\[0\]\.file: should be a file's name"):
        load_scenario("site/a.toml", overrides=[f"links[0].file={value}"])
