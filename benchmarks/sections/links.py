"""The table of the workloads with one link."""

from collections.abc import Mapping
from contextlib import ExitStack

from fadeline.benchmarks import streaming
from fadeline.benchmarks.installations import vector_unit
from fadeline.benchmarks.sections.options import Options, gain_columns, verdict
from fadeline.benchmarks.workloads import Workload

_LONGEST_OVER_MEDIAN = 5


def report_links(workloads: Mapping[str, Workload], options: Options) -> None:
    with streaming.on_cores():
        baseline = streaming.baseline_samples_per_s(options.seconds)
    print(f"The baseline, scipy's oaconvolve with 96 fixed taps, ran at {baseline / 1e6:.1f} MS/s on one core.")
    print("Rates are for each antenna.")
    heading = "workload      kernels cores    MS/s   ratio  real time  p99 block   longest     error"
    print(heading + "  other MS/s    gain  target" * bool(options.beside))
    steady = {}
    with ExitStack() as stack:
        probes = [stack.enter_context(streaming.Probe(one)) for one in options.installations]
        for name, workload in workloads.items():
            result, *others = timings = streaming.measure(workload, options.seconds, probes)
            assert result is not None
            rate, scenario = result.samples_per_s, workload.scenario(1)
            row = (
                f"{name:<13}{vector_unit():>8}{workload.cores:>6}{rate / 1e6:>8.1f}{rate / baseline:>7.2f}x"
                f"{rate / scenario.sample_rate_hz:>10.2f}x{result.p99_block_s * 1e3:>8.2f} ms"
                f"{result.longest_block_s * 1e3:>7.2f} ms{streaming.error_db(workload):>7.1f} dB"
            )
            for other in others:
                row += _beside(rate, other.samples_per_s, workload.target_gain) if other else "  cannot run it"
            print(row, flush=True)
            if workload.passes > 1:
                steady[name] = workload.passes, timings
    if steady:
        _longest_blocks(steady)


def _beside(rate: float, other_rate: float, target: float | None) -> str:
    return f"{other_rate / 1e6:>12.1f}{gain_columns(rate / other_rate, target)}"


def _longest_blocks(steady: Mapping[str, tuple[int, list[streaming.Timing | None]]]) -> None:
    print("\nFor these, a block's time is its least in identical passes, which leaves the machine's own hiccups out.")
    print(f"{'workload':<20}passes  median block   longest   ratio  target")
    for name, (passes, timings) in steady.items():
        for timing, label in zip(timings, (name, f"{name}, other"), strict=False):
            if timing:
                ratio = timing.longest_block_s / timing.median_block_s
                target = f"{_LONGEST_OVER_MEDIAN:>7}x {verdict(ratio <= _LONGEST_OVER_MEDIAN)}" if label == name else ""
                print(
                    f"{label:<20}{passes:>6}{timing.median_block_s * 1e3:>11.2f} ms"
                    f"{timing.longest_block_s * 1e3:>7.2f} ms{ratio:>7.1f}x{target}"
                )
