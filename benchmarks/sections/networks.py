"""The standard networks through `serve`: alone, beside another installation, and over two workers."""

from collections.abc import Mapping

from fadeline.benchmarks.installations import vector_unit
from fadeline.benchmarks.networks.cells import CELLS, Cell
from fadeline.benchmarks.networks.running import Contender, Result, measure
from fadeline.benchmarks.sections.options import Options, gain_columns, verdict
from fadeline.clients.launching import THIS

_BUSIEST_SHARE = 0.6
_HEADING = "kernels  processes   CPU s  busiest  real time  PSS MB  radios s     error"


def report_networks(cells: Mapping[str, Cell], options: Options) -> None:
    print("Seconds of CPU for a second of signal, through serve. The stand-in radios' own are beside them.")
    print(f"{'network':<20}{_HEADING}" + "    gain  target" * bool(options.beside))
    for name, cell in cells.items():
        contenders = [Contender(one, workers=1 if one is THIS else None) for one in options.installations]
        own, *others = measure(cell, contenders, options.seconds)
        gains = (gain_columns(other.cost.cpu_s / own.cost.cpu_s, cell.target_gain) for other in others)
        print(_row(name, own) + "".join(gains), flush=True)
        for other in others:
            print(_row(f"{name}, other", other), flush=True)


def report_workers(options: Options) -> None:
    print("three-cells, in turns. Seconds of CPU for a second of signal.")
    one, two = measure(CELLS["three-cells"], [Contender(workers=1), Contender(workers=2)], options.seconds)
    print(f"{'':<20}{_HEADING}\n{_row('--workers 1', one)}\n{_row('--workers 2', two)}")
    share, gain = max(two.cost.each_cpu_s) / one.cost.cpu_s, one.cost.clock_s / two.cost.clock_s
    print(
        f"With two, the busiest process uses {share:.0%} of one's CPU (at most {_BUSIEST_SHARE:.0%}: "
        f"{verdict(share <= _BUSIEST_SHARE)}), and the run is {gain:.2f}x as fast by the clock ({verdict(gain > 1)})."
    )


def _row(name: str, result: Result) -> str:
    cost = result.cost
    return (
        f"{name:<19}{vector_unit():>8}{len(cost.each_cpu_s):>11}{cost.cpu_s:>8.2f}{max(cost.each_cpu_s):>9.2f}"
        f"{1 / cost.clock_s:>10.3f}x{cost.memory.pss_bytes / 1e6:>8.0f}{cost.radios_cpu_s:>10.2f}"
        + ("" if result.error_db is None else f"{result.error_db:>7.1f} dB")
    )
