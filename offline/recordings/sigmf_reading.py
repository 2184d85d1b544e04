"""Reading SigMF a block at a time: recordings, collections of them, and archives."""

import hashlib
import logging
import os
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.scenario.reading.text import read_text
from fadeline.offline.errors import UsageError
from fadeline.offline.recordings.archives import Extent, members_of
from fadeline.offline.recordings.arrays import Layout, check_rate
from fadeline.offline.recordings.sigmf import ARCHIVE, COLLECTION, DATA, META, pair_of
from fadeline.offline.recordings.sigmf_metadata import MAX_METADATA_BYTES, Collection, Metadata, parse

_ARCHIVES = tuple(ARCHIVE + packing for packing in ("", ".gz", ".xz", ".bz2", ".zip"))

_log = logging.getLogger("fadeline")


class Recording:
    """One metadata file and its samples."""

    def __init__(self, path: Path, metadata: Metadata, data: Extent) -> None:
        self.path, self.metadata, self.data = path, metadata, data
        overall, captures = metadata.overall, metadata.captures
        self.channels = overall.num_channels
        self.sample_type = sample_type = overall.sample_type
        self._sample_bytes = self.channels * sample_type.size
        if sample_type.part_bytes > 1 and "_" not in overall.datatype:
            _log.warning(
                "%s: core:datatype %s has no byte order, so little-endian is taken. Write %s_le or %s_be.",
                *(path, overall.datatype, sample_type.name, sample_type.name),
            )
        starts = np.array([capture.sample_start for capture in captures], np.int64)
        if (np.diff(starts) < 0).any():
            raise UsageError(f"{path}: the captures are out of order. Sort them by core:sample_start.")
        size = data.size - overall.trailing_bytes - sum(capture.header_bytes for capture in captures)
        if size < 0:
            raise UsageError(f"{data.path}: is shorter than the headers that {path.name} gives it.")
        self.length, spare = divmod(size, self._sample_bytes)
        if spare:
            _log.warning(
                "%s: left out the last %d byte(s), which are only part of a %s sample on %d channel(s). "
                "Was it cut short, or is it of another type?",
                *(data.path, spare, overall.datatype, self.channels),
            )
        # Indices count from core:offset by the specification, and from 0 in many files.
        starts -= overall.offset if len(starts) and starts[0] >= overall.offset else 0
        headers = np.array([capture.header_bytes for capture in captures], np.int64)
        self._header_starts, self._skipped = starts[headers > 0], np.r_[0, np.cumsum(headers[headers > 0])]
        self._check_digest()
        self._warn_of_gaps()

    def read(self, start: int, count: int) -> Samples:
        """(channel, sample)."""
        headers = self._header_starts
        edges = [start, *headers[(headers > start) & (headers < start + count)].tolist(), start + count]
        data = b"".join(
            self.data.read(
                first * self._sample_bytes + int(self._skipped[np.searchsorted(headers, first, "right")]),
                (last - first) * self._sample_bytes,
            )
            for first, last in pairwise(edges)
        )
        return self.sample_type.decode(data).reshape(count, self.channels).T

    def _check_digest(self) -> None:
        if expected := self.metadata.overall.sha512:
            digest = hashlib.sha512()
            for offset in range(0, self.data.size, 2**22):
                digest.update(self.data.read(offset, min(2**22, self.data.size - offset)))
            if digest.hexdigest() != expected.strip().lower():
                raise UsageError(
                    f"{self.data.path}: does not match core:sha512 in {self.path.name}. "
                    "Copy it again or, if it was changed on purpose, remove that key."
                )

    def _warn_of_gaps(self) -> None:
        captures = self.metadata.captures
        leads = [one.global_index - one.sample_start for one in captures if one.global_index is not None]
        if gaps := [later - earlier for earlier, later in pairwise(leads) if later != earlier]:
            _log.warning(
                "%s: the recorder lost %d sample(s) in %d place(s); the rest are taken as following on.",
                *(self.path, sum(gaps), len(gaps)),
            )


