import json
import shutil

import pytest
from emulators import assert_refused, fadeline
from playwright.sync_api import sync_playwright

NAME = "<b>u&e</b>"
SCENARIO = f"""
carrier_hz = 3.5e9
sample_rate_hz = 30.72e6
nodes.gnb = {{ role = "site", position_m = [0, 0, 25], array = {{ elements = 8 }} }}
nodes."{NAME}" = {{ position_m = [120, 40, 1.5], velocity_mps = [5, 0, 0], array = {{ elements = 2 }} }}
links = [{{ from = "gnb", to = "{NAME}", model = "uma", condition = "nlos" }}]
"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stats")
    (folder / "drive.toml").write_text(SCENARIO)
    result = fadeline("stats", "drive.toml", "--drops", 2, cwd=folder)
    assert (result.returncode, result.stderr) == (0, "")
    return folder / "stats.html"


def test_the_json_is_strict_versioned_and_holds_every_domain(report):
    document = json.loads(report.with_suffix(".json").read_text(), parse_constant=pytest.fail)
    assert (document["format"], document["version"], document["to"]) == ("fadeline-statistics", 1, NAME)
    assert list(document["domains"]) == ["time", "frequency", "transmit_array", "receive_array"]
    assert max(document["spreads"]["doppler_hz"]) < 5 * 3.5e9 / 299_792_458


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_a_browser_draws_every_plot_from_the_one_file_and_shows_names_as_text(report):
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=shutil.which("chromium")) as browser,
    ):
        page, requests = browser.new_page(), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report.as_uri(), timeout=120_000)
        widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
        assert len(widths) > 25
        assert all(widths)
        assert f"gnb to {NAME}" in page.inner_text("body")
        assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]


def test_a_file_type_that_stats_cannot_write_is_refused(tmp_path):
    assert_refused(fadeline("stats", "eva", "report.pdf", cwd=tmp_path), "report.pdf", ".html")
    assert not list(tmp_path.iterdir())
