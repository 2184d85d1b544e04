"""OpenAirInterface's rfsimulator: stamped blocks of int16 samples, laid out as one of its versions does."""

import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fadeline.emulator.wire import MAX_MESSAGE_BYTES, Samples, WireError
from fadeline.emulator.wire.framing import INT16_FULL_SCALE

_HEADER = struct.Struct("<IIQQ")  # samples, antennas, timestamp, options
_SHAPE = struct.Struct("<II")
_FIRST_BEAM = struct.pack("<Q", 1)
_MAGICS = (b"\xa5" * 8, b"\xb5" * 8)
_SAMPLE_BYTES = 4
_MAX_TIMESTAMP = 2**62
_MAX_GAIN_DB = 100
_BUFFER_BYTES = 2**19


class Layout(NamedTuple):
    number: int
    beam_mask: bytes = b""
    """What follows the header."""

    antenna_bytes: int = 0
    """What follows that for each antenna: a beam's number, or a gain in dB. We send zeros."""

    def samples_at(self, antennas: int) -> int:
        return _HEADER.size + len(self.beam_mask) + self.antenna_bytes * antennas

    def length(self, count: int, antennas: int) -> int:
        return self.samples_at(antennas) + _SAMPLE_BYTES * count * antennas

    def encode(self, samples: Samples, timestamp: int) -> memoryview:
        """`samples`, (antenna, sample), have I and Q within 1."""
        antennas, count = samples.shape
        data = np.empty(self.length(count, antennas), np.uint8).data
        head = _HEADER.pack(count, antennas, timestamp, 0) + self.beam_mask + bytes(self.antenna_bytes * antennas)
        data[: len(head)] = head
        parts = np.ascontiguousarray(samples).view(np.float32) * np.float32(INT16_FULL_SCALE)
        pairs = np.rint(parts, out=parts).astype("<i2").view("<u4")
        for row, own in zip(self._rows(data, count, antennas), pairs, strict=True):
            row[:] = own  # NumPy takes four times as long to interleave all at once
        return data

    def decode(self, data: memoryview, count: int, antennas: int) -> Samples:
        """The samples of one whole block, with any gains applied."""
        scale = np.full((antennas, 1), 1 / INT16_FULL_SCALE, np.float32)
        if self.number == 5:
            gains_db = np.frombuffer(data, "<f4", antennas, _HEADER.size)
            if not np.all(gains_db <= _MAX_GAIN_DB):
                raise WireError(f"a gain is not a number up to {_MAX_GAIN_DB} dB")
            scale[:, 0] *= 10 ** (gains_db / 20)
        parts = np.ascontiguousarray(self._rows(data, count, antennas)).view("<i2")
        return np.multiply(parts, scale, dtype=np.float32).view(np.complex64)

    def _rows(self, data: memoryview, count: int, antennas: int) -> NDArray[np.uint32]:
        """A block's samples in place, (antenna, sample), with I and Q as one number."""
        pairs = np.frombuffer(data[self.samples_at(antennas) :], "<u4")
        return pairs.reshape(count, antennas).T if self.number == 2 else pairs.reshape(antennas, count)


LAYOUTS = {one.number: one for one in (Layout(2), Layout(3, _FIRST_BEAM), Layout(4, b"", 2), Layout(5, b"", 4))}


class StampedBlock(NamedTuple):
    timestamp: int
    samples: Samples


