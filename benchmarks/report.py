"""Running workloads and sections by name."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from fadeline.benchmarks import installations, link_level
from fadeline.benchmarks.networks.cells import CELLS
from fadeline.benchmarks.sections import engine, links, networks, service, sizing
from fadeline.benchmarks.sections.options import TARGET_COMMIT, Options
from fadeline.benchmarks.workloads import SCALING, WORKLOADS
from fadeline.clients import EmulatorError
from fadeline.engine.scenario.reading.table import suggestion
from fadeline.offline.errors import UsageError

Section = Callable[[Options], None]

_STANDARD: dict[str, Section] = {
    "peers": engine.report_peers,
    "array": engine.report_array,
    "threads": engine.report_threads,
    "wire": service.report_wire,
}
_SECTIONS: dict[str, Section] = _STANDARD | {
    "changes": service.report_changes,
    "link-level": link_level.report,
    "plan": engine.report_plan,
    "predictions": sizing.report_predictions,
    "scaling": partial(links.report_links, SCALING),
    "stages": engine.report_stages,
    "terminals": sizing.report_terminals,
    "workers": networks.report_workers,
}
_GROUPS = {"links": list(WORKLOADS), "networks": list(CELLS), "testbed": list(CELLS)}


def run(names: list[str] | None, seconds: float, srsran: Path | None = None, beside: Path | None = None) -> None:
    known = [*WORKLOADS, *CELLS, *_SECTIONS, *_GROUPS]
    for name in names or ():
        if name not in known:
            raise UsageError(f"no workload is named {name!r}. {suggestion(name, known)}")
    if srsran and not srsran.is_file():
        raise UsageError(f"--srsran {srsran}: no such file. Give the path of the program fading_channel_test.")
    named = names or ["links", "networks", *(() if beside else _STANDARD)]
    chosen = [one for name in (*named, *["peers"] * bool(srsran)) for one in _GROUPS.get(name, [name])]
    options = Options(seconds, srsran)
    if beside:
        if {*WORKLOADS, *CELLS, "link-level", "scaling"}.isdisjoint(chosen):
            raise UsageError("--beside compares links and networks only. Name one, such as uma or cell.")
        other, package = installations.find(beside)
        options = options._replace(beside=other)
        print(f"The other installation is {package}. The targets hold only if it is commit {TARGET_COMMIT}.\n")
    sections: list[Section] = []
    if streamed := {name: WORKLOADS[name] for name in chosen if name in WORKLOADS}:
        sections.append(partial(links.report_links, streamed))
    if cells := {name: CELLS[name] for name in chosen if name in CELLS}:
        sections.append(partial(networks.report_networks, cells))
    sections += [section for name, section in _SECTIONS.items() if name in chosen]
    for number, section in enumerate(sections):
        print(end="\n" if number else "", flush=True)
        try:
            section(options)
        except EmulatorError as error:
            raise UsageError(f"the benchmark could not finish: {error}") from None
