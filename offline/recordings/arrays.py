"""Sample files, a block at a time: bare samples, WAV and NumPy's .npy.

Blocks are read and written rather than mapped, so that resident memory does not grow with the file.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from fadeline.engine.numerics.arrays import Samples
from fadeline.offline.errors import UsageError
from fadeline.offline.recordings import wav
from fadeline.offline.recordings.plausibility import judge
from fadeline.offline.recordings.sample_types import CF32, CF64, CI8, CI16, CU8, SampleType

SAMPLE_TYPE = np.dtype("<c8")

_BARE_TYPES = (
    dict.fromkeys((".cf32", ".fc32", ".c64", ".cfile", ".iq", ".raw", ".bin", ".dat"), CF32)
    | dict.fromkeys((".cf64", ".fc64"), CF64)
    | dict.fromkeys((".cs16", ".ci16", ".sc16"), CI16)
    | dict.fromkeys((".cs8", ".ci8", ".sc8"), CI8)
    | {".cu8": CU8}
)
_PACKED = (b"\x1f\x8b\x08\0", b"\x1f\x8b\x08\x08", b"\xfd7zXZ\0", b"PK\3\4")


@dataclass(frozen=True)
class Layout:
    """Where a file keeps its samples."""

    antennas: int
    length: int
    interleaved: bool = True
    """Antennas take turns sample by sample; otherwise each antenna's whole signal follows the one before."""

    flat: bool = True
    """The file has no antenna axis."""

    offset: int = 0
    sample_type: SampleType = CF32

    def position(self, antenna: int, sample: int) -> int:
        item = sample * self.antennas + antenna if self.interleaved else antenna * self.length + sample
        return self.offset + item * self.sample_type.size


def is_npy(path: Path) -> bool:
    """Tells apart the two formats that are written, and refuses a name that promises another."""
    suffix = path.suffix.lower()
    if suffix != ".npy" and _BARE_TYPES.get(suffix) != CF32:
        problem = "this type is read but not written" if suffix in (".wav", *_BARE_TYPES) else "unknown file type"
        bare = ", ".join(one for one, kind in _BARE_TYPES.items() if kind == CF32)
        raise UsageError(
            f"{path}: {problem}. Use .sigmf-meta, .sigmf-collection, .npy or, for bare complex float32, one of {bare}."
        )
    return suffix == ".npy"


def check_rate(path: Path, rate_hz: float, scenario_rate_hz: float) -> None:
    if abs(rate_hz / scenario_rate_hz - 1) > 1e-6:
        raise UsageError(
            f"{path}: is at {rate_hz / 1e6:.9g} MS/s, but the scenario at {scenario_rate_hz / 1e6:.9g}. "
            f"Add --set sample_rate_hz={rate_hz:.12g}, or resample it."
        )


class Reader:
    def __init__(
        self, path: Path, antennas: int, sample_rate_hz: float | None = None, stated: SampleType | None = None
    ) -> None:
        """A bare file is taken to be of the `stated` type. Without one, its name gives the type, which is judged."""
        self._path = path
        self.paths = [path]
        if not os.path.isfile(path):
            raise UsageError(f"{path}: {'is not a regular file' if os.path.exists(path) else 'no such file'}.")
        try:
            with path.open("rb") as file:
                start, size, suffix = file.read(12), os.fstat(file.fileno()).st_size, path.suffix.lower()
                file.seek(0)
                if stated and (suffix == ".npy" or wav.is_wav(start)):
                    raise UsageError(f"{path}: states the type of its samples itself. Leave out --format.")
                if suffix == ".npy":
                    container, self.layout = "NumPy", _npy_layout(path, antennas)
                elif wav.is_wav(start) or (suffix == ".wav" and not stated):
                    container, self.layout = "WAV", _wav_layout(path, file, size, antennas, sample_rate_hz)
                else:
                    container, self.layout = "bare", _bare_layout(path, file, size, antennas, stated)
        except OSError as error:
            raise self._unreadable(error) from None
        self.format = f"{container}, {self.layout.sample_type.in_words}"

    def blocks(self, length: int, start: int = 0, stop: int | None = None) -> Iterator[Samples]:
        """The file's samples in blocks of shape (antenna, sample)."""
        layout, stop = self.layout, self.layout.length if stop is None else stop
        try:
            with self._path.open("rb") as file:
                for first in range(start, stop, length):
                    count = min(length, stop - first)
                    if layout.interleaved:
                        block = self._read(file, 0, first, count * layout.antennas).reshape(count, -1).T
                    else:
                        block = np.stack([self._read(file, row, first, count) for row in range(layout.antennas)])
                    yield np.ascontiguousarray(block)
        except OSError as error:
            raise self._unreadable(error) from None

    def _read(self, file: BinaryIO, antenna: int, sample: int, count: int) -> Samples:
        file.seek(self.layout.position(antenna, sample))
        data = file.read(size := count * self.layout.sample_type.size)
        if len(data) < size:
            raise UsageError(f"{self._path}: became shorter while it was being read.")
        return self.layout.sample_type.decode(data)

    def _unreadable(self, error: OSError) -> UsageError:
        return UsageError(f"{self._path}: cannot be read: {error.strerror}.")


