"""`fadeline watch`"""

import time
from contextlib import suppress
from typing import Annotated

import typer

from fadeline.cli.terminal import printable, say
from fadeline.offline.errors import UsageError

_DEFAULT_PORT = 5580
_FIRST_MAP_S, _FIRST_SUMMARY_S = 10.0, 1.0


def watch(
    control: Annotated[str, typer.Option(metavar="ADDRESS", help="The control socket.")] = "tcp://127.0.0.1:5550",
    web: Annotated[bool, typer.Option("--web", help="Serve a page, and /metrics for Prometheus, on loopback.")] = False,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help=f"The page's port; 0 for any. Default: {_DEFAULT_PORT}")
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Print the tables once and exit.")] = False,
    every: Annotated[bool, typer.Option("--all", help="List every terminal, link and port of a network.")] = False,
) -> None:
    """Show a running emulator's terminals, links and ports, in the terminal or in a browser."""
    if port is not None and not web:
        raise UsageError("--port is the page's port. Add --web, or name the emulator with --control.")
    if once and web:
        raise UsageError("--once prints to the terminal. Leave out either it or --web.")
    if every and web:
        raise UsageError("--all is for the terminal; the page has everything. Leave out either it or --web.")

    from fadeline.clients import Client, EmulatorError
    from fadeline.clients.watch.feed import feeding
    from fadeline.clients.watch.terminal import Screen
    from fadeline.clients.watch.web import dashboard

    def connect(timeout_s: float) -> Client:
        return Client(control, timeout_s=timeout_s)

    # An emulator that is not up yet is waited for. An address that can never work is a mistake.
    try:
        with connect(10.0 if once else 0.01) as client:
            client.status()
    except (EmulatorError, TimeoutError) as error:
        if once or isinstance(error, EmulatorError):
            raise UsageError(str(error)) from None

    with suppress(KeyboardInterrupt), feeding(connect, plots=web) as board:
        if web:
            with dashboard(board, _DEFAULT_PORT if port is None else port) as address:
                say(f"ready: {address} shows {control}. Prometheus reads {address}metrics. Ctrl-C stops.")
                while True:
                    time.sleep(1)
        elif once:
            board.answered.wait()
            board.mapped.wait(_FIRST_MAP_S)
            time.sleep(_FIRST_SUMMARY_S)
            Screen(board, printable, every=every).print()
        else:
            Screen(board, printable, every=every).follow()
