"""The sections that run the engine in this process."""

from fadeline.benchmarks import coefficients, peers, plan, stages, streaming, threads
from fadeline.benchmarks.sections.options import Options


def report_peers(options: Options) -> None:
    print("Peers on one core, 1x1, at 30.72 MS/s. They define no exact output, so their error is not measured.")
    with streaming.on_cores():
        baseline = streaming.baseline_samples_per_s(options.seconds)
        for name, measure in peers.peers(options.srsran).items():
            try:
                rate = measure()
                print(f"{name:<52}{rate / 1e6:>8.3f} MS/s{rate / baseline:>9.4f}x the baseline", flush=True)
            except peers.PeerError as error:
                print(f"{name:<52}not run: {error}")


def report_array(options: Options) -> None:
    result = coefficients.measure(options.seconds)
    print(f"array: rays_at, 128 x 8 x {result.rays} rays: {result.per_s / 1e6:.1f} million coefficients/s.")
    if result.quadriga_per_s and result.delay_difference_s is not None:
        print(
            f"quadriga-lib gives {result.quadriga_per_s / 1e6:.2f} million, so the ratio is "
            f"{result.per_s / result.quadriga_per_s:.1f}x. Delays agree to {result.delay_difference_s:.0e} s."
        )
    else:
        print("quadriga-lib is not installed.")


def report_threads(options: Options) -> None:
    one, two, halves = threads.measure(options.seconds)
    print(f"threads: 32 x 4 runs at {one / 1e6:.1f} MS/s on one core and {two / 1e6:.1f} on two: {two / one:.2f}x.")
    print(f"Two separate 16 x 4 links, on a core each, reach {halves / one:.2f}x.")


def report_plan(options: Options) -> None:
    print("CPU time for the downlinks of three_sites at 1 Hz: for one link and instant, and for a day.", flush=True)
    result = plan.measure(options.seconds)
    for name, each_s in (("rays_at", result.rays_at_s), ("plan, with its CSV", result.plan_s)):
        print(f"{name:<20}{each_s * 1e6:>9.1f} us{each_s * result.links * plan.DAY_S / 60:>9.1f} min")
    print(f"The plan of {result.links} links is {result.rays_at_s / result.plan_s:.0f} times as fast.")


def report_stages(options: Options) -> None:
    result = stages.measure()
    print("Time for 1 ms of signal by stage, in microseconds, each stage timed alone.")
    print(f"{'':<10}" + "".join(f"{stage:>10}" for stage in next(iter(result.stages_s.values()))))
    for name, times_s in result.stages_s.items():
        print(f"{name:<10}" + "".join(f"{time_s * 1e6:>10.1f}" for time_s in times_s.values()))
    print(f"Multiply-adds alone reach {result.peak_flops / 1e9:.0f} GFLOP/s. An FFT counts as 5 N log2 N.")
    for name, stages_flops in result.flops.items():
        shares = (f"{stage} {one / 1e9:.0f} ({one / result.peak_flops:.0%})" for stage, one in stages_flops.items())
        print(f"{name:<10} {', '.join(shares)}")
