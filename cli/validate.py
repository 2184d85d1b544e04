"""`fadeline validate`"""

import os
from pathlib import Path
from typing import Annotated

import typer

from fadeline.cli.terminal import say
from fadeline.offline.errors import UsageError

GROUPS_HELP = (
    "Any of ultra-massive, thz, sea, light, 6gpcm, b5gcm, statistics, theory, tr38901, sionna and sounding; "
    "all by default."
)


def validate(
    groups: Annotated[list[str] | None, typer.Argument(metavar="[GROUP]...", help=GROUPS_HELP)] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with status 1 if a target is missed.")] = False,
    report: Annotated[
        Path | None, typer.Option("--report", metavar="FILE", help="Also draw each experiment, in one .html page.")
    ] = None,
) -> None:
    """Check the channel against the papers' measurements, theory and TR 38.901."""
    from fadeline.validation.report import write_report
    from fadeline.validation.table import run

    if report:
        _check_report(report)
    found = run(groups or [], say)
    if report:
        write_report(found, report)
    if strict and not all(row.met for rows in found.values() for row in rows):
        raise typer.Exit(1)


def _check_report(report: Path) -> None:
    """Before the minutes that the experiments take."""
    from fadeline.engine.scenario.reading.extras import require

    if report.suffix.lower() != ".html" or report.is_dir():
        raise UsageError(f"{report}: the report is one page. Name a file that ends in .html.")
    if not report.parent.is_dir():
        raise UsageError(f"{report}: there is no folder {report.parent}. Create it first.")
    if not os.access(report.parent, os.W_OK):
        raise UsageError(f"{report}: the folder cannot be written to. Choose another.")
    require("matplotlib", "report")
