"""`fadeline apply`"""

from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from fadeline.cli.options import Overrides, SampleFormat, ScenarioName, Seed, Tail
from fadeline.cli.terminal import say
from fadeline.offline.errors import UsageError


def apply(
    scenario: ScenarioName,
    source: Annotated[Path, typer.Argument(metavar="IN", help="What is transmitted: bare, WAV, .npy or SigMF.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="Where to write what is received.")],
    link: Annotated[int, typer.Option(help="Which of the scenario's links, counting from 0.")] = 0,
    sample_format: SampleFormat = None,
    tail: Tail = False,
    overrides: Overrides = None,
    seed: Seed = None,
) -> None:
    """Pass a file of samples through a link's channel."""
    from rich.console import Console
    from rich.progress import Progress

    from fadeline.engine import load_scenario
    from fadeline.offline.applying import LoneLink, Meter, duration
    from fadeline.offline.recordings.formats import Signal, open_reader, open_writer

    loaded = load_scenario(scenario, seed, overrides=overrides or [])
    if not 0 <= link < len(loaded.links):
        raise UsageError(f"--link {link}: {scenario} has {len(loaded.links)} link(s), counted from 0.")
    sent, received = Signal.at_ends(loaded, link)
    reader = open_reader(source, sent, sample_format)
    network, level_in, level_out = LoneLink(loaded, link), Meter(), Meter()
    given, length = reader.layout.length, network.output_length(source, reader, tail)
    console = Console(stderr=True)
    with (
        open_writer(target, received, reader, length) as write,
        Progress(console=console, transient=True, disable=not console.is_terminal) as bar,
    ):
        task = bar.add_task("Filtering", total=length)
        for block in chain(
            map(level_in.measure, network.blocks(reader, 0, given)), network.blocks(reader, given, length)
        ):
            write(level_out.measure(network.process(block)))
            bar.advance(task, block.shape[1])
    level_in.warn(source)
    say(
        f"{target}: {length} samples on {received.antennas} antenna(s), "
        f"with a latency of {network.latency_samples} samples, {level_out}"
    )
    say(
        f"{source}: {reader.format}, {given} samples on {sent.antennas} antenna(s), "
        f"{duration(given / sent.sample_rate_hz)} at {sent.sample_rate_hz / 1e6:g} MS/s, {level_in}"
    )
