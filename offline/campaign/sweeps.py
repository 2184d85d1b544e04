"""From `--seeds` and `--sweep` to a task of `stats` or `export` for every combination."""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from fadeline.engine import Scenario, load_scenario
from fadeline.engine.scenario.checking import check_document, document_of
from fadeline.engine.statistics import analyse
from fadeline.offline.campaign.folder import MAX_TASKS, Task, claim
from fadeline.offline.errors import UsageError
from fadeline.offline.export.writing import Request, write_export
from fadeline.offline.report.page import write_report

_TOKEN = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|.""", re.DOTALL)


class Job(NamedTuple):
    """What is done at every point."""

    name: str
    suffix: str
    options: dict[str, Any]
    check: Callable[[Scenario], None]
    write: Callable[..., object]  # takes a scenario's document, the file, and the options


def write_statistics(document: dict[str, Any], target: Path, *, link: int, start_s: float, drops: int) -> None:
    found = analyse(check_document(document, target.stem), link, t_s=start_s, drops=drops)
    write_report(found, f"point {target.stem}", target)


def write_data_set(document: dict[str, Any], target: Path, **request: Any) -> None:
    write_export(check_document(document, target.stem), Request(**request), target)


def parse_seeds(text: str) -> list[int]:
    """Numbers and inclusive ranges, such as `1-8,12`."""
    seeds: list[int] = []
    for part in text.split(","):
        found = re.fullmatch(r"\s*([0-9]{1,20})\s*(?:-\s*([0-9]{1,20})\s*)?", part)
        first, last = (int(found[1]), int(found[2] or found[1])) if found else (1, 0)
        if not first <= last < 2**64:
            raise UsageError(f"--seeds {text}: write numbers below 2**64 and rising ranges, such as 1-8,12.")
        if len(seeds) + last - first >= MAX_TASKS:
            raise UsageError(f"--seeds {text}: more than the limit of {MAX_TASKS}. Split the campaign.")
        seeds += range(first, last + 1)
    return list(dict.fromkeys(seeds))


def parse_sweep(text: str) -> list[str]:
    """`key=a,b` as the overrides `key=a` and `key=b`. Commas within brackets or quotes belong to a value."""
    key, _, listed = text.partition("=")
    values, depth = [""], 0
    for token in _TOKEN.findall(listed):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    if depth or not key.strip() or not all(value.strip() for value in values):
        raise UsageError(f"--sweep {text}: write KEY=A,B,..., such as links[0].condition=los,nlos.")
    return [f"{key.strip()}={value.strip()}" for value in values]


def sweep_tasks(
    job: Job, name: str, overrides: Sequence[str], sweeps: Sequence[str], seeds: str | None, folder: Path
) -> list[Task]:
    """Check every point, claim the folder, and list the tasks. The seed changes fastest."""
    axes, listed = [parse_sweep(text) for text in sweeps], parse_seeds(seeds) if seeds is not None else []
    keys = [axis[0].partition("=")[0] for axis in axes] + ["seed"] * bool(listed)
    if repeated := [key for key in keys if keys.count(key) > 1]:
        raise UsageError(f"--sweep {repeated[0]}: is swept twice. Give all its values in one place.")
    if (count := math.prod(map(len, axes)) * max(len(listed), 1)) > MAX_TASKS:
        raise UsageError(f"{count} combinations are more than the limit of {MAX_TASKS}. Split the campaign.")
    tasks: list[Task] = []
    points, documents = [], []
    for settings in product(*axes):
        scenario = load_scenario(name, overrides=[*overrides, *settings])
        job.check(scenario)
        documents.append(document_of(scenario))
        for seed in listed or [scenario.seed]:
            target = folder.absolute() / f"{len(tasks):05}{job.suffix}"
            tasks.append(Task(target, partial(job.write, documents[-1] | {"seed": seed}, **job.options)))
            points.append({"file": target.name, "seed": seed, "set": settings, "scenario": len(documents) - 1})
    claim(folder, {"job": job.name, "options": job.options, "points": points, "scenarios": documents})
    return tasks
