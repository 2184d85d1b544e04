"""The `fadeline` command. Each command imports what it needs when it runs, so that start-up stays quick."""

import pkgutil
import signal
import sys
from importlib import import_module

import typer

from fadeline.cli import terminal
from fadeline.offline.errors import UsageError

__all__ = ["main"]

_MISTAKE_STATUS = 2


def main() -> None:
    app = typer.Typer(
        help="A real-time wireless channel emulator: IQ samples over ZeroMQ through the 6G pervasive channel model.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for module in pkgutil.iter_modules(__path__):  # a command is a function with its module's name
        command = getattr(import_module(f"{__name__}.{module.name}"), module.name, None)
        if isinstance(command, typer.Typer):  # or a group of commands
            app.add_typer(command, name=module.name)
        elif command:
            app.command()(command)
    terminal.show_warnings()
    # As an exception, so that partial files are removed and child processes are stopped.
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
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
