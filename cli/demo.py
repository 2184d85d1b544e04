"""`fadeline demo`"""

from typing import Annotated

import typer

from fadeline.cli.terminal import say
from fadeline.offline.errors import UsageError

_BRIEF_S, _WATCHED_S = 5.0, 600.0


def demo(
    seconds: Annotated[
        float | None,
        typer.Option(
            help=f"How long the drive lasts, in sample time. Default: {_BRIEF_S:g}; {_WATCHED_S:g} with --web"
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**63 - 1, help="Another seed gives another channel.")] = 1,
    web: Annotated[
        bool, typer.Option("--web", help="Drive round a block in real time, and open the dashboard.")
    ] = False,
) -> None:
    """Send OFDM through a real emulator along a drive in a city."""
    if seconds is None:
        seconds = _WATCHED_S if web else _BRIEF_S
    if not 0.01 <= seconds <= 3600:
        raise UsageError(f"--seconds {seconds:g}: give a time from 0.01 to 3600.")

    from fadeline.clients import EmulatorError
    from fadeline.clients.demo.drive import run_demo

    try:
        run_demo(seconds, seed, say, web=web)
    except EmulatorError as error:
        raise SystemExit(f"The demo failed: {error}") from None
