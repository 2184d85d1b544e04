"""`fadeline check`"""

import json
from typing import Annotated, Any

import typer

from fadeline.cli.options import Overrides, ScenarioName, Seed, naming
from fadeline.cli.terminal import logged, say
from fadeline.offline.errors import UsageError

_JSON_VERSION = 1


def check(
    scenario: ScenarioName,
    overrides: Overrides = None,
    seed: Seed = None,
    every: Annotated[bool, typer.Option("--all", help="List every link and port of a large network too.")] = False,
    cyclic_prefix: Annotated[
        str | None,
        typer.Option(metavar="LENGTH", help="Warn of links whose echoes outlast this: samples, or a time like 2.34us."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    quick: Annotated[bool, typer.Option("--quick", help="Leave out the trial that finds memory and speed.")] = False,
) -> None:
    """Check a scenario and describe its links, ports and cost, without opening any of its ports."""
    from fadeline.cli.checking import Findings
    from fadeline.engine import ScenarioError, load_scenario

    def examine() -> Findings:
        loaded = load_scenario(scenario, seed, overrides=overrides or [])
        with naming(scenario):
            return Findings(loaded, cyclic_prefix, with_trial=not quick)

    if not as_json:
        findings = examine()
        for line in findings.lines(every):
            say(line)
        say(f"{scenario}: {findings.verdict()}")
        return
    document: dict[str, Any] = {"version": _JSON_VERSION, "scenario": scenario, "valid": False}
    with logged() as warnings:
        try:
            document |= examine().as_json() | {"valid": True, "errors": []}
        except (ScenarioError, UsageError) as error:
            print(json.dumps(document | {"errors": str(error).splitlines(), "warnings": warnings}, indent=2))
            raise
    print(json.dumps(document | {"warnings": list(dict.fromkeys(warnings))}, indent=2))
