"""`fadeline campaign`"""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fadeline.cli import measuring
from fadeline.cli.options import Overrides, SampleFormat, ScenarioName, Tail
from fadeline.cli.terminal import say
from fadeline.offline.errors import UsageError

if TYPE_CHECKING:
    from fadeline.engine import Scenario
    from fadeline.offline.campaign.folder import Task


class JobName(StrEnum):
    STATS = "stats"
    EXPORT = "export"
    APPLY = "apply"


_OPTIONS = {
    JobName.STATS: ("seeds", "sweep", "start_s", "drops"),
    JobName.EXPORT: ("seeds", "sweep", "start_s", "kind", "snapshots", "interval_s", "subcarriers", "spacing_hz"),
    JobName.APPLY: ("seed", "shard_samples", "format", "tail"),
}


def campaign(
    context: typer.Context,
    job: Annotated[JobName, typer.Argument(metavar="JOB", help="stats, export or apply.")],
    scenario: ScenarioName,
    paths: Annotated[list[Path], typer.Argument(metavar="FOLDER | IN OUT", help="For apply IN OUT, else a folder.")],
    seeds: Annotated[str | None, typer.Option(help="Seeds to sweep, such as 1-8,12.")] = None,
    sweep: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,...", help="Values to sweep a key over. Repeatable.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, max=1024, help="Local processes; one a core by default.")
    ] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler's workers.")] = None,
    link: measuring.LinkNumber = 0,
    start_s: measuring.Start = 0.0,
    drops: measuring.Drops = 40,
    kind: measuring.ExportKind = measuring.Kind.RAYS,
    snapshots: measuring.Snapshots = 1000,
    interval_s: measuring.Interval = 1e-3,
    subcarriers: measuring.Subcarriers = 612,
    spacing_hz: measuring.Spacing = 30e3,
    shard_samples: Annotated[int, typer.Option(min=1, help="For apply: the length of a time shard.")] = 2**24,
    seed: Annotated[int | None, typer.Option(help="For apply: use this seed in place of the scenario's.")] = None,
    format: SampleFormat = None,
    tail: Tail = False,
    overrides: Overrides = None,
) -> None:
    """Sweep stats or export over seeds and keys, or cut one apply into time shards. Repeat it to resume."""
    from fadeline.engine import load_scenario
    from fadeline.engine.scenario.reading.extras import require
    from fadeline.offline.campaign import sweeps
    from fadeline.offline.campaign.shards import ShardedApply
    from fadeline.offline.export.writing import Request

    for option in sorted({name for names in _OPTIONS.values() for name in names} - set(_OPTIONS[job])):
        if getattr(context.get_parameter_source(option), "name", None) == "COMMANDLINE":
            own = ", ".join(f"--{name.replace('_', '-')}" for name in _OPTIONS[job])
            raise UsageError(f"--{option.replace('_', '-')}: is not for {job}, whose own options are {own}.")
    if workers is not None and scheduler is not None:
        raise UsageError("--workers starts a local cluster, and --scheduler uses another. Give one of them.")
    if len(paths) != (2 if job is JobName.APPLY else 1):
        raise UsageError(f"campaign {job} takes SCENARIO and then {'IN OUT' if job is JobName.APPLY else 'a FOLDER'}.")
    measuring.check_start(start_s)
    require("distributed", "campaign")

    if job is JobName.APPLY:
        loaded = load_scenario(scenario, seed, overrides=overrides or [])
        measuring.check_link(loaded, scenario, link)
        sharded = ShardedApply(loaded, link, paths[0], paths[1], shard_samples, format, tail)
        _run(sharded.tasks, sharded.folder, workers, scheduler)
        say(sharded.join())
        return

    request = Request(kind.value, link, start_s, snapshots, interval_s, subcarriers, spacing_hz)

    def check(point: "Scenario") -> None:
        measuring.check_measured(point, scenario, link)
        if job is JobName.EXPORT:
            request.check(point)

    if job is JobName.EXPORT:
        require("h5py", "export")
        work = sweeps.Job(job.value, ".h5", vars(request), check, sweeps.write_data_set)
    else:
        require("matplotlib", "report")
        options = {"link": link, "start_s": start_s, "drops": drops}
        work = sweeps.Job(job.value, ".html", options, check, sweeps.write_statistics)
    tasks = sweeps.sweep_tasks(work, scenario, overrides or [], sweep or [], seeds, paths[0])
    _run(tasks, paths[0], workers, scheduler)
    say(f"{paths[0]}: {len(tasks)} point(s), listed in campaign.json")


def _run(tasks: "list[Task]", folder: Path, workers: int | None, scheduler: str | None) -> None:
    """Run what is left, with a bar on a terminal and a line for each task elsewhere."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from fadeline.offline.campaign.folder import tidy
    from fadeline.offline.campaign.running import run

    left = [task for task in tasks if not task.target.exists()]
    if len(left) < len(tasks):
        say(f"resuming: {len(tasks) - len(left)} of {len(tasks)} already done")
    console, columns = Console(stderr=True), (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        counter = bar.add_task("Running", total=len(tasks), completed=len(tasks) - len(left))

        def finished(task: "Task") -> None:
            bar.advance(counter)
            if not console.is_terminal:
                say(f"{bar.tasks[0].completed:.0f}/{len(tasks)} {task.target.name}")

        run(left, workers, scheduler, finished)
    tidy(folder)
