"""Running workloads by name and printing what they measured."""

import statistics
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from fadeline.benchmarks import changes, coefficients, peers, plan, stages, streaming, threads, wire
from fadeline.benchmarks.networks.cells import CELLS
from fadeline.benchmarks.networks.running import running, stretches_in
from fadeline.benchmarks.workloads import SCALING, WORKLOADS, Workload
from fadeline.engine.scenario.reading.table import suggestion
from fadeline.offline.errors import UsageError


def run(names: list[str] | None, seconds: float, srsran: Path | None = None) -> None:
    standard: dict[str, Callable[[], None]] = {
        "peers": lambda: _report_peers(srsran),
        "array": lambda: _report_array(seconds),
        "threads": lambda: _report_threads(seconds),
        "wire": lambda: _report_wire(seconds),
        **{name: partial(_report_network, name, seconds) for name in CELLS},
    }
    sections = standard | {
        "changes": lambda: _report_changes(seconds),
        "plan": lambda: _report_plan(seconds),
        "scaling": lambda: _report_streaming(SCALING, seconds),
        "stages": _report_stages,
    }
    names = names and [one for name in names for one in (CELLS if name == "testbed" else [name])]
    for name in names or ():
        if name not in WORKLOADS | sections:
            raise UsageError(f"no workload is named {name!r}. {suggestion(name, [*WORKLOADS, *sections])}")
    if srsran and not srsran.is_file():
        raise UsageError(f"--srsran {srsran}: no such file. Give the path of the program fading_channel_test.")
    chosen = [*names, *["peers"] * bool(srsran)] if names else [*WORKLOADS, *standard]
    if streamed := {name: WORKLOADS[name] for name in chosen if name in WORKLOADS}:
        _report_streaming(streamed, seconds)
    for name, report in sections.items():
        if name in chosen:
            print()
            report()


def _report_streaming(workloads: Mapping[str, Workload], seconds: float) -> None:
    with streaming.on_cores():
        baseline = streaming.baseline_samples_per_s()
    print(f"The baseline, scipy's oaconvolve with 96 fixed taps, ran at {baseline / 1e6:.1f} MS/s on one core.")
    print("workload      cores    MS/s   ratio  real time  p99 block   longest     error   (rates for each antenna)")
    for name, workload in workloads.items():
        result = streaming.measure(workload, seconds)
        rate = result.samples_per_s
        print(
            f"{name:<13}{workload.cores:>6}{rate / 1e6:>8.1f}"
            f"{rate / baseline:>7.2f}x{rate / result.sample_rate_hz:>10.2f}x"
            f"{result.p99_block_s * 1e3:>8.2f} ms{result.longest_block_s * 1e3:>7.2f} ms{result.accuracy_db:>7.1f} dB",
            flush=True,
        )


def _report_peers(srsran: Path | None) -> None:
    print("Peers on one core, 1x1, at 30.72 MS/s. They define no exact output, so their error is not measured.")
    with streaming.on_cores():
        baseline = streaming.baseline_samples_per_s()
        for name, measure in peers.peers(srsran).items():
            try:
                rate = measure()
                print(f"{name:<52}{rate / 1e6:>8.3f} MS/s{rate / baseline:>9.4f}x the baseline", flush=True)
            except peers.PeerError as error:
                print(f"{name:<52}not run: {error}")


def _report_array(seconds: float) -> None:
    result = coefficients.measure(seconds)
    print(f"array: rays_at, 128 x 8 x {result.rays} rays: {result.per_s / 1e6:.1f} million coefficients/s.")
    if result.quadriga_per_s and result.delay_difference_s is not None:
        print(
            f"quadriga-lib gives {result.quadriga_per_s / 1e6:.2f} million, so the ratio is "
            f"{result.per_s / result.quadriga_per_s:.1f}x. Delays agree to {result.delay_difference_s:.0e} s."
        )
    else:
        print("quadriga-lib is not installed.")