class SigmfReader:
    """The channels of one recording, or of a collection's recordings in order, as a transmitter's antennas."""

    def __init__(self, path: Path, antennas: int, sample_rate_hz: float, carrier_hz: float) -> None:
        read = _archive if _is_archive(path) else _collection if path.suffix.lower() == COLLECTION else _single
        self._recordings = read(path)
        self.paths = [path, *(file for one in self._recordings for file in (one.path, one.data.path))]
        channels = sum(recording.channels for recording in self._recordings)
        if channels != antennas:
            raise UsageError(
                f"{path}: has {channels} channel(s), but the transmitter has {antennas} antenna(s). "
                "Give its array as many, or use another recording."
            )
        first = self._recordings[0]
        for recording in self._recordings:
            if recording.length != first.length:
                raise UsageError(
                    f"{path}: {recording.path.name} has {recording.length} samples, "
                    f"but {first.path.name} has {first.length}. Cut them to one length."
                )
            _check_tuning(recording, sample_rate_hz, carrier_hz)
        self.layout = Layout(antennas, first.length)
        self.format = ", ".join(["SigMF", *dict.fromkeys(one.sample_type.in_words for one in self._recordings)])

    def blocks(self, length: int, start: int = 0, stop: int | None = None) -> Iterator[Samples]:
        """The samples in blocks of shape (antenna, sample)."""
        stop = self.layout.length if stop is None else stop
        for first in range(start, stop, length):
            count = min(length, stop - first)
            yield np.ascontiguousarray(np.vstack([recording.read(first, count) for recording in self._recordings]))


def is_sigmf(path: Path) -> bool:
    is_stem = not os.path.exists(path) and os.path.exists(f"{path}{META}")
    return is_stem or _is_archive(path) or path.suffix.lower() in (META, DATA, COLLECTION)


def _is_archive(path: Path) -> bool:
    return path.name.lower().endswith(_ARCHIVES)


def _check_tuning(recording: Recording, sample_rate_hz: float, carrier_hz: float) -> None:
    rate_hz = recording.metadata.overall.sample_rate
    if rate_hz is None:
        _log.warning("%s: has no sample rate, so the scenario's %g MS/s is used.", recording.path, sample_rate_hz / 1e6)
    else:
        check_rate(recording.path, rate_hz, sample_rate_hz)
    for capture in recording.metadata.captures:
        if capture.frequency and abs(capture.frequency - carrier_hz) > sample_rate_hz:
            _log.warning(
                "%s: was recorded at %g GHz, but the channel is that of the scenario's %g GHz.",
                *(recording.path, capture.frequency / 1e9, carrier_hz / 1e9),
            )
            break


def _text(path: Path) -> str:
    if not os.path.isfile(path):
        raise UsageError(f"{path}: {'is not a regular file' if os.path.exists(path) else 'no such file'}.")
    return read_text(path, MAX_METADATA_BYTES, any_code_page=True)


def _single(path: Path) -> list[Recording]:
    meta_path, data_path = pair_of(path)
    metadata = parse(Metadata, _text(meta_path), meta_path)
    if metadata.overall.metadata_only:
        raise UsageError(f"{meta_path}: is metadata only, with no samples.")
    if metadata.overall.dataset:
        data_path = meta_path.with_name(metadata.overall.dataset)
    if not os.path.isfile(data_path):
        raise UsageError(f"{data_path}: no such file. It should hold the samples of {meta_path.name}.")
    return [Recording(meta_path, metadata, Extent(data_path, 0, data_path.stat().st_size))]


def _collection(path: Path) -> list[Recording]:
    streams = parse(Collection, _text(path), path).collection.streams
    return [recording for stream in streams for recording in _single(path.with_name(stream.name))]


def _archive(path: Path) -> list[Recording]:
    members = members_of(path)

    def member(name: str) -> Extent:
        if name not in members:
            raise UsageError(f"{path}: has no {name} in it.")
        return members[name]

    def text(name: str) -> str:
        if member(name).size > MAX_METADATA_BYTES:
            raise UsageError(f"{path}: {name} is larger than the limit of {MAX_METADATA_BYTES // 2**20} MiB.")
        return member(name).read(0, member(name).size).decode("utf-8-sig", "replace")

    stems = [name.removesuffix(META) for name in members if name.endswith(META)]
    if collection := next((name for name in members if name.endswith(COLLECTION)), None):
        streams = parse(Collection, text(collection), path / collection).collection.streams
        stems = [stream.name.removesuffix(META) for stream in streams]
    elif len(stems) != 1:
        raise UsageError(f"{path}: has {len(stems)} recordings and no collection. Unpack it and name one {META}.")
    return [
        Recording(path / (stem + META), parse(Metadata, text(stem + META), path / (stem + META)), member(stem + DATA))
        for stem in stems
    ]
