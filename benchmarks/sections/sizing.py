"""How a cell's cost grows with its terminals, and how well `fadeline check` foretells it."""

import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from fadeline.benchmarks.installations import vector_unit
from fadeline.benchmarks.networks.cells import CELLS, SAMPLE_RATE_HZ, Cell
from fadeline.benchmarks.networks.running import Contender, measure
from fadeline.benchmarks.sections.options import Options, verdict
from fadeline.clients import EmulatorError
from fadeline.clients.trial.metering import Cost

_MEASURED, _EXTRAPOLATED = (4, 16, 64, 256), (1000,)
_STREAM_GBPS = SAMPLE_RATE_HZ * 64 / 1e9
_FULL_LENGTH_LINKS = 72  # larger networks stream less signal, in proportion
_PREDICTED = CELLS | {"cell of 64": Cell(64), "one link": Cell(1, both_ways=False)}
_TOLERANCE = 0.3
_CLOCK_S = 20  # that a prediction's measurement lasts, for each of --seconds


class Size(NamedTuple):
    """Seconds of CPU for a second of signal, which is the number of cores that real time takes."""

    terminals: int
    alone_s: float
    shared_s: float
    serving_s: float
    serving_thread_s: float

    @classmethod
    def of(cls, terminals: int, alone: Cost, shared: Cost) -> "Size":
        return cls(terminals, alone.cpu_s, shared.cpu_s, shared.each_cpu_s[0], shared.serving_thread_s)

    def scaled_to(self, terminals: int) -> "Size":
        return Size(terminals, *(cpu_s * terminals / self.terminals for cpu_s in self[1:]))


def report_terminals(options: Options, counts: tuple[int, ...] = _MEASURED) -> None:
    print(f"cell, in one process and with two workers, on {vector_unit()}. Seconds of CPU for a second of signal.")
    print(f"{'':<16}{'one process':<53}two workers")
    print("terminals links   CPU s  ms a link  real time  PSS MB  resident MB    CPU s  serving  real time  PSS MB")
    sizes = []
    for terminals in counts:
        cell = Cell(terminals)
        # One after the other: side by side, they would share pages and so halve their PSS.
        alone, shared = (_cost(cell, Contender(workers=workers), options) for workers in (1, 2))
        sizes.append(Size.of(terminals, alone, shared))
        print(
            f"{terminals:>9}{cell.links:>6}{alone.cpu_s:>8.2f}{1e3 * alone.cpu_s / cell.links:>11.0f}"
            f"{1 / alone.clock_s:>10.3f}x{alone.memory.pss_bytes / 1e6:>8.0f}{alone.memory.resident_bytes / 1e6:>13.0f}"
            f"{shared.cpu_s:>9.2f}{shared.each_cpu_s[0] / shared.cpu_s:>9.0%}{1 / shared.clock_s:>10.3f}x"
            f"{shared.memory.pss_bytes / 1e6:>8.0f}",
            flush=True,
        )
    print("", *sizing_table(sizes), sep="\n")


def sizing_table(measured: list[Size]) -> list[str]:
    """In Markdown. Beyond the largest cell that was measured, cost is taken to grow as the links do."""
    rows = [(size, "Measured") for size in measured]
    rows += [(measured[-1].scaled_to(count), f"Extrapolated from {measured[-1].terminals}") for count in _EXTRAPOLATED]
    return [
        "| Terminals | Cores, one process | Cores, with workers | Of those, the serving process "
        "| Most times real time, on any number of cores | Radios' samples, Gb/s each way | Cores are |",
        "|---|---|---|---|---|---|---|",
        *(
            f"| {size.terminals:,} | {size.alone_s:.1f} | {size.shared_s:.1f} | {size.serving_s:.1f} "
            f"| {1 / size.serving_thread_s:.2g} | {(size.terminals + 1) * _STREAM_GBPS:.1f} | {source} |"
            for size, source in rows
        ),
    ]


def report_predictions(options: Options, cells: dict[str, Cell] = _PREDICTED) -> None:
    clock_s = _CLOCK_S * options.seconds
    print(f"Times real time through serve: as one fadeline check predicts it, and as measured for {clock_s:g} s after.")
    print("network      kernels  predicted  measured  off by  target")
    for name, cell in cells.items():
        predicted = _predicted(cell)
        measured = 1 / measure(cell, [Contender()], predicted * clock_s, checked=False)[0].cost.clock_s
        miss = predicted / measured - 1
        print(
            f"{name:<12}{vector_unit():>8}{predicted:>11.3f}{measured:>10.3f}{miss:>+8.0%}"
            f"{_TOLERANCE:>8.0%} {verdict(abs(miss) <= _TOLERANCE)}",
            flush=True,
        )


def _cost(cell: Cell, contender: Contender, options: Options) -> Cost:
    seconds = options.seconds * min(_FULL_LENGTH_LINKS / cell.links, 1)
    return measure(cell, [contender], seconds, checked=False)[0].cost


def _predicted(cell: Cell) -> float:
    with TemporaryDirectory(prefix="fadeline-") as folder:
        command = [sys.executable, "-P", "-m", "fadeline.emulator", "check", str(cell.write(Path(folder)))]
        checked = subprocess.run(command, capture_output=True, text=True)
    if not (speed := re.search(r"^speed: about (\S+) times", checked.stdout, re.MULTILINE)):
        raise EmulatorError(f"fadeline check gave no speed:\n{checked.stderr[-2000:]}")
    return float(speed[1])
