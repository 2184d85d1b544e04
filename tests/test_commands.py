"""What every command gets from Typer, whose older releases fail with newer ones of Click."""

import json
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


def test_h_is_short_for_help(run):
    assert run("-h") == run("--help")
    assert run("ctl set -h") == run("ctl set --help")


def test_the_shell_completes_commands_presets_and_scenario_files(run, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cdl_mine.toml").touch()
    monkeypatch.setenv("_FADELINE_COMPLETE", "complete_bash")
    for line, words in (("che", "check"), ("check cdl_", "cdl_mine.toml cdl_a cdl_b cdl_c cdl_d cdl_e")):
        monkeypatch.setenv("COMP_WORDS", f"fadeline {line}")
        monkeypatch.setenv("COMP_CWORD", str(len(line.split())))
        assert run("")[1].split() == words.split()


def checked(run, line):
    status, said = run(f"check {line} --set nodes.gnb.input= --json")
    return status, json.JSONDecoder().raw_decode(said)[0]


def test_check_states_the_impulse_length_and_warns_of_a_prefix_that_it_outlasts(run):
    """EVA's last tap is 2510 ns, or 77.1 samples, after its first. Each is a pulse of twice the latency."""
    status, result = checked(run, "eva --cyclic-prefix 4.69us")
    (link,) = result["links"]
    assert (status, result["valid"], result["warnings"]) == (0, True, [])
    assert link["impulse_samples"] == 77 + 2 * link["latency_samples"]
    assert f"impulse response of {link['impulse_samples']} sample(s)" in run("check eva --set nodes.gnb.input=")[1]
    (warning,) = checked(run, "eva --cyclic-prefix 2.34us")[1]["warnings"]
    assert f"{link['impulse_samples']} samples is longer than the cyclic prefix of 72" in warning


def test_check_warns_of_a_time_of_flight_that_outlasts_the_prefix(run):
    """1000 m are 102.5 samples."""
    result = checked(run, "free_space --cyclic-prefix 72")[1]
    assert f"ends up to {102 + 2 * result['links'][0]['latency_samples']} samples late" in result["warnings"][0]


@pytest.mark.parametrize("slip", ["--cyclic-prefix 4.7", "--cyclic-prefix 3m", "--set nodes.ue1.noise.dbfs=-30"])
def test_check_gives_a_mistake_as_json_too(run, slip):
    status, result = checked(run, f"eva {slip}")
    assert (status, result["valid"], len(result["errors"])) == (2, False, 1)
