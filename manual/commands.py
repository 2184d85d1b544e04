"""The reference of the command line, from the commands' own help."""

from collections.abc import Collection, Iterator
from enum import Enum
from typing import Any

import typer

from fadeline.cli.dispatching import application
from manual.entries import entry, written

_INTRODUCTION = """\
# Commands

`SCENARIO` is a path or a preset's name; a file wins over a preset. A mistake exits with status 2 and a message.
`python -m fadeline.emulator` is the same program.
Brackets give defaults. An option is explained where it first appears."""


def page() -> str:
    program: Any = typer.main.get_command(application())
    explained: set[str] = set()
    paragraphs = [_INTRODUCTION, "\n".join(_options(program, explained))]
    # A campaign borrows the options of other commands, which should explain them first.
    for name, command in sorted(program.commands.items(), key=lambda one: (one[0] == "campaign", one[0])):
        about = f"`fadeline {_usage(name, command)}`: {' '.join(command.help.split())}"
        paragraphs += [f"## {name}", about, "\n".join([*_options(command, explained), *_below(command, explained)])]
    return "\n\n".join(filter(None, paragraphs))


def _usage(name: str, command: Any) -> str:
    arguments = [one for one in command.params if one.param_type_name == "argument"]
    return " ".join([name, *(one.metavar or one.name.upper() for one in arguments)])


def _below(group: Any, explained: set[str], prefix: str = "", known: Collection[str] = ()) -> Iterator[str]:
    """A group's commands, without the options that the group has itself."""
    known = [*known, *(one.name for one in group.params)]
    for name, command in getattr(group, "commands", {}).items():
        if hasattr(command, "commands"):
            yield from _below(command, explained, f"{name} ", known)
        else:
            yield entry(prefix + _usage(name, command), command.help or "")
            yield from _options(command, explained, depth=1, known=known)


def _options(command: Any, explained: set[str], depth: int = 0, known: Collection[str] = ()) -> Iterator[str]:
    repeated = []
    for option in command.params:
        if option.param_type_name == "option" and not option.hidden and option.name not in known:
            default = option.default.value if isinstance(option.default, Enum) else option.default
            note = "" if default is None or option.is_flag else written(default).strip('"')
            line = entry(" ".join(filter(None, [option.opts[0], option.metavar])), option.help or "", note, depth)
            if line in explained:
                repeated.append(f"`{option.opts[0]}`")
            else:
                explained.add(line)
                yield line
    if repeated:
        yield f"{'    ' * depth}- Also {', '.join(repeated)}."
