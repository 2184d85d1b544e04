"""The sections on what sockets and changes cost the service."""

import statistics

import numpy as np

from fadeline.benchmarks import changes, wire
from fadeline.benchmarks.sections.options import Options


def report_wire(options: Options) -> None:
    result = wire.measure(options.seconds)
    print("Two cores, loopback TCP, 1 ms blocks.")
    print(f"{'':<14}{'MS/s':>8}{'ratio':>8}{'median trip':>13}{'p99 trip':>11}{'longest':>11}")
    echo_rate = statistics.fmean(result.echo.rates)
    for name, path in (("wire", result.serve), ("wire, steered", result.steered), ("bare echo", result.echo)):
        rate = statistics.fmean(path.rates)
        median_ms, p99_ms, longest_ms = 1e3 * np.percentile(path.round_trips_s, [50, 99, 100])
        rates = f"{rate / 1e6:>8.1f}{rate / echo_rate:>7.2f}x"
        print(f"{name:<14}{rates:<16}{median_ms:>10.2f} ms{p99_ms:>8.2f} ms{longest_ms:>8.2f} ms")
    print(
        f"serve was ready in {result.ready_s:.1f} s and held {result.early_resident_bytes / 1e6:.0f} MB at the start,"
        f" {result.late_resident_bytes / 1e6:.0f} MB at the end."
    )


def report_changes(options: Options) -> None:
    one_s, all_s = changes.gain_change_s()
    print(f"A change of one gain: {one_s * 1e3:.2f} ms with one link, {all_s * 1e3:.2f} ms in three_sites.", flush=True)
    print("CPU seconds of serve for a second of three_sites, and with a 100 Hz feed for every terminal.")
    for name, feed in changes.FEEDS.items():
        plain_s, fed_s = changes.feed_cpu_s(feed, options.seconds)
        print(f"{name:<20}{plain_s:>8.1f}{fed_s:>8.1f}{fed_s / plain_s - 1:>+8.0%}", flush=True)
