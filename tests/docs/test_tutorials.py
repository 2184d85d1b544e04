"""The README and the tutorials do what they say."""

import re

import pytest
from pages import ROOT, SLOW_COMMANDS, commands_of, follow, matches

TUTORIALS = sorted((ROOT / "docs/tutorials").glob("*.md"))


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.stem)
def test_a_tutorial_prints_and_draws_what_it_shows(page, tmp_path):
    assert not any(line.startswith(SLOW_COMMANDS) for line in commands_of(page))
    follow(page, tmp_path)
    pictures = re.findall(r"!\[.*\]\((.+)\)", page.read_text(encoding="utf-8"))
    assert sorted(path.name for path in tmp_path.glob("*.png")) == sorted(pictures)


def test_the_readme_runs_without_a_warning(tmp_path):
    follow(ROOT / "README.md", tmp_path)


@pytest.mark.parametrize(
    ("shown", "is_match"),
    [("a\nb\nc", True), ("...\nb\n...", True), ("a\n...\nc", True), ("a\nb", False), ("...\nc\n...\na", False)],
)
def test_only_dots_skip_lines(shown, is_match):
    assert matches(shown, "a\n  b\nc\n") == is_match


@pytest.mark.parametrize(
    "blocks",
    [
        "```sh\necho 1\n```\n```text\n2\n```\n",
        "```python\nimport warnings; warnings.warn('careful')\n```\n",
        "[It](examples/cell.toml)\n```toml\ncarrier_hz = 1\n```\n",
    ],
    ids=["output", "warning", "quotation"],
)
def test_a_wrong_page_is_caught(blocks, tmp_path):
    (tmp_path / "page.md").write_text(blocks)
    with pytest.raises(AssertionError):
        follow(tmp_path / "page.md", tmp_path)
