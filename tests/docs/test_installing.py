"""The README's ways to start and to install work from a fresh clone of the last commit."""

import os
import subprocess
import sys

import pytest
from pages import ROOT, commands_of

pytestmark = pytest.mark.slow

COMMANDS = commands_of(ROOT / "README.md")


@pytest.fixture
def clone(tmp_path):
    subprocess.run(["git", "clone", "--quiet", ROOT, tmp_path / "clone"], check=True)
    return tmp_path / "clone"


def shell(line, folder, **variables):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("MAKE", "PYTEST"))}
    options = {"cwd": folder, "env": inherited | variables, "capture_output": True, "text": True}
    result = subprocess.run(line, shell=True, check=False, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def test_the_make_commands_work(clone):
    """`make test` is held to one test, as it would otherwise run the whole suite within itself."""
    for line in [*COMMANDS, "make docs"]:
        if line.startswith("make "):
            result = shell(line, clone, PYTHON=sys.executable, PYTEST_ADDOPTS="tests/docs -k dots")
            assert "warning" not in result.stderr.lower().replace("warning: location", "")  # pip's, of its own set-up


@pytest.mark.parametrize("line", [one for one in COMMANDS if one.startswith("pip ")], ids=["folder", "url", "wheel"])
def test_an_installed_fadeline_runs_a_tutorial_without_its_source(line, clone, tmp_path):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    search = f"{tmp_path / 'venv/bin'}{os.pathsep}{os.environ['PATH']}"
    shell(line, clone, PATH=search, URL=f"file://localhost{clone}")  # older pips want a host
    shell("mv clone/examples . && rm -rf clone", tmp_path)
    for command in ("fadeline presets", "python examples/satellite_pass.py"):
        assert shell(command, tmp_path, PATH=search).stderr == ""
