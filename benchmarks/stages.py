"""Where the filter's time goes, and how close its kernels are to the core's arithmetic peak."""

import math
import time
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
from fadeline.engine.filtering.stretches import Stretch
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
            stretch, stages_s[name] = _stages_s(channel)
            flops[name] = _flops(channel, stretch, stages_s[name])
        peak_s = _call_s(_multiply_add, tiles(1, 5 * WIDTH), np.float32(0.5), 1000)
    return StagesResult(stages_s, flops, 1000 * 4 * 2 * 2 * WIDTH / peak_s)


def _flops(channel: Channel, stretch: Stretch, stages_s: dict[str, float]) -> dict[str, float]:
    points, per_point = _BLOCK / stretch.cell * stretch.fft_size, 5 * math.log2(stretch.fft_size)
    senders, outputs = channel.transmit_antennas, 2 * channel.receive_antennas
    rest_s = stages_s["mix"] + stages_s["inverse"] + stages_s["blend"]
    return {
        "forward": points * senders * per_point / stages_s["forward"],
        "mix to blend": points * outputs * (8 * senders + per_point) / rest_s,
    }


def _stages_s(channel: Channel) -> tuple[Stretch, dict[str, float]]:
    senders, receivers, own = channel.transmit_antennas, channel.receive_antennas, channel._filter
    assert isinstance(own, Filter)
    y = channel.process(Tones(senders).samples(0, _BLOCK))
    stretch, (work,) = own._schedule.stretch_at(0), own._works
    size, cells = stretch.fft_size, _BLOCK / stretch.cell

    started_s, reached = time.perf_counter(), 0
    while reached < 2000 * _BLOCK:
        reached = own._schedule.stretch_at(reached).end
    return stretch, {
        "geometry": (time.perf_counter() - started_s) * _BLOCK / reached,
        "knots": _call_s(responses.find_knots, 0, senders, stretch, own._pulses, work) * _BLOCK / stretch.span,
        "lines": _call_s(responses.find_edge, 0, 0.1, 0.0, stretch, work) * _BLOCK / stretch.line,
        "forward": _forward_s(size) * cells * senders,
        "mix": _call_s(convolution.mix, 0, 0, stretch, work) * cells * receivers,
        "inverse": _call_s(fft.inverse_middle, tiles(1, 2 * size), 2, size, stretch.twiddles) * cells * receivers,
        "blend": _call_s(convolution.blend, y, 0, 0, 0, stretch.cell, stretch, work) * cells * receivers,
    }


def _forward_s(size: int) -> float:
    table, scratch = fft.twiddle_table(size), tiles(1, size)
    begin_s = _call_s(fft.begin_forward, Tones(1).samples(0, size).copy(), 0, 0, size, table, scratch)
    return begin_s + _call_s(fft.finish_forward, tiles(1, size), size, table, tiles(1, size), 0, 0, fft.LEAF)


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
