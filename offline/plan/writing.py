"""Running a plan into its files. Each is written whole or not at all."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from fadeline.offline.plan.csv_files import HandoverRows, LevelRows
from fadeline.offline.plan.page import Page
from fadeline.offline.plan.planner import Output, Planner
from fadeline.offline.plan.sib19 import Sib19Rows
from fadeline.offline.plan.summary import Summary
from fadeline.offline.recordings.atomic import replacing

STREAMED: dict[str, Callable[[Planner, BinaryIO], Output]] = {
    "csv": LevelRows,
    "handovers": HandoverRows,
    "sib19": Sib19Rows,
}
"""By the name of its option, each kind of file that is written as the plan goes. A further kind belongs here."""


def write_plan(planner: Planner, title: str, paths: Mapping[str, Path]) -> Summary:
    """`paths` are by kind: those of `STREAMED`, and "html"."""
    summary = Summary(planner)
    with ExitStack() as stack:
        files = {kind: stack.enter_context(replacing(path)) for kind, path in paths.items()}
        outputs = [make(planner, files[kind]) for kind, make in STREAMED.items() if kind in files]
        page = Page(planner) if "html" in files else None
        planner.run([summary, *outputs, *([page] if page else [])])
        if page:
            files["html"].write(page.html(title, summary))
    return summary
