"""Running a command, and telling the user of a mistake."""

import sys
from importlib import import_module
from typing import Annotated

import typer

from fadeline.cli import terminal
from fadeline.offline.errors import UsageError

COMMANDS = "apply bench campaign check ctl demo export init keys plan presets serve stats validate watch"
"""Each is a function, or a group of commands, in the module of its name. Other modules may be slow to import."""

_MISTAKE_STATUS = 2
_NOT_ON_WINDOWS = ("serve", "check", "demo", "bench")


def application() -> typer.Typer:
    """With all its commands."""
    app = typer.Typer(
        help="A real-time wireless channel emulator: IQ samples over ZeroMQ through the 6G pervasive channel model.",
        callback=_before_any_command,
        no_args_is_help=True,
        context_settings={"help_option_names": ["-h", "--help"]},
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name in COMMANDS.split():
        command = getattr(import_module(f"{__package__}.{name}"), name)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command()(command)
    return app


def dispatch() -> None:
    app = application()
    terminal.show_warnings()
    try:
        app(prog_name="fadeline")
    except MemoryError:
        terminal.complain("out of memory. Use fewer links, antennas or rays; `fadeline check` estimates the need.")
        sys.exit(_MISTAKE_STATUS)
    except Exception as error:
        from fadeline.engine import ScenarioError

        if not isinstance(error, UsageError | ScenarioError):
            raise
        terminal.complain(str(error))
        sys.exit(_MISTAKE_STATUS)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from fadeline.engine import __version__

        terminal.say(f"fadeline {__version__}")
        raise typer.Exit


def _before_any_command(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    if sys.platform.startswith("win") and context.invoked_subcommand in _NOT_ON_WINDOWS:
        raise UsageError(
            f"fadeline {context.invoked_subcommand} does not run on Windows. Use Linux, for instance under WSL 2."
        )
