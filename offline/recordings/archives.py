"""Where the files in an archive lie. A plain tar file is read in place, and others are unpacked within limits."""

import bz2
import gzip
import lzma
import os
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import IO, Any, NamedTuple

from fadeline.offline.errors import UsageError

MAX_UNPACKED_BYTES = 16 * 2**30
FREE_UNPACKED_BYTES, MAX_RATIO = 256 * 2**20, 50
"""Beyond the first, an archive may unpack to this many times its size."""

MAX_MEMBERS = 10_000

_MAX_HEADER_BYTES, _MAX_ALL_HEADERS_BYTES = 2**14, 2**25
_CHUNK_BYTES = 2**20
_PACKINGS: dict[bytes, Callable[[IO[bytes]], Any]] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open, b"BZh": bz2.open}
_BROKEN = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError, EOFError, ValueError)
_ABSURD = (IndexError, OverflowError, RuntimeError, MemoryError)  # what the libraries make of some broken headers


class Scratch:
    """A temporary file with no name, so that not even a kill leaves it behind."""

    def __init__(self) -> None:
        self.file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, self.file.close)


class Extent(NamedTuple):
    """A run of bytes in a file, or in what was unpacked from it."""

    path: Path
    start: int
    size: int
    unpacked: Scratch | None = None

    def read(self, offset: int, size: int) -> bytes:
        try:
            with nullcontext(self.unpacked.file) if self.unpacked else self.path.open("rb") as file:
                file.seek(self.start + offset)
                data = file.read(size)
        except OSError as error:
            raise UsageError(f"{self.path}: cannot be read: {error.strerror}.") from None
        if len(data) < size:
            raise UsageError(f"{self.path}: ends early. Is it cut short, or still being written?")
        return data


def members_of(path: Path) -> dict[str, Extent]:
    """The regular files, by their names without folders. The packing is told from the content."""
    if not os.path.isfile(path):
        raise UsageError(f"{path}: {'is not a regular file' if os.path.exists(path) else 'no such file'}.")
    try:
        file = path.open("rb")
    except OSError as error:
        raise UsageError(f"{path}: cannot be read: {error.strerror}.") from None
    members: dict[str, Extent] = {}
    with file:
        try:
            for name, extent in _Archive(path, file).members():
                name = os.path.basename(name)
                if members.setdefault(name, extent) is not extent and ".sigmf-" in name:
                    raise _refusal(path, f"has two files named {name!r:.80}")
        except _BROKEN + _ABSURD as error:
            raise _refusal(path, f"is not a whole tar or zip archive ({error!s:.80})") from None
    return members


def _refusal(path: Path, problem: str) -> UsageError:
    return UsageError(f"{path}: {problem}. Unpack it yourself, and name its .sigmf-meta.")


class _Archive:
    def __init__(self, path: Path, file: IO[bytes]) -> None:
        self._path, self._file = path, file
        self._size = os.fstat(file.fileno()).st_size
        self._limit = min(max(FREE_UNPACKED_BYTES, MAX_RATIO * self._size), MAX_UNPACKED_BYTES)
        self._scratch: Scratch | None = None

    def members(self) -> Iterator[tuple[str, Extent]]:
        start = self._file.read(262)
        self._file.seek(0)
        unpack = next((unpack for magic, unpack in _PACKINGS.items() if start.startswith(magic)), None)
        if start[257:] == b"ustar" or not (unpack or start.startswith(b"PK\3\4")):
            for member in self._of_tar(self._file):
                if member.offset_data + member.size > self._size:
                    raise EOFError("it ends early")
                yield member.name, Extent(self._path, member.offset_data, member.size)
        elif unpack:
            with unpack(self._file) as stream:
                for member in self._of_tar(stream, self._check_size):
                    stream.seek(member.offset_data)
                    yield member.name, self._copy(stream, member.size)
                while stream.read(_CHUNK_BYTES):  # the checksum is at the end
                    self._check_size(stream.tell())
        else:
            yield from self._of_zip()

    def _of_tar(self, stream: IO[bytes], check_end: Callable[[int], None] = lambda end: None) -> Iterator[Any]:
        headers: Any = _Headers(stream)
        with tarfile.open(fileobj=headers, mode="r:") as archive:
            for count, member in enumerate(archive, 1):
                self._check_count(count)
                if member.size < 0:
                    raise ValueError("a size is negative")
                check_end(max(archive.offset, member.offset_data + member.size))
                if member.isfile() and not member.issparse() and _is_wanted(member.name):
                    yield member

    def _of_zip(self) -> Iterator[tuple[str, Extent]]:
        with zipfile.ZipFile(self._file) as archive:
            self._check_count(len(archive.infolist()))
            self._check_size(sum(member.file_size for member in archive.infolist()))
            for member in archive.infolist():
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others unpack unbounded
                    raise _refusal(self._path, "is a zip file packed by a method other than deflate")
                if not member.is_dir() and _is_wanted(member.filename):
                    with archive.open(member) as stream:
                        yield member.filename, self._copy(stream, member.file_size)

    def _copy(self, stream: IO[bytes], size: int) -> Extent:
        start = self._append(b"")
        for offset in range(0, size, _CHUNK_BYTES):
            chunk = stream.read(wanted := min(_CHUNK_BYTES, size - offset))
            if len(chunk) < wanted:
                raise EOFError("it ends early")
            self._append(chunk)
        return Extent(self._path, start, size, self._scratch)

    def _append(self, chunk: bytes) -> int:
        """Gives the size of all that has been unpacked."""
        try:
            self._scratch = self._scratch or Scratch()
            while chunk:
                chunk = chunk[self._scratch.file.write(chunk) :]
            return self._scratch.file.tell()
        except OSError as error:
            raise UsageError(
                f"{self._path}: cannot be unpacked: {error.strerror}. Set TMPDIR to a folder with room for it."
            ) from None

    def _check_size(self, unpacked_bytes: int) -> None:
        if unpacked_bytes > self._limit:
            raise _refusal(self._path, f"unpacks to more than {self._limit >> 20} MiB, the limit for its size")

    def _check_count(self, members: int) -> None:
        if members > MAX_MEMBERS:
            raise _refusal(self._path, f"has more than {MAX_MEMBERS} files")


class _Headers:
    """The stream as `tarfile` sees it, which would read a header of any stated size into memory."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self._read_bytes = stream, 0
        self.seek, self.tell = stream.seek, stream.tell

    def read(self, size: int) -> bytes:
        self._read_bytes += size
        if not 0 <= size <= _MAX_HEADER_BYTES or self._read_bytes > _MAX_ALL_HEADERS_BYTES:
            raise ValueError("its headers are too long")
        return self._stream.read(size)


def _is_wanted(name: str) -> bool:
    """macOS adds a file of attributes for each."""
    return not os.path.basename(name).startswith("._")
