"""`fadeline init`"""

import os
from pathlib import Path
from typing import Annotated

import typer

from fadeline.cli.options import presets_like
from fadeline.cli.terminal import say
from fadeline.offline.errors import UsageError
from fadeline.offline.recordings.atomic import replacing


def init(
    preset: Annotated[
        str, typer.Argument(metavar="PRESET", help="A name from `fadeline presets`.", autocompletion=presets_like)
    ],
    file: Annotated[
        str | None, typer.Argument(metavar="[FILE]", help="PRESET.toml by default; - for standard output.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
) -> None:
    """Copy a preset to a file of your own."""
    from fadeline.engine.scenario.presets import preset_names, preset_text
    from fadeline.engine.scenario.reading.table import suggestion

    if preset not in preset_names():
        raise UsageError(f"{preset}: no such preset. {suggestion(preset, preset_names())}")
    if file == "-":
        print(preset_text(preset), end="")
        return
    path = Path(file or f"{preset}.toml")
    if os.path.lexists(path) and not force:
        raise UsageError(f"{path}: exists. Name another file, or pass --force to replace it.")
    with replacing(path) as copy:
        copy.write(preset_text(preset).encode())
    say(f"Wrote {path}. Edit it, then run: fadeline serve {path}")
