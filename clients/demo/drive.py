"""The demo's drive: stream frames through the `uma` preset, and tell what the receiver and the telemetry show."""

import math
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field

import numpy as np

from fadeline.clients.demo import browser
from fadeline.clients.demo.ofdm import FRAME_SAMPLES, Modem, Quality
from fadeline.clients.launching import preset_ports, serving
from fadeline.clients.synchronous import Client, Subscription
from fadeline.emulator.wire import Fields, Report
from fadeline.engine.scenario.reading.extras import require

_FRAMES_IN_FLIGHT = 8
_FRAMES_PER_REPORT = 100
_REPORTS_PER_ROW = 5
_TOPICS = ("position/ue", "link/0", "clusters/0")
_HEADING = "time s  east m  power dB  delay spread ns  clusters  born  died  EVM unequalised  EVM equalised"


@dataclass
class _Tally:
    qualities: list[Quality] = field(default_factory=list)
    born: int = 0
    died: int = 0

    def add(self, quality: Quality, clusters: Fields) -> None:
        self.qualities.append(quality)
        self.born += len(clusters["born"])
        self.died += len(clusters["died"])

    @property
    def evm(self) -> float:
        return statistics.median(quality.evm for quality in self.qualities)

    @property
    def unequalised_evm(self) -> float:
        return statistics.median(quality.unequalised_evm for quality in self.qualities)


def run_demo(duration_s: float, seed: int, say: Callable[[str], None], *, web: bool = False) -> None:
    if web:
        require("plotly", "web")  # before the wait for the emulator
    say("Starting `fadeline serve uma`. The first start compiles its kernels, which takes a while.")
    with (
        serving("uma", [f"seed={seed}", *(browser.ROUND_A_BLOCK if web else ()), *preset_ports("native")]) as served,
        browser.showing(served.control, say) if web else nullcontext(),
        Client(served.control) as client,
    ):
        status = client.status()
        rate_hz = status["sample_rate_hz"]
        frames = max(round(duration_s * rate_hz / FRAME_SAMPLES), 2)
        say(
            f"Sending 16-QAM OFDM over ZeroMQ at {rate_hz / 1e6:g} MS/s and {status['carrier_hz'] / 1e9:g} GHz, "
            "to a car in a city with no line of sight."
        )
        say("")
        say(_HEADING)
        telemetry = client.telemetry(*_TOPICS)
        whole, row = _Tally(), _Tally()
        started_s = time.perf_counter()
        qualities = _stream(client, Modem(seed), frames, status["links"][0]["latency_samples"])
        for index, (quality, reports) in enumerate(_with_reports(qualities, telemetry)):
            for tally in (whole, row):
                tally.add(quality, reports["clusters/0"])
            if index % _REPORTS_PER_ROW == 0:
                say(_row(row, reports, rate_hz))
                row = _Tally()
        elapsed_s = time.perf_counter() - started_s
        say("")
        for line in _summary(whole, client.status(), elapsed_s):
            say(line)


def _stream(client: Client, modem: Modem, frames: int, latency_samples: int) -> Iterator[Quality]:
    """Send every frame, and measure the one at each reporting instant: the receiver is slower than the emulator."""
    receiver, transmitter = client.receiver(), client.transmitter()
    blocks_needed = 1 + math.ceil(latency_samples / FRAME_SAMPLES)
    blocks = []
    for sent in range(frames + _FRAMES_IN_FLIGHT):
        if sent < frames:
            transmitter.send(modem.frame)
        if sent >= _FRAMES_IN_FLIGHT:
            samples = receiver.receive().samples[0]
            if (sent - _FRAMES_IN_FLIGHT) % _FRAMES_PER_REPORT < blocks_needed:
                blocks.append(samples)
            if len(blocks) == blocks_needed:
                yield modem.measure(np.concatenate(blocks)[latency_samples:])
                blocks = []


def _with_reports(
    qualities: Iterator[Quality], telemetry: Subscription[Report]
) -> Iterator[tuple[Quality, dict[str, Fields]]]:
    """Pair each measurement with its instant's telemetry, one instant late so that the stream never waits for it."""

    def next_reports() -> dict[str, Fields]:
        return {report.topic: report.fields for report in (telemetry.receive() for _ in _TOPICS)}

    previous = next(qualities)
    for quality in qualities:
        yield previous, next_reports()
        previous = quality
    yield previous, next_reports()


def _row(tally: _Tally, reports: dict[str, Fields], sample_rate_hz: float) -> str:
    position, link, clusters = (reports[topic] for topic in _TOPICS)
    return (
        f"{link['sample_index'] / sample_rate_hz:6.1f}  {position['position_m'][0]:6.1f}  {link['power_db']:8.1f}  "
        f"{link['delay_spread_s'] * 1e9:15.0f}  {len(clusters['clusters']):8}  {tally.born:4}  {tally.died:4}  "
        f"{tally.unequalised_evm:15.1%}  {tally.evm:13.1%}"
    )


def _summary(tally: _Tally, status: Fields, elapsed_s: float) -> Iterator[str]:
    source, sink = status["ports"]
    link = status["links"][0]
    streamed_s = link["sample_index"] / status["sample_rate_hz"]
    errors = sum(quality.symbol_errors for quality in tally.qualities)
    symbols = sum(quality.symbols for quality in tally.qualities)
    yield (
        f"EVM: {tally.evm:.1%} ({20 * math.log10(tally.evm):.1f} dB) equalised, {tally.unequalised_evm:.1%} before; "
        f"medians over {len(tally.qualities)} frames, with {errors} of {symbols:,} symbols wrong"
    )
    yield f"Clusters: {tally.born} births, {tally.died} deaths"
    dropped = source["dropped_samples"] + sink["dropped_samples"]
    yield f"Samples: {source['samples']:,} in, {sink['samples']:,} out, {dropped:,} dropped"
    yield (
        f"Real-time factor: {streamed_s / elapsed_s:.2f} end to end "
        f"({streamed_s:.2f} s of signal in {elapsed_s:.2f} s), "
        f"{streamed_s / link['filtering_s']:.2f} for the channel alone"
    )
