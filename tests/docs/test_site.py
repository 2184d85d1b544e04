"""The site builds from the pages, and refuses those that would lead a reader astray."""

import json
import re
import shutil
import subprocess
import sys

from pages import ROOT


def build(root, site):
    command = [sys.executable, "-P", "-m", "mkdocs", "build", "--site-dir", site]
    return subprocess.run(command, cwd=root, capture_output=True, text=True, check=False)


def test_the_site_has_no_broken_link_has_search_and_loads_nothing_from_other_hosts(tmp_path):
    result = build(ROOT, tmp_path)
    assert result.returncode == 0, result.stderr
    searched = json.loads((tmp_path / "search/search_index.json").read_text())["docs"]
    assert any(one["location"] == "docs/tutorials/cell.html" for one in searched)
    for page in tmp_path.rglob("*.html"):
        assert not re.search(r'<(script|link|img)\b[^>]*(src|href)="(https?:)?//', page.read_text()), page


def test_a_broken_link_a_broken_anchor_and_a_page_outside_the_navigation_are_refused(tmp_path):
    shutil.copytree(ROOT / "manual", tmp_path / "manual")
    shutil.copy(ROOT / "mkdocs.yml", tmp_path)
    for folder in ("docs", "examples"):
        (tmp_path / folder).mkdir()
    pages = {"README.md": "[a](gone.md) [b](docs/index.md#nowhere)", "CONTRIBUTING.md": "", "docs/index.md": "# Index"}
    for name, text in (pages | {"docs/orphan.md": ""}).items():
        (tmp_path / name).write_text(text)
    result = build(tmp_path, tmp_path / "site")
    assert result.returncode == 1
    warnings = [one for one in re.split(r"^(?=[A-Z]+ +-)", result.stderr, flags=re.M) if one.startswith("WARNING")]
    for mistake in ("gone.md", "#nowhere", "orphan.md"):
        assert any(mistake in one for one in warnings), result.stderr
