"""`fadeline export`"""

from pathlib import Path
from typing import Annotated

import typer

from fadeline.cli import measuring
from fadeline.cli.options import Overrides, ScenarioName, Seed
from fadeline.cli.terminal import say
from fadeline.offline.errors import UsageError


def export(
    scenario: ScenarioName,
    target: Annotated[Path, typer.Argument(metavar="OUT", help="The .h5 file to write.")],
    kind: measuring.ExportKind = measuring.Kind.RAYS,
    link: measuring.LinkNumber = 0,
    start_s: measuring.Start = 0.0,
    snapshots: measuring.Snapshots = 1000,
    interval_s: measuring.Interval = 1e-3,
    subcarriers: measuring.Subcarriers = 612,
    spacing_hz: measuring.Spacing = 30e3,
    overrides: Overrides = None,
    seed: Seed = None,
) -> None:
    """Write a link's channel along its trajectory to HDF5."""
    from rich.console import Console
    from rich.progress import Progress

    from fadeline.engine import load_scenario
    from fadeline.offline.export.writing import Request, write_export

    loaded = load_scenario(scenario, seed, overrides=overrides or [])
    measuring.check_measured(loaded, scenario, link)
    measuring.check_start(start_s)
    if target.suffix.lower() not in (".h5", ".hdf5"):
        raise UsageError(f"{target}: unknown file type. An export is HDF5: end its name in .h5.")
    request = Request(kind.value, link, start_s, snapshots, interval_s, subcarriers, spacing_hz)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Exporting", total=snapshots)
        write_export(loaded, request, target, lambda count: bar.advance(task, count))
    say(f"{target}: {snapshots} snapshot(s) of kind {kind.value}, {interval_s:g} s apart")
