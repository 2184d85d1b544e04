"""`fadeline plan`"""

import logging
import os
import warnings
from pathlib import Path
from typing import Annotated

import typer

from fadeline.cli.measuring import Start, check_start
from fadeline.cli.options import Overrides, ScenarioName, Seed
from fadeline.cli.terminal import say
from fadeline.offline.errors import UsageError

_MOST_INSTANTS = 10**9
_MODEL_WARNINGS = 2


def plan(
    scenario: ScenarioName,
    seconds: Annotated[float, typer.Option(help="How much of the scenario's time to plan.")] = 60.0,
    step_s: Annotated[float, typer.Option(help="The time between two instants, in seconds.")] = 1.0,
    start_s: Start = 0.0,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write every link's levels at each instant.")] = None,
    handovers: Annotated[Path | None, typer.Option(metavar="FILE", help="Write every handover, as CSV.")] = None,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a page with a map and curves.")] = None,
    sib19: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write satellites' ephemeris and common timing advance, as CSV.")
    ] = None,
    hysteresis_db: Annotated[float, typer.Option(help="How much better a cell must be for a handover.")] = 3.0,
    time_to_trigger_s: Annotated[float, typer.Option(help="For how long it must be, in seconds.")] = 0.0,
    resource_blocks: Annotated[
        int | None, typer.Option(min=1, max=10_000, help="Give RSRP too, for a carrier of so many resource blocks.")
    ] = None,
    rays: Annotated[
        bool, typer.Option("--rays", help="Take the power of the very rays: exact, and some hundred times slower.")
    ] = False,
    overrides: Overrides = None,
    seed: Seed = None,
) -> None:
    """Work out levels, SINR, best cells, handovers and clipping along the routes, before any radio starts."""
    check_start(start_s)
    for option, value, least, most in (
        ("--seconds", seconds, 0, 1e8),
        ("--step-s", step_s, 1e-6, 1e8),
        ("--hysteresis-db", hysteresis_db, 0, 100),
        ("--time-to-trigger-s", time_to_trigger_s, 0, 3600),
    ):
        if not least <= value <= most:
            raise UsageError(f"{option} {value:g}: give a number from {least:g} to {most:g}.")
    if seconds / step_s > _MOST_INSTANTS:
        raise UsageError(f"--seconds {seconds:g} makes more than {_MOST_INSTANTS:,} instants. Raise --step-s.")
    wanted = {"csv": csv, "handovers": handovers, "html": html, "sib19": sib19}
    paths = {kind: path for kind, path in wanted.items() if path}
    _check_paths(scenario, paths)

    from fadeline.engine import ValidityWarning, load_scenario
    from fadeline.engine.network.advice import level_warnings
    from fadeline.offline.plan.planner import Planner, Request
    from fadeline.offline.plan.writing import write_plan

    request = Request(seconds, step_s, start_s, hysteresis_db, time_to_trigger_s, resource_blocks, rays)
    with warnings.catch_warnings(record=True) as caught:  # a network may have one for every link
        warnings.simplefilter("always", ValidityWarning)
        planner = Planner(load_scenario(scenario, seed, overrides=overrides or []), request)
        summary = write_plan(planner, scenario, paths)
    for line in (f"{scenario}: {summary.facts()}", *summary.lines()):
        say(line)
    if paths:
        say(f"Wrote {', '.join(map(str, paths.values()))}")
    of_models = list(dict.fromkeys(str(one.message) for one in caught))
    if (more := len(of_models) - _MODEL_WARNINGS) > 1:
        of_models[_MODEL_WARNINGS:] = [f"and {more} more from the models"]
    for problem in (*of_models, *level_warnings(planner.timeline), *summary.warnings()):
        logging.getLogger("fadeline").warning("%s", problem)


def _check_paths(scenario: str, paths: dict[str, Path]) -> None:
    taken = {os.path.realpath(scenario): "the scenario"} if os.path.isfile(scenario) else {}
    for kind, path in paths.items():
        if not os.path.isdir(path.parent):
            raise UsageError(f"--{kind} {path}: there is no folder {path.parent}. Create it first.")
        if (user := taken.setdefault(os.path.realpath(path), f"--{kind}")) != f"--{kind}":
            raise UsageError(f"--{kind} {path}: that is the file of {user}. Name another.")
