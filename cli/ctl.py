"""`fadeline ctl`"""

import json
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fadeline.cli.terminal import say
from fadeline.offline.errors import UsageError
from fadeline.offline.recordings.atomic import replacing

if TYPE_CHECKING:
    from fadeline.clients import Client

ctl = typer.Typer(help="Control a running emulator.", no_args_is_help=True, rich_markup_mode=None)
_record = typer.Typer(help="Record a node's samples to SigMF.", no_args_is_help=True, rich_markup_mode=None)
ctl.add_typer(_record, name="record")

_DEFAULT_CONTROL = "tcp://127.0.0.1:5550"
_Control = Annotated[
    str | None, typer.Option("--control", metavar="ADDRESS", help=f"The control socket. Default: {_DEFAULT_CONTROL}")
]
_Fade = Annotated[float | None, typer.Option("--fade-s", help="How long the cross-fade takes.")]


@ctl.callback()
def _options(
    context: typer.Context,
    control: _Control = None,
    timeout_s: Annotated[float, typer.Option(min=0.001, max=1e6, help="How long to wait for an answer.")] = 10.0,
) -> None:
    context.obj = (control or _DEFAULT_CONTROL, timeout_s)


@contextmanager
def _connected(context: typer.Context, control: str | None) -> Iterator["Client"]:
    from fadeline.clients import Client, EmulatorError

    try:
        with Client(control or context.obj[0], timeout_s=context.obj[1]) as client:
            yield client
    except (EmulatorError, TimeoutError) as error:
        raise UsageError(str(error)) from None


@ctl.command()
def status(context: typer.Context, control: _Control = None) -> None:
    """Print links, ports and counts as JSON."""
    with _connected(context, control) as client:
        print(json.dumps(_finite(client.status()), indent=2))


@ctl.command("set")
def set_keys(
    context: typer.Context,
    settings: Annotated[list[str], typer.Argument(metavar="KEY=VALUE...", help="As --set takes them.")],
    at_sample: Annotated[int | None, typer.Option(min=0, max=2**52, help="When. Default: at once.")] = None,
    fade_s: _Fade = None,
    control: _Control = None,
) -> None:
    """Change scenario keys, all at the same sample."""
    with _connected(context, control) as client:
        say(f"takes effect at sample {client.set(dict(map(_setting, settings)), at_sample=at_sample, fade_s=fade_s)}")


@ctl.command()
def feed(context: typer.Context, fade_s: _Fade = None, control: _Control = None) -> None:
    """Apply each line of standard input, a JSON object of scenario keys, and print the sample it takes effect at."""
    with _connected(context, control) as client:
        for number, line in enumerate(sys.stdin.buffer, 1):
            if line.strip():
                try:
                    settings = json.loads(line)
                except (ValueError, RecursionError):
                    settings = None
                if not isinstance(settings, dict):
                    raise UsageError(
                        f'line {number}: write a JSON object, such as {{"nodes.ue.position_m": [1, 2, 3]}}'
                    )
                say(str(client.set(settings, fade_s=fade_s)))


@ctl.command()
def level(
    context: typer.Context,
    nodes: Annotated[list[str] | None, typer.Argument(metavar="[NODE]...", help="Default: all that send.")] = None,
    seconds: Annotated[float, typer.Option(min=0, max=3600, help="How long to listen.")] = 5.0,
    power_dbm: Annotated[
        float | None, typer.Option(min=-300, max=300, help="What it radiates. Default: as in the scenario.")
    ] = None,
    control: _Control = None,
) -> None:
    """Measure a radio while it transmits, and print its transmit line."""
    from fadeline.clients.levels import transmit_lines

    with _connected(context, control) as client:
        for line in transmit_lines(client, nodes or [], seconds, power_dbm):
            say(line)


@ctl.command()
def pause(context: typer.Context, control: _Control = None) -> None:
    """Stop taking input. Senders are held back."""
    with _connected(context, control) as client:
        client.pause()


@ctl.command()
def resume(context: typer.Context, control: _Control = None) -> None:
    """Go on after a pause."""
    with _connected(context, control) as client:
        client.resume()


@ctl.command()
def seek(
    context: typer.Context, sample_index: Annotated[int, typer.Argument(min=0, max=2**52)], control: _Control = None
) -> None:
    """Jump to another sample of the channel."""
    with _connected(context, control) as client:
        client.seek(sample_index)


@ctl.command()
def save(
    context: typer.Context,
    file: Annotated[str, typer.Argument(metavar="FILE", help="- for standard output.")],
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    control: _Control = None,
) -> None:
    """Save the run's changes as [[timeline]] tables. Added to its scenario, they replay it."""
    if file != "-" and os.path.lexists(file) and not force:
        raise UsageError(f"{file}: exists. Name another file, or pass --force to replace it.")
    with _connected(context, control) as client:
        text = client.timeline()
    if file == "-":
        print(text, end="")
        return
    with replacing(Path(file)) as saved:
        saved.write(text.encode())
    say(f"Wrote {file}")


@ctl.command()
def stop(context: typer.Context, control: _Control = None) -> None:
    """Drain and exit."""
    with _connected(context, control) as client:
        client.stop()


@_record.command("start")
def start_recording(
    context: typer.Context,
    name: Annotated[str, typer.Argument(help="A file name in the emulator's recording folder.")],
    node: Annotated[str | None, typer.Option(help="Needed if several nodes fit.")] = None,
    transmitted: Annotated[bool, typer.Option("--input", help="Record what the node sends instead.")] = False,
    control: _Control = None,
) -> None:
    """Record what a node receives, from the next block on."""
    with _connected(context, control) as client:
        say(f"recording to {client.start_recording(name, node, 'input' if transmitted else 'output')['path']}")


@_record.command("stop")
def stop_recording(
    context: typer.Context,
    name: Annotated[str | None, typer.Argument(help="Default: all.")] = None,
    control: _Control = None,
) -> None:
    """End a recording."""
    with _connected(context, control) as client:
        recordings = client.stop_recording(name)
    for recording in recordings:
        count = recording["samples"]
        say(f"{recording['path']}: {count} samples" if count else f"{recording['name']}: no samples were recorded")
    if errors := [recording["error"] for recording in recordings if recording["error"]]:
        raise UsageError("\n".join(errors))


def _setting(text: str) -> tuple[str, Any]:
    import tomllib

    key, equals, value = (part.strip() for part in text.partition("="))
    if not key or not equals:
        raise UsageError(f"{text}: write KEY=VALUE, such as links[0].model=eva")
    try:
        return key, tomllib.loads(f"value = {value}")["value"] if value else None
    except (ValueError, RecursionError):
        return key, value


def _finite(value: Any) -> Any:
    """JSON has no infinity, which is the level of silence."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
