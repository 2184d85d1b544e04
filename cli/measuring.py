"""The options that `stats`, `export` and `campaign` share."""

import logging
import math
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from fadeline.offline.errors import UsageError

if TYPE_CHECKING:
    from fadeline.engine import Scenario

_LATEST_S = 1e8


class Kind(StrEnum):
    RAYS = "rays"
    IMPULSE = "impulse"
    OFDM = "ofdm"


LinkNumber = Annotated[int, typer.Option(help="Which of the scenario's links, counting from 0.")]
Start = Annotated[float, typer.Option(help="The scenario's time to start at, in seconds.")]
Drops = Annotated[int, typer.Option(min=1, max=100_000, help="How many independent worlds the statistics are over.")]
ExportKind = Annotated[Kind, typer.Option(help="Export rays, sampled impulse responses or an OFDM grid.")]
Snapshots = Annotated[int, typer.Option(min=1, max=2**40, help="How many instants to export.")]
Interval = Annotated[float, typer.Option(help="The time between exported instants, in seconds.")]
Subcarriers = Annotated[int, typer.Option(min=1, max=2**16, help="How many subcarriers the OFDM grid has.")]
Spacing = Annotated[float, typer.Option(help="The OFDM grid's subcarrier spacing, in hertz.")]


def check_link(scenario: "Scenario", name: str, link: int) -> None:
    if not 0 <= link < len(scenario.links):
        raise UsageError(f"--link {link}: {name} has {len(scenario.links)} link(s), counted from 0.")


def check_measured(scenario: "Scenario", name: str, link: int) -> None:
    """Statistics and exports describe one link as the scenario first sets it up."""
    check_link(scenario, name, link)
    if scenario.timeline:
        logging.getLogger("fadeline").warning("%s: the timeline is left out here. Give its values with --set", name)


def check_start(start_s: float) -> None:
    if not (math.isfinite(start_s) and 0 <= start_s <= _LATEST_S):
        raise UsageError(f"--start-s {start_s:g}: give a time from 0 to {_LATEST_S:g} seconds.")
