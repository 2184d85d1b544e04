"""A cell that runs for a long time as fast as it can: is its memory flat, and is every sample there and right?"""

import time
from dataclasses import dataclass

from fadeline.benchmarks.networks import reference
from fadeline.benchmarks.networks.cells import BLOCK_SAMPLES, SAMPLE_RATE_HZ, Cell
from fadeline.benchmarks.networks.running import Contender, running
from fadeline.clients.trial import processes
from fadeline.clients.trial.processes import Memory
from fadeline.clients.trial.radios import Radios
from fadeline.emulator.wire import Fields

_READING_BLOCKS = 100
_PARTS = 10
_MAX_GROWTH = 0.05
_MAX_ERROR_DB = -60
_PORT_FAULTS = ("dropped_samples", "queued_samples", "filled_samples", "malformed_messages", "discontinuities")


@dataclass(frozen=True)
class CellSoak:
    samples: int
    """That each radio sent."""

    wall_s: float
    discrepancies: list[str]

    peaks: list[Memory]
    """In each tenth of the run, over all the emulator's processes."""

    error_db: float
    """In the last blocks."""

    @property
    def growth(self) -> float:
        return max(self.peaks[1:]).pss_bytes / self.peaks[0].pss_bytes - 1

    @property
    def passed(self) -> bool:
        return not self.discrepancies and self.growth < _MAX_GROWTH and self.error_db <= _MAX_ERROR_DB

    def lines(self) -> list[str]:
        signal_s, peaks = self.samples / SAMPLE_RATE_HZ, (f"{one.pss_bytes / 1e6:.0f}" for one in self.peaks)
        resident_bytes = max(one.resident_bytes for one in self.peaks)
        counts = self.discrepancies or ["each received as many, and every port counted as many, with none dropped"]
        return [
            f"samples: each radio sent {self.samples}; {'; '.join(counts[:10])}",
            f"time: {self.wall_s:.1f} s for {signal_s:.1f} s of samples, {signal_s / self.wall_s:.3f} times real time",
            f"error in the last blocks: {self.error_db:.1f} dB",
            f"PSS at its peak in each tenth: {', '.join(peaks)} MB; {self.growth:+.1%} after the first",
            f"resident at most: {resident_bytes / 1e6:.0f} MB, which other processes cannot lower as they do PSS",
        ]


def soak(cell: Cell, seconds: float, workers: int, reading_blocks: int = _READING_BLOCKS) -> CellSoak:
    """`seconds` are by the clock."""
    with running(cell, Contender(workers=workers)) as meter:
        radios, started_s, peaks = meter.radios, time.monotonic(), []
        for part in range(1, _PARTS + 1):
            readings: list[Memory] = []
            while not readings or time.monotonic() - started_s < seconds * part / _PARTS:
                radios.send(reading_blocks)
                readings.append(processes.memory(processes.family(meter.pids[0])))
            peaks.append(Memory(*map(max, zip(*readings, strict=True))))
        kept = reference.watch(cell, radios, reading_blocks)
        radios.send(reading_blocks)
        radios.drain()
        wall_s, found = time.monotonic() - started_s, discrepancies(radios, meter.client.status())
    return CellSoak(radios.blocks * BLOCK_SAMPLES, wall_s, found, peaks, reference.error_db(cell, kept))


def discrepancies(radios: Radios, status: Fields) -> list[str]:
    """Between what the radios sent, what they received, and what the emulator counted."""
    sent = radios.blocks * BLOCK_SAMPLES
    found = [f"{one.node} received {one.samples}" for one in radios.receivers if one.samples != sent]
    for port in status["ports"]:
        found += [f"{port['name']} counted {port['samples']}"] * (port["samples"] != sent)
        found += [f"{port['name']} has {key} = {port[key]}" for key in _PORT_FAULTS if port.get(key)]
    missing = (link for link in status["links"] if link.get("missed_samples"))
    return found + [f"links[{link['link']}] missed {link['missed_samples']}" for link in missing]
