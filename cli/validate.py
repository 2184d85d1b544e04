"""`fadeline validate`"""

from typing import Annotated

import typer

from fadeline.cli.terminal import say

_GROUPS_HELP = "Any of ultra-massive, thz, 6gpcm, theory, tr38901 and sounding; all by default."


def validate(
    groups: Annotated[list[str] | None, typer.Argument(metavar="[GROUP]...", help=_GROUPS_HELP)] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with status 1 if a target is missed.")] = False,
) -> None:
    """Check the channel against the papers' measurements, theory and TR 38.901."""
    from fadeline.validation.table import run

    found = run(groups or [], say)
    if strict and not all(row.met for rows in found.values() for row in rows):
        raise typer.Exit(1)
