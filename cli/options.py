"""The arguments that name a scenario, shared by the commands that take one."""

import glob
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from fadeline.offline.errors import UsageError


def presets_like(incomplete: str) -> list[str]:
    """For the shell's completion."""
    from fadeline.engine.scenario.presets import preset_names

    return [name for name in preset_names() if name.startswith(incomplete)]


def _scenarios_like(incomplete: str) -> list[str]:
    return [*sorted(glob.glob(f"{glob.escape(incomplete)}*.toml")), *presets_like(incomplete)]


ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a preset's name.", autocompletion=_scenarios_like)
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, such as links[0].condition=los. Repeatable."),
]
Seed = Annotated[int | None, typer.Option(help="Use this seed in place of the scenario's.")]
SampleFormat = Annotated[
    str | None,
    typer.Option("--format", metavar="TYPE", help="The samples in a bare IN: cf32, cf64, ci16, ci8, cu8 and so on."),
]
Tail = Annotated[bool, typer.Option("--tail", help="Make OUT longer than IN, until the last echo has arrived.")]


@contextmanager
def naming(scenario_name: str) -> Iterator[None]:
    """Put the scenario's name in front of errors about its keys."""
    try:
        yield
    except UsageError as error:
        raise UsageError(f"{scenario_name}: {error}") from None