class Reader:
    """Cuts one connection's bytes into blocks. After a `WireError` there is no telling where the next one starts."""

    def __init__(self, antennas: int, longest_jump: int) -> None:
        self._antennas, self._longest_jump = antennas, longest_jump
        self.layout: Layout | None = None
        self.end = 0
        """The timestamp up to which the peer has sent."""

        self.unfinished_samples = 0
        """Those of a block that has come only in part."""

        self._buffer = np.empty(_BUFFER_BYTES, np.uint8).data
        self._start = self._stop = self._wanted = self._blocks = 0
        self._first_block = b""

    def start(self, layout: Layout, timestamp: int) -> None:
        self.layout, self.end = layout, timestamp

    def room(self) -> memoryview:
        """Where the next bytes go, once all whole blocks have been taken. Say how many came with `extend`."""
        held = self._buffer[self._start : self._stop]
        if self._wanted > len(self._buffer):
            self._buffer = np.empty(self._wanted, np.uint8).data
        elif not self._start:
            return self._buffer[self._stop :]
        self._buffer[: len(held)] = held
        self._start, self._stop = 0, len(held)
        return self._buffer[self._stop :]

    def extend(self, count: int) -> None:
        self._stop += count

    def take_greeting(self, *, is_complete: bool) -> bool:
        """Learn a server's layout and time from its first block. If it has paused there, its length `is_complete`."""
        data = self._buffer[: self._stop]
        if len(data) < _HEADER.size:
            return False
        count, antennas, timestamp = self._header(data)
        if count != 1:
            raise WireError(f"its first block has {count} samples, and an rfsimulator server's has 1")
        if layout := _layout_of(data, may_end=is_complete):
            self.start(layout, timestamp)
            self._start = layout.length(count, antennas)
        elif len(data) >= max(one.length(count, antennas) for one in LAYOUTS.values()) + _SHAPE.size:
            raise WireError("its first blocks have no layout that Fadeline knows")
        return layout is not None

    def take_block(self) -> StampedBlock | None:
        data = self._buffer[self._start : self._stop]
        try:
            return self._block_from(data)
        except WireError as error:
            found = _layout_of(memoryview(self._first_block + data)) if self._blocks < 2 else None
            if found and self.layout and found is not self.layout:
                problem = f"its blocks have layout {found.number}, not {self.layout.number}"
                raise WireError(f"{problem}. Write layout = {found.number}") from error
            raise

    def _block_from(self, data: memoryview) -> StampedBlock | None:
        if not (layout := self.layout) or len(data) < layout.samples_at(0):
            return None
        count, antennas, timestamp = self._header(data)
        if abs(timestamp - self.end) > self._longest_jump:
            raise WireError(f"its timestamp jumps by {timestamp - self.end} samples, more than {self._longest_jump}")
        if not _has_mask_of(layout, data):
            raise WireError("its beam mask is not 1. Check layout, and run the radio without enable_beams")
        self._wanted, self.unfinished_samples = layout.length(count, antennas), count
        if len(data) < self._wanted:
            return None
        samples = layout.decode(data[: self._wanted], count, antennas)
        self._first_block = b"" if self._blocks else bytes(data[: self._wanted])
        self._start, self._blocks = self._start + self._wanted, self._blocks + 1
        self.end, self.unfinished_samples = max(self.end, timestamp + count), 0
        return StampedBlock(timestamp, samples)

    def _header(self, data: memoryview) -> tuple[int, int, int]:
        if data[:8] in _MAGICS:
            raise WireError("it has layout 1, of OpenAirInterface v2.0 and earlier. Use v2.1 or later")
        count, antennas, timestamp, options = _HEADER.unpack_from(data)
        if options or not count or not antennas or timestamp > _MAX_TIMESTAMP:
            raise WireError(f"this is no rfsimulator header: {data[: _HEADER.size].hex(' ', 4)}. Check layout")
        if _SAMPLE_BYTES * count * antennas > MAX_MESSAGE_BYTES:
            raise WireError(f"{count} samples on {antennas} antenna(s) exceed {MAX_MESSAGE_BYTES >> 20} MiB")
        if antennas > self._antennas:
            raise WireError(
                f"it has {antennas} antennas, but the node has {self._antennas}. Give the node"
                f' array = {{ kind = "ula", elements = {antennas} }}'
            )
        return count, antennas, timestamp


def _layout_of(data: memoryview, *, may_end: bool = False) -> Layout | None:
    """The one in which a header for as many antennas follows the first block, or if it `may_end`, nothing does."""
    count, antennas = _SHAPE.unpack_from(data)
    is_masked = _has_mask_of(LAYOUTS[3], data)
    for layout in (one for one in LAYOUTS.values() if bool(one.beam_mask) == is_masked):
        end = layout.length(count, antennas)
        if len(data) >= end + _SHAPE.size:
            next_count, next_antennas = _SHAPE.unpack_from(data, end)
            if next_count and next_antennas == antennas:
                return layout
        elif may_end and len(data) == end:
            return layout
    return None


def _has_mask_of(layout: Layout, data: memoryview) -> bool:
    return data[_HEADER.size : layout.samples_at(0)] == layout.beam_mask


def unmixing(antennas: int, mixing: str) -> NDArray[np.float32] | None:
    """The inverse of the matrix by which an rfsimulator mixes the antennas that it receives. None if it does not."""
    if antennas == 1 or mixing == "none":
        return None
    apart = np.abs(np.subtract.outer(np.arange(antennas), np.arange(antennas)))
    leak = 0.2 / np.maximum(apart, 1) if mixing == "formula" else 0.4 / 2.0**apart
    return np.linalg.inv(np.where(apart, leak, 1)).astype(np.float32)
