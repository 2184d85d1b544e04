"""Sample files, a block at a time: bare complex float32 and NumPy's .npy.

Blocks are read and written rather than mapped, so that resident memory does not grow with the file.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from fadeline.engine.numerics.arrays import Samples
from fadeline.offline.errors import UsageError

SAMPLE_TYPE = np.dtype("<c8")

_BARE_SUFFIXES = (".cf32", ".fc32", ".c64", ".cfile", ".iq", ".raw", ".bin", ".dat")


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
    dtype: np.dtype[Any] = SAMPLE_TYPE

    def position(self, antenna: int, sample: int) -> int:
        item = sample * self.antennas + antenna if self.interleaved else antenna * self.length + sample
        return self.offset + item * self.dtype.itemsize


def is_npy(path: Path) -> bool:
    """Tells the two formats apart, and refuses a name that promises another."""
    suffix = path.suffix.lower()
    if suffix not in (".npy", *_BARE_SUFFIXES):
        bare = ", ".join(_BARE_SUFFIXES)
        raise UsageError(
            f"{path}: unknown file type. Use .sigmf-meta, .sigmf-collection, .npy or, for bare complex float32, "
            f"one of {bare}."
        )
    return suffix == ".npy"


class Reader:
    def __init__(self, path: Path, antennas: int) -> None:
        self._path = path
        self.paths = [path]
        if not os.path.isfile(path):
            raise UsageError(f"{path}: {'is not a regular file' if os.path.exists(path) else 'no such file'}.")
        try:
            self.layout = _npy_layout(path, antennas) if is_npy(path) else _bare_layout(path, antennas)
        except OSError as error:
            raise self._unreadable(error) from None

    def blocks(self, length: int) -> Iterator[Samples]:
        """The file's samples in blocks of shape (antenna, sample)."""
        layout = self.layout
        try:
            with self._path.open("rb") as file:
                for start in range(0, layout.length, length):
                    count = min(length, layout.length - start)
                    if layout.interleaved:
                        block = self._read(file, 0, start, count * layout.antennas).reshape(count, -1).T
                    else:
                        block = np.stack([self._read(file, row, start, count) for row in range(layout.antennas)])
                    yield np.ascontiguousarray(block, np.complex64)
        except OSError as error:
            raise self._unreadable(error) from None

    def _read(self, file: BinaryIO, antenna: int, sample: int, count: int) -> Samples:
        file.seek(self.layout.position(antenna, sample))
        values = np.fromfile(file, self.layout.dtype, count)
        if len(values) < count:
            raise UsageError(f"{self._path}: became shorter while it was being read.")
        return values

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


def _bare_layout(path: Path, antennas: int) -> Layout:
    with path.open("rb") as file:
        if file.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX:
            raise UsageError(f"{path}: holds a NumPy array. Rename it to end in .npy.")
    size = path.stat().st_size
    length, spare = divmod(size, antennas * SAMPLE_TYPE.itemsize)
    if spare:
        raise UsageError(
            f"{path}: {size} bytes are not whole complex float32 samples for {antennas} antenna(s). "
            "Is it cut short, or in another format?"
        )
    return Layout(antennas, length)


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
    return Layout(antennas, array.shape[-1], interleaved, array.ndim == 1, array.offset, array.dtype)
