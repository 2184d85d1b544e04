"""The `fadeline` command. Each command imports what it needs when it runs, so that start-up stays quick."""

from fadeline.cli.stopping import unwinding

__all__ = ["main"]


def main() -> None:
    with unwinding():  # before the slow imports, so that Ctrl-C during them is quiet too
        from fadeline.cli.dispatching import dispatch

        dispatch()
