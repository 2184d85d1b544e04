"""Writing an export, a bounded batch of snapshots at a time."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fadeline.engine import Channel, Scenario, __version__
from fadeline.engine.arguments import MAX_SAMPLE_INDEX
from fadeline.engine.channel import BareChannel
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.checking import document_of
from fadeline.engine.scenario.reading.extras import require
from fadeline.engine.statistics.spreads import end_positions_m
from fadeline.offline.errors import UsageError
from fadeline.offline.export.layout import COLUMNS, FORMAT, RAGGED, VERSION
from fadeline.offline.recordings.atomic import replacing

Snapshot = dict[str, Any]

_BATCH_BYTES, _BATCH_SNAPSHOTS = 2**23, 64
_CHUNK_BYTES, _CHUNK_RAYS = 2**18, 128


@dataclass(frozen=True)
class Request:
    """What to export. The fields are the command's options."""

    kind: str
    link: int
    start_s: float
    snapshots: int
    interval_s: float
    subcarriers: int
    spacing_hz: float

    @property
    def offsets_hz(self) -> Floats:
        return (np.arange(self.subcarriers) - self.subcarriers // 2) * self.spacing_hz

    def check(self, scenario: Scenario) -> None:
        if not self.interval_s > 0:
            raise UsageError(f"--interval-s {self.interval_s:g}: give a time above 0, such as 1e-3.")
        if not (self.start_s + self.snapshots * self.interval_s) * scenario.sample_rate_hz < MAX_SAMPLE_INDEX / 2:
            raise UsageError("--snapshots times --interval-s reaches beyond the channel's last sample. Lower either.")
        if not 0 < self.spacing_hz < np.inf:
            raise UsageError(f"--spacing-hz {self.spacing_hz:g}: give a spacing above 0, such as 30e3.")
        if self.kind == "ofdm" and self.subcarriers * self.spacing_hz > scenario.sample_rate_hz:
            raise UsageError(
                f"{self.subcarriers} subcarriers of {self.spacing_hz:g} Hz are wider than the sample rate, "
                f"{scenario.sample_rate_hz:g} Hz. Lower --subcarriers or --spacing-hz, or raise sample_rate_hz."
            )


def write_export(
    scenario: Scenario, request: Request, target: Path, advance: Callable[[int], None] = lambda count: None
) -> None:
    """`advance` is told how many more snapshots have been written."""
    request.check(scenario)
    h5py, channel, link = require("h5py", "export"), BareChannel(scenario, request.link), scenario.links[request.link]
    with replacing(target) as partial, h5py.File(partial.name, "w", rdcc_nbytes=0) as file:
        file.attrs.update(
            format=FORMAT,
            version=VERSION,
            fadeline_version=__version__,
            kind=request.kind,
            scenario=json.dumps(document_of(scenario), default=str),
            seed=np.uint64(scenario.seed),
            link=request.link,
            carrier_hz=link.carrier_hz or scenario.carrier_hz,
            sample_rate_hz=scenario.sample_rate_hz,
            interval_s=request.interval_s,
            latency_samples=channel.latency_samples,
        )
        if request.kind == "ofdm":
            _describe(file.create_dataset("subcarrier_offset_hz", data=request.offsets_hz), ("subcarrier",), "Hz")
        written = 0
        for batch in _batches(scenario, channel, request):
            columns = {
                name: _padded(name, [one.get(name) for one in batch]) for name in {k: 0 for s in batch for k in s}
            }
            positions_m = end_positions_m(scenario, request.link, columns["time_s"])
            columns["transmitter_position_m"], columns["receiver_position_m"] = positions_m
            for name, values in columns.items():
                _store(file, name, values, written, request.snapshots)
            written += len(batch)
            advance(len(batch))
        _even_out(file)


def _batches(scenario: Scenario, channel: Channel, request: Request) -> Iterator[list[Snapshot]]:
    batch: list[Snapshot] = []
    size = 0
    for index in range(request.snapshots):
        batch.append(_snapshot(scenario, channel, request, request.start_s + index * request.interval_s))
        size += sum(np.asarray(value).nbytes for value in batch[-1].values())
        if size >= _BATCH_BYTES or len(batch) == _BATCH_SNAPSHOTS or index == request.snapshots - 1:
            yield batch
            batch, size = [], 0


def _snapshot(scenario: Scenario, channel: Channel, request: Request, t_s: float) -> Snapshot:
    if request.kind == "impulse":
        sample = round(t_s * scenario.sample_rate_hz)
        first_tap, taps = channel.impulse_response_at(sample + channel.latency_samples)
        when = {"time_s": sample / scenario.sample_rate_hz, "sample_index": sample + channel.latency_samples}
        return when | {"first_tap": first_tap, "taps": taps}
    rays = channel.rays_at(t_s)
    if request.kind == "ofdm":
        return {"time_s": t_s, "response": rays.frequency_response(request.offsets_hz)}
    names = ("gain", "delay_s", "doppler_hz", "cluster_id", "band", "first_bounce_m", "last_bounce_m")
    known = {name: getattr(rays, name) for name in names if getattr(rays, name) is not None}
    return {"time_s": t_s, "ray_count": len(rays.cluster_id), **known}


def _padded(name: str, entries: list[Any]) -> np.ndarray:
    """The entries stacked, each padded to the longest. None is all padding."""
    shape = np.max([np.shape(entry) for entry in entries if entry is not None], axis=0).astype(int)
    stacked = np.full((len(entries), *shape), COLUMNS[name].padding, COLUMNS[name].dtype)
    for index, entry in enumerate(entries):
        if entry is not None:
            stacked[index, ...][tuple(map(slice, np.shape(entry)))] = entry
    return stacked


def _store(file: Any, name: str, values: np.ndarray, start: int, snapshots: int) -> None:
    column, entry = COLUMNS[name], values.shape[1:]
    if name not in file:
        ragged = [axis in RAGGED for axis in column.axes]
        chunk = [_CHUNK_RAYS if grows else length for grows, length in zip(ragged, entry, strict=True)]
        rows = int(np.clip(_CHUNK_BYTES // (values.itemsize * np.prod(chunk)), 1, min(snapshots, 4 * _BATCH_SNAPSHOTS)))
        limits = [None if grows else length for grows, length in zip(ragged, entry, strict=True)]
        growing = {"chunks": (rows, *chunk), "maxshape": (snapshots, *limits)} if any(ragged) else {}
        padding = {"fillvalue": column.padding} if column.padding else {}
        created = file.create_dataset(name, (snapshots, *entry), column.dtype, **growing, **padding)
        _describe(created, ("time", *column.axes), column.units)
    dataset = file[name]
    if (shape := (snapshots, *np.maximum(dataset.shape[1:], entry))) != dataset.shape:
        dataset.resize(shape)
    if values.size:
        dataset[(slice(start, start + len(values)), *map(slice, entry))] = values


def _even_out(file: Any) -> None:
    """Give every data set as many rays as the gains have, although some snapshots may have had no geometry."""
    for name, column in COLUMNS.items():
        if name in file and "ray" in column.axes:
            file[name].resize(file["gain"].shape[-1], axis=1 + column.axes.index("ray"))


def _describe(dataset: Any, axes: tuple[str, ...], units: str) -> None:
    dataset.attrs.update(axes=" ".join(axes), units=units)
    for dimension, axis in zip(dataset.dims, axes, strict=True):
        dimension.label = axis