class Writer:
    """Writes a recording with as many samples as `like`, and with an antenna axis if that has or it needs one."""

    def __init__(self, file: BinaryIO, antennas: int, like: Layout, *, as_npy: bool) -> None:
        if as_npy:
            shape = (like.length,) if like.flat and antennas == 1 else (antennas, like.length)
            npy.write_array_header_1_0(file, {"descr": SAMPLE_TYPE.str, "fortran_order": False, "shape": shape})
        self._file = file
        self._layout = Layout(antennas, like.length, interleaved=not as_npy, offset=file.tell())
        self._written = 0

    def write(self, block: Samples) -> None:
        for antenna, values in enumerate([block.T] if self._layout.interleaved else block):
            self._file.seek(self._layout.position(antenna, self._written))
            self._file.write(np.ascontiguousarray(values, SAMPLE_TYPE).data)
        self._written += block.shape[1]


def _bare_layout(path: Path, file: BinaryIO, size: int, antennas: int, stated: SampleType | None) -> Layout:
    start = file.read(len(npy.MAGIC_PREFIX))
    if start == npy.MAGIC_PREFIX:
        raise UsageError(f"{path}: holds a NumPy array. Rename it to end in .npy.")
    if not stated and start.startswith(_PACKED):
        raise UsageError(f"{path}: is compressed. Unpack it or, if it is a SigMF archive, rename it to end in .sigmf.")
    kind = stated or _BARE_TYPES.get(path.suffix.lower())
    if kind is None:
        raise UsageError(
            f"{path}: unknown file type. For bare samples, give their type, as in --format ci16. "
            "Otherwise use .sigmf-meta, .sigmf-collection, .sigmf, .wav or .npy."
        )
    if not stated:
        judge(path, file, size, kind)
    length, spare = divmod(size, antennas * kind.size)
    if spare:
        raise UsageError(
            f"{path}: {size} bytes are not whole {kind.in_words} samples for {antennas} antenna(s). "
            "Is it cut short? If it is of another type, give that with --format."
        )
    return Layout(antennas, length, sample_type=kind)


def _wav_layout(path: Path, file: BinaryIO, size: int, antennas: int, sample_rate_hz: float | None) -> Layout:
    header = wav.read_header(path, file, size)
    if header.pairs != antennas:
        raise UsageError(
            f"{path}: has {header.pairs} pair(s) of I and Q, but the transmitter has {antennas} antenna(s). "
            "Give its array as many, or use another recording."
        )
    if sample_rate_hz:
        check_rate(path, header.sample_rate_hz, sample_rate_hz)
    return Layout(antennas, header.length, offset=header.offset, sample_type=header.sample_type)


def _npy_layout(path: Path, antennas: int) -> Layout:
    try:
        array = npy.open_memmap(path, mode="r")
    except (ValueError, OverflowError, SyntaxError, TokenError) as error:
        raise UsageError(f"{path}: not a whole .npy file of numbers: {error!s:.100}") from None
    if array.dtype.kind != "c":
        raise UsageError(f"{path}: holds {array.dtype}, not complex samples. Save it as complex64.")
    if array.ndim == 0 or array.shape[:-1] not in ((antennas,), () if antennas == 1 else None):
        raise UsageError(
            f"{path}: has shape {array.shape}, but the transmitter has {antennas} antenna(s). "
            f"Save it with shape ({antennas}, samples)."
        )
    interleaved = bool(array.flags.f_contiguous)
    kind = SampleType("f", array.itemsize // 2, array.dtype.str.startswith(">"))
    return Layout(antennas, array.shape[-1], interleaved, array.ndim == 1, array.offset, kind)
