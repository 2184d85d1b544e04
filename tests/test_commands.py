"""What every command gets from Typer, whose older releases fail with newer ones of Click."""

import logging
import sys
import warnings

import pytest

from fadeline import cli
from fadeline.cli.dispatching import dispatch
from fadeline.engine import __version__

WITH_ARGUMENTS = ["apply", "campaign", "check", "ctl seek", "export", "init", "keys", "plan", "serve", "stats"]


@pytest.fixture
def run(monkeypatch, capsys):
    monkeypatch.setattr(logging.getLogger("fadeline"), "handlers", [])
    monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)

    def command(line):
        monkeypatch.setattr(sys, "argv", ["fadeline", *line.split()])
        with pytest.raises(SystemExit) as leaving:
            dispatch(cli.__path__)
        return leaving.value.code, "".join(capsys.readouterr())

    return command


@pytest.mark.parametrize("command", WITH_ARGUMENTS)
def test_a_command_has_help_and_names_a_missing_argument(run, command):
    status, said = run(f"{command} --help")
    assert (status, said.startswith(f"Usage: fadeline {command}")) == (0, True)
    status, said = run(command)
    assert (status, "Missing argument" in said) == (2, True)


def test_the_version_is_printed(run):
    assert run("--version") == (0, f"fadeline {__version__}\n")
