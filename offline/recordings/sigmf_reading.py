"""Reading SigMF a block at a time: recordings, collections of them, and uncompressed archives."""

import hashlib
import logging
import os
import tarfile
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.scenario.reading.text import read_text
from fadeline.offline.errors import UsageError
from fadeline.offline.recordings.arrays import Layout
from fadeline.offline.recordings.sigmf import ARCHIVE, COLLECTION, DATA, META, pair_of
from fadeline.offline.recordings.sigmf_metadata import MAX_METADATA_BYTES, Collection, Metadata, parse

_log = logging.getLogger("fadeline")


class Extent(NamedTuple):
    """A run of bytes in a file."""

    path: Path
    start: int
    size: int

    def read(self, offset: int, size: int) -> bytes:
        try:
            with self.path.open("rb") as file:
                file.seek(self.start + offset)
                data = file.read(size)
        except OSError as error:
            raise UsageError(f"{self.path}: cannot be read: {error.strerror}.") from None
        if len(data) < size:
            raise UsageError(f"{self.path}: ends early. Is it cut short, or still being written?")
        return data


class Recording:
    """One metadata file and its samples."""

    def __init__(self, path: Path, metadata: Metadata, data: Extent) -> None:
        self.path, self.metadata, self.data = path, metadata, data
        overall, captures = metadata.overall, metadata.captures
        self.channels = overall.num_channels
        self._sample_bytes = 2 * self.channels * overall.part_type.itemsize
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
        """(channel, sample). Integers are scaled so that their range is -1 to 1."""
        headers = self._header_starts
        edges = [start, *headers[(headers > start) & (headers < start + count)].tolist(), start + count]
        data = b"".join(
            self.data.read(
                first * self._sample_bytes + int(self._skipped[np.searchsorted(headers, first, "right")]),
                (last - first) * self._sample_bytes,
            )
            for first, last in pairwise(edges)
        )
        parts = np.frombuffer(data, self.metadata.overall.part_type)
        if parts.dtype.kind != "f":
            half_range = 2.0 ** (8 * parts.itemsize - 1)
            parts = parts / half_range - (parts.dtype.kind == "u")
        with np.errstate(over="ignore", invalid="ignore"):  # what is not finite is counted by the caller
            return parts.astype(np.float32).view(np.complex64).reshape(count, self.channels).T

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
        suffix = path.suffix.lower()
        read = _archive if suffix == ARCHIVE else _collection if suffix == COLLECTION else _single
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

    def blocks(self, length: int) -> Iterator[Samples]:
        """The samples in blocks of shape (antenna, sample)."""
        for start in range(0, self.layout.length, length):
            count = min(length, self.layout.length - start)
            yield np.ascontiguousarray(np.vstack([recording.read(start, count) for recording in self._recordings]))


def _check_tuning(recording: Recording, sample_rate_hz: float, carrier_hz: float) -> None:
    rate_hz = recording.metadata.overall.sample_rate
    if rate_hz is None:
        _log.warning("%s: has no sample rate, so the scenario's %g MS/s is used.", recording.path, sample_rate_hz / 1e6)
    elif abs(rate_hz / sample_rate_hz - 1) > 1e-6:
        raise UsageError(
            f"{recording.path}: is at {rate_hz / 1e6:.9g} MS/s, but the scenario at {sample_rate_hz / 1e6:.9g}. "
            f"Add --set sample_rate_hz={rate_hz:.12g}, or resample it."
        )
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
    """The samples are read where they lie; nothing is unpacked."""
    try:
        with tarfile.open(path, "r:") as archive:
            members = {
                os.path.basename(member.name): Extent(path, member.offset_data, member.size)
                for member in archive
                if member.isfile() and not member.issparse() and not os.path.basename(member.name).startswith("._")
            }
    except OSError as error:
        raise UsageError(f"{path}: cannot be read: {error.strerror}.") from None
    except (tarfile.TarError, ValueError):
        raise UsageError(f"{path}: is not a whole, uncompressed tar file. Unpack it and name its {META}.") from None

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