def _report_threads(seconds: float) -> None:
    one, two, halves = threads.measure(seconds)
    print(f"threads: 32 x 4 runs at {one / 1e6:.1f} MS/s on one core and {two / 1e6:.1f} on two: {two / one:.2f}x.")
    print(f"Two separate 16 x 4 links, on a core each, reach {halves / one:.2f}x.")


def _report_network(name: str, seconds: float) -> None:
    with running(CELLS[name]) as run:
        run.take_turn(stretches_in(seconds))
        cost = run.cost()
    print(
        f"{name}: {cost.cpu_s:.3f} s of CPU for a second of signal, {1 / cost.clock_s:.2f}x real time, "
        f"{cost.pss_bytes / 1e6:.0f} MB of PSS. The radios took {cost.radios_cpu_s:.2f} s.",
        flush=True,
    )


def _report_changes(seconds: float) -> None:
    one_s, all_s = changes.gain_change_s()
    print(f"A change of one gain: {one_s * 1e3:.2f} ms with one link, {all_s * 1e3:.2f} ms in three_sites.", flush=True)
    print("CPU seconds of serve for a second of three_sites, and with a 100 Hz feed for every terminal.")
    for name, feed in changes.FEEDS.items():
        plain_s, fed_s = changes.feed_cpu_s(feed, seconds)
        print(f"{name:<20}{plain_s:>8.1f}{fed_s:>8.1f}{fed_s / plain_s - 1:>+8.0%}", flush=True)


def _report_plan(seconds: float) -> None:
    print("CPU time for the downlinks of three_sites at 1 Hz: for one link and instant, and for a day.", flush=True)
    result = plan.measure(seconds)
    for name, each_s in (("rays_at", result.rays_at_s), ("plan, with its CSV", result.plan_s)):
        print(f"{name:<20}{each_s * 1e6:>9.1f} us{each_s * result.links * plan.DAY_S / 60:>9.1f} min")
    print(f"The plan of {result.links} links is {result.rays_at_s / result.plan_s:.0f} times as fast.")


def _report_stages() -> None:
    result = stages.measure()
    print("Time for 1 ms of signal by stage, in microseconds, each stage timed alone.")
    print(f"{'':<10}" + "".join(f"{stage:>10}" for stage in next(iter(result.stages_s.values()))))
    for name, times_s in result.stages_s.items():
        print(f"{name:<10}" + "".join(f"{time_s * 1e6:>10.1f}" for time_s in times_s.values()))
    print(f"Multiply-adds alone reach {result.peak_flops / 1e9:.0f} GFLOP/s. An FFT counts as 5 N log2 N.")
    for name, stages_flops in result.flops.items():
        shares = (f"{stage} {one / 1e9:.0f} ({one / result.peak_flops:.0%})" for stage, one in stages_flops.items())
        print(f"{name:<10} {', '.join(shares)}")


def _report_wire(seconds: float) -> None:
    result = wire.measure(seconds)
    print("Two cores, loopback TCP, 1 ms blocks.")
    print(f"{'':<14}{'MS/s':>8}{'ratio':>8}{'median trip':>13}{'p99 trip':>11}{'longest':>11}")
    echo_rate = statistics.fmean(result.echo.rates)
    for name, path in (("wire", result.serve), ("wire, steered", result.steered), ("bare echo", result.echo)):
        rate = statistics.fmean(path.rates) if path.rates else None
        median_ms, p99_ms, longest_ms = 1e3 * np.percentile(path.round_trips_s, [50, 99, 100])
        rates = f"{rate / 1e6:>8.1f}{rate / echo_rate:>7.2f}x" if rate else ""
        print(f"{name:<14}{rates:<16}{median_ms:>10.2f} ms{p99_ms:>8.2f} ms{longest_ms:>8.2f} ms")
    print(
        f"serve was ready in {result.ready_s:.1f} s and held {result.early_resident_bytes / 1e6:.0f} MB at the start,"
        f" {result.late_resident_bytes / 1e6:.0f} MB at the end."
    )
