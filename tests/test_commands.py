"""What every command gets from Typer, whose older releases fail with newer ones of Click."""

import logging
import pkgutil
import subprocess
import sys
import warnings
from importlib import import_module

import pytest

from fadeline import cli
from fadeline.cli.dispatching import COMMANDS, dispatch
from fadeline.engine import __version__

WITH_ARGUMENTS = ["apply", "campaign", "check", "ctl seek", "export", "init", "keys", "plan", "serve", "stats"]


@pytest.fixture
def run(monkeypatch, capsys):
    monkeypatch.setattr(logging.getLogger("fadeline"), "handlers", [])
    monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)

    def command(line):
        monkeypatch.setattr(sys, "argv", ["fadeline", *line.split()])
        with pytest.raises(SystemExit) as leaving:
            dispatch()
        return leaving.value.code, "".join(capsys.readouterr())

    return command


@pytest.mark.parametrize("command", WITH_ARGUMENTS)
def test_a_command_has_help_and_names_a_missing_argument(run, command):
    status, said = run(f"{command} --help")
    assert (status, said.startswith(f"Usage: fadeline {command}")) == (0, True)
    status, said = run(command)
    assert (status, "Missing argument" in said) == (2, True)


def test_every_command_is_listed():
    names = [module.name for module in pkgutil.iter_modules(cli.__path__)]
    assert COMMANDS.split() == [name for name in names if hasattr(import_module(f"fadeline.cli.{name}"), name)]


def test_the_engine_is_not_imported_before_a_command_has_set_up_its_log_and_signals():
    program = "import atexit, sys; atexit.register(lambda: print('numpy' in sys.modules)); import fadeline.cli as cli"
    command = [sys.executable, "-P", "-c", f"{program}; cli.main()", "--help"]
    assert subprocess.check_output(command, text=True).endswith("False\n")


def test_the_version_is_printed(run):
    assert run("--version") == (0, f"fadeline {__version__}\n")
