"""A long paced run of `uma`, while monitors come and go and control commands arrive. Or a long run of a whole cell.

python -m fadeline.benchmarks.soak --minutes 30
python -m fadeline.benchmarks.soak --minutes 30 --terminals 64
"""

import argparse
import itertools
import math
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from fadeline.benchmarks.networks.cells import Cell
from fadeline.benchmarks.networks.soaking import soak
from fadeline.benchmarks.wire import resident_bytes
from fadeline.clients import Client, EmulatorError
from fadeline.clients.launching import FREE_PORT, preset_ports, serving

_SAMPLE_RATE_HZ = 30.72e6
_BLOCK_SAMPLES = 30720
_READING_SAMPLES = 250 * _BLOCK_SAMPLES
_MAX_GROWTH = 0.05
_MAX_SLIP_SHARE = 0.01
_WARM_UP_SHARE = 0.1
_TIMEOUT_S = 60.0


@dataclass(frozen=True)
class SoakResult:
    samples_in: int
    samples_out: int
    index_jumps: int
    wall_s: float
    slipped_s: float
    monitors: int
    commands: int

    early_resident_bytes: int
    """The most that `serve` held in the first tenth. Peaks are compared, as a stalled queue comes and goes."""

    late_resident_bytes: int
    """The most that it held after that."""

    @property
    def growth(self) -> float:
        return self.late_resident_bytes / self.early_resident_bytes - 1

    @property
    def passed(self) -> bool:
        whole = self.samples_out == self.samples_in and not self.index_jumps
        return whole and self.growth < _MAX_GROWTH and self.slipped_s < _MAX_SLIP_SHARE * self.wall_s

    def lines(self) -> list[str]:
        early, late = self.early_resident_bytes >> 20, self.late_resident_bytes >> 20
        signal_s = self.samples_in / _SAMPLE_RATE_HZ
        return [
            f"samples: {self.samples_in} in, {self.samples_out} out, {self.index_jumps} jumps in the index",
            f"time: {self.wall_s:.1f} s for {signal_s:.1f} s of samples, {self.slipped_s:.2f} s slipped",
            f"meanwhile: {self.monitors} monitors, {self.commands} changes",
            f"memory: {early} to {late} MiB, {self.growth:+.1%}",
        ]


def measure(seconds: float) -> SoakResult:
    """Streams this many seconds of samples."""
    blocks = max(round(seconds * _SAMPLE_RATE_HZ / _BLOCK_SAMPLES), 1)
    outputs = f'nodes.ue.output=[{{socket="push", bind="{FREE_PORT}"}}, {{socket="pub", bind="{FREE_PORT}"}}]'
    settings = [*preset_ports("native"), outputs, "server.paced=true", f"sample_rate_hz={_SAMPLE_RATE_HZ}"]
    done = threading.Event()
    with serving("uma", settings) as served, Client(served.control, timeout_s=_TIMEOUT_S) as client:
        receiver = client.receiver()
        with ThreadPoolExecutor(3) as pool:
            sending = pool.submit(_send, served.control, blocks, done)
            monitors, commands = (pool.submit(job, served.control, done) for job in (_monitor, _command))
            started_s, received, jumps, peaks = time.monotonic(), 0, 0, [0, 0]
            try:
                while received < blocks * _BLOCK_SAMPLES:
                    block = receiver.receive()
                    jumps += block.sample_index != received
                    received += block.samples.shape[1]
                    if received % _READING_SAMPLES < block.samples.shape[1]:
                        is_late = received > _WARM_UP_SHARE * blocks * _BLOCK_SAMPLES
                        peaks[is_late] = max(peaks[is_late], resident_bytes(served.process.pid))
            except TimeoutError:
                pass  # the counts will differ
            finally:
                done.set()
            wall_s, early, late = (
                time.monotonic() - started_s,
                peaks[0],
                max(peaks[1], resident_bytes(served.process.pid)),
            )
        slipped_s = client.status()["slipped_s"]
    return SoakResult(
        sending.result(), received, jumps, wall_s, slipped_s, monitors.result(), commands.result(), early or late, late
    )


def _send(control: str, blocks: int, done: threading.Event) -> int:
    block = np.random.default_rng(1).standard_normal(2 * _BLOCK_SAMPLES, np.float32).view(np.complex64)
    with Client(control, timeout_s=_TIMEOUT_S) as client:
        transmitter = client.transmitter()
        for sent in range(blocks):
            if done.is_set():
                return sent * _BLOCK_SAMPLES
            transmitter.send(block)
        done.wait()  # closing would only wait a while for the last blocks to leave
    return blocks * _BLOCK_SAMPLES


def _monitor(control: str, done: threading.Event) -> int:
    """Each stays two seconds. They take turns: one reads all telemetry, and one joins the samples but never reads."""
    for count in itertools.count(1):
        with Client(control, timeout_s=_TIMEOUT_S) as client:
            if count % 2:
                reports, until_s = client.telemetry(), time.monotonic() + 2
                while time.monotonic() < until_s:
                    reports.receive()
            else:
                client.receiver(output=1)
                done.wait(2)
        if done.wait(0.5):
            break
    return count


def _command(control: str, done: threading.Event) -> int:
    """Once a second, turn the car along a circle and change the gain."""
    with Client(control, timeout_s=_TIMEOUT_S) as client:
        for count in itertools.count(1):
            velocity_mps = [-8.3 * math.cos(count / 5), 8.3 * math.sin(count / 5), 0]
            client.set({"nodes.ue.velocity_mps": velocity_mps, "links[0].gain_offset_db": -(count % 3)})
            if done.wait(1):
                break
    return count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--minutes", type=float, default=30.0)
    parser.add_argument("--terminals", type=int, help="run the workload cell with so many, as fast as it goes")
    parser.add_argument("--workers", type=int, default=1, help="for that cell")
    given = parser.parse_args()
    if not 0 < given.minutes < math.inf:
        parser.error("--minutes must be above 0")
    if given.workers < 1 or (given.workers > 1 if given.terminals is None else given.terminals < 1):
        parser.error("--terminals and --workers must be at least 1, and --workers needs --terminals")
    try:
        seconds = given.minutes * 60
        result = soak(Cell(given.terminals), seconds, given.workers) if given.terminals else measure(seconds)
    except EmulatorError as error:
        sys.exit(f"FAILED: {error}")
    print(*result.lines(), sep="\n")
    print("passed" if result.passed else "FAILED")
    sys.exit(0 if result.passed else 1)


if __name__ == "__main__":
    main()
