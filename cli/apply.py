"""`fadeline apply`"""

import logging
from pathlib import Path
from typing import Annotated

import typer

from fadeline.cli.options import Overrides, ScenarioName, Seed
from fadeline.cli.terminal import say
from fadeline.offline.errors import UsageError

_BLOCK_VALUES = 2**18


def apply(
    scenario: ScenarioName,
    source: Annotated[Path, typer.Argument(metavar="IN", help="What is transmitted: a .cf32, .npy or SigMF file.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="Where to write what is received.")],
    link: Annotated[int, typer.Option(help="Which of the scenario's links, counting from 0.")] = 0,
    overrides: Overrides = None,
    seed: Seed = None,
) -> None:
    """Pass a file of samples through a link's channel."""
    import numpy as np
    from rich.console import Console
    from rich.progress import Progress

    from fadeline.engine import load_scenario
    from fadeline.offline.applying import LoneLink
    from fadeline.offline.recordings.formats import Signal, open_reader, open_writer

    loaded = load_scenario(scenario, seed, overrides=overrides or [])
    if not 0 <= link < len(loaded.links):
        raise UsageError(f"--link {link}: {scenario} has {len(loaded.links)} link(s), counted from 0.")
    keys = loaded.links[link]
    sent, received = (
        Signal(loaded.nodes[node].array.antennas, loaded.sample_rate_hz, keys.carrier_hz or loaded.carrier_hz)
        for node in (keys.source, keys.target)
    )
    reader = open_reader(source, sent)
    console = Console(stderr=True)
    not_finite = 0
    with (
        open_writer(target, received, reader) as write,
        Progress(console=console, transient=True, disable=not console.is_terminal) as bar,
    ):
        task = bar.add_task("Filtering", total=reader.layout.length)
        network = LoneLink(loaded, link)
        for block in reader.blocks(max(_BLOCK_VALUES // max(sent.antennas, received.antennas), 1)):
            not_finite += block.size - int(np.count_nonzero(np.isfinite(block)))
            write(network.process(block))
            bar.advance(task, block.shape[1])
    if not_finite:
        logging.getLogger("fadeline").warning(
            "%s: %d samples are NaN or infinite, and spoil the output around them", source, not_finite
        )
    say(
        f"{target}: {reader.layout.length} samples on {received.antennas} antenna(s), "
        f"with a latency of {network.latency_samples} samples"
    )
