"""`fadeline stats`"""

from pathlib import Path
from typing import Annotated

import typer

from fadeline.cli.measuring import Drops, LinkNumber, Start, check_measured, check_start
from fadeline.cli.options import Overrides, ScenarioName, Seed
from fadeline.cli.terminal import say
from fadeline.offline.errors import UsageError


def stats(
    scenario: ScenarioName,
    target: Annotated[
        Path, typer.Argument(metavar="[OUT]", help="An .html report, which gets a .json beside it, or a .json alone.")
    ] = Path("stats.html"),
    link: LinkNumber = 0,
    start_s: Start = 0.0,
    drops: Drops = 40,
    overrides: Overrides = None,
    seed: Seed = None,
) -> None:
    """Measure a link's statistics, and write a report."""
    from fadeline.engine import load_scenario
    from fadeline.engine.scenario.reading.extras import require
    from fadeline.engine.statistics import analyse
    from fadeline.offline.report.page import write_report

    loaded = load_scenario(scenario, seed, overrides=overrides or [])
    check_measured(loaded, scenario, link)
    check_start(start_s)
    if target.suffix.lower() not in (".html", ".json"):
        raise UsageError(f"{target}: unknown file type. Use .html for the report, or .json for the numbers alone.")
    if not target.parent.is_dir():
        raise UsageError(f"{target}: there is no folder {target.parent}. Create it first.")
    if target.suffix.lower() == ".html":
        require("matplotlib", "report")
    written = write_report(analyse(loaded, link, t_s=start_s, drops=drops), scenario, target)
    say(f"{' and '.join(map(str, written))}: link {link} at {start_s:g} s, over {drops} drop(s)")
