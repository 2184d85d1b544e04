"""The `fadeline` command. Each command imports what it needs when it runs, so that start-up stays quick."""

import os

from fadeline.cli.stopping import unwinding

__all__ = ["main"]


def main() -> None:
    _fill_closed_streams()
    with unwinding():  # before the slow imports, so that Ctrl-C during them is quiet too
        from fadeline.cli.dispatching import dispatch

        dispatch()


def _fill_closed_streams() -> None:
    """Or the next file would take the place of a closed one, and get the log among its samples."""
    while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(spare, True)
    os.close(spare)
