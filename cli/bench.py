"""`fadeline bench`"""

from pathlib import Path
from typing import Annotated

import typer

from fadeline.offline.errors import UsageError


def bench(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Workloads; the standard ones by default.")
    ] = None,
    seconds: Annotated[float, typer.Option(help="How long to measure each for.")] = 1.0,
    srsran: Annotated[Path | None, typer.Option(help="The path of srsRAN_4G's fading_channel_test, as a peer.")] = None,
    beside: Annotated[
        Path | None,
        typer.Option(help="Another installation to compare with: its Python, its command or a folder for PYTHONPATH."),
    ] = None,
) -> None:
    """Measure this machine's speed on the standard workloads."""
    if not 0 < seconds <= 3600:
        raise UsageError(f"--seconds {seconds:g}: give a time above 0 and up to 3600.")

    from fadeline.benchmarks.report import run

    run(names or None, seconds, srsran, beside)
