"""Where the filter's time goes, and how close its kernels are to the core's arithmetic peak."""

import math
import time
import timeit
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from fadeline.benchmarks.accuracy import Tones
from fadeline.benchmarks.streaming import on_cores
from fadeline.benchmarks.workloads import WORKLOADS
from fadeline.engine import Channel
from fadeline.engine.filtering import convolution, fft, responses
from fadeline.engine.filtering.lanes import WIDTH, Tiles, load, store, tiles
from fadeline.engine.filtering.stream import Filter
from fadeline.engine.filtering.workspace import Cells
from fadeline.engine.numerics.jit import lean_kernel

_BLOCK = 30720


@dataclass(frozen=True)
class StagesResult:
    stages_s: dict[str, dict[str, float]]
    """By workload and stage: seconds for 1 ms of signal."""

    flops: dict[str, dict[str, float]]
    """By workload and stage, for those that do most of the arithmetic. An FFT counts as 5 N log2 N."""

    peak_flops: float


def measure() -> StagesResult:
    stages_s, flops = {}, {}
    with on_cores():
        for name in ("eva", "uma", "uma-4x4", "uma-28ghz"):
            channel = Channel(WORKLOADS[name].scenario(1))
            cells, stages_s[name] = _stages_s(channel)
            flops[name] = _flops(channel, cells, stages_s[name])
        peak_s = _call_s(_multiply_add, tiles(1, 5 * WIDTH), np.float32(0.5), 1000)
    return StagesResult(stages_s, flops, 1000 * 4 * 2 * 2 * WIDTH / peak_s)


def _flops(channel: Channel, cells: Cells, stages_s: dict[str, float]) -> dict[str, float]:
    points, per_point = _cells_in_a_block(cells) * cells.fft_size, 5 * math.log2(cells.fft_size)
    inputs, outputs = cells.terms_in * channel.transmit_antennas, cells.terms_out * channel.receive_antennas
    rest_s = stages_s["mix"] + stages_s["inverse"] + stages_s["blend"]
    return {
        "forward": points * inputs * per_point / stages_s["forward"],
        "mix to blend": points * outputs * (8 * inputs + per_point) / rest_s,
    }


def _cells_in_a_block(cells: Cells) -> float:
    return _BLOCK / cells.line * math.ceil(cells.line / (cells.fft_size - cells.taps + 1))


def _stages_s(channel: Channel) -> tuple[Cells, dict[str, float]]:
    senders, receivers, own = channel.transmit_antennas, channel.receive_antennas, channel._filter
    assert isinstance(own, Filter)
    y = channel.process(x := Tones(senders).samples(0, _BLOCK).copy())
    stretch, bank = own.move_to(0), own._shares[0].bank
    cells, work, terms = bank._cells, bank._work, bank._cells.terms_out
    assert work
    count, length = _cells_in_a_block(cells), min(cells.fft_size - cells.taps + 1, cells.line)
    knots_s = min(timeit.repeat(lambda: own.span_at(0, stretch), number=1, repeat=20))
    response_s = _call_s(responses.find_responses, bank._links[0], 0, 0, 1, bank._knots, cells, work)
    zeros = tiles(1, terms * cells.fft_size)
    started_s, reached = time.perf_counter(), 0
    while reached < 2000 * _BLOCK:
        reached = own.move_to(reached).end
    return cells, {
        "geometry": (time.perf_counter() - started_s) * _BLOCK / reached,
        "knots": knots_s * _BLOCK / stretch.span,
        "lines": response_s * (1 if terms == 2 else cells.terms) * _BLOCK / cells.line,
        "forward": _call_s(convolution.transform, x, 0, 0, 0, 0, cells, work, x[0]) * count * senders,
        "mix": _call_s(convolution.mix, 0, 0, cells, work, y[0]) * count * receivers,
        "inverse": _call_s(fft.inverse_middle, zeros, terms, cells.fft_size, work.twiddles) * count * receivers,
        "blend": _call_s(convolution.blend, y, 0, 0, 0, length, cells, bank._shift, work) * count * receivers,
    }


def _call_s(kernel: Callable[..., None], *arguments: Any) -> float:
    """The time of one call, from a compiled loop so that Python's overhead is left out."""

    def repeat(count: int, given: tuple[Any, ...]) -> None:
        for _ in range(count):
            kernel(*given)

    compiled, best_s = numba.njit(repeat, _nrt=False), math.inf
    for _ in range(6):
        started_s = time.perf_counter()
        compiled(200, arguments)
        best_s = min(best_s, time.perf_counter() - started_s)
    return best_s / 200


@lean_kernel
def _multiply_add(data: Tiles, factor: np.float32, count: int) -> None:
    """Eight independent chains of fused multiply-adds."""
    a, b, c, d = load(data, 0, 0), load(data, 0, WIDTH), load(data, 0, 2 * WIDTH), load(data, 0, 3 * WIDTH)
    step = load(data, 0, 4 * WIDTH)
    for _ in range(count):
        a, b, c, d = a * factor + step, b * factor + step, c * factor + step, d * factor + step
    store(data, 0, 0, a * b + c * d)
