"""Numeric arrays from a MATLAB file.

Level 5 is read here, after MathWorks' "MAT-File Format": SciPy's reader bounds nothing that it unpacks, and trusts the
file's type codes in compiled code.
"""

import math
import struct
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fadeline.engine.scenario.reading.extras import require
from fadeline.engine.scenario.reading.table import ScenarioError
from fadeline.engine.scenario.reading.text import read_bytes

_HEADER_BYTES = 128
_HDF5_VERSION = b"\0\2IM"
_MATRIX, _COMPRESSED = 14, 15
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX = 0x800
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_UP_TO_THE_NAME = 512


def matlab_arrays(path: Path, names: Collection[str], max_bytes: int) -> dict[str, np.ndarray]:
    """Those of the named variables that the file has. Together they may take `max_bytes` as complex numbers."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    try:
        if header[-4:] == _HDF5_VERSION:
            return _from_hdf5(path, names, max_bytes)
        return _from_level_5(path, names, max_bytes, {b"IM": "<", b"MI": ">"}[header[-2:]])
    except ScenarioError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, struct.error, zlib.error):
        raise ScenarioError(f"{path} is a damaged MATLAB file. Save it again, with -v7") from None


def _from_level_5(path: Path, names: Collection[str], max_bytes: int, order: str) -> dict[str, np.ndarray]:
    arrays, room = {}, max_bytes
    for kind, stored in _elements(memoryview(read_bytes(path, max_bytes))[_HEADER_BYTES:], order):
        if kind not in (_MATRIX, _COMPRESSED):
            continue
        start = stored if kind == _MATRIX else memoryview(zlib.decompressobj().decompress(stored, _UP_TO_THE_NAME))[8:]
        flags, dimensions, name = (data for _, (_, data) in zip(range(3), _elements(start, order), strict=False))
        if (title := bytes(name[:64]).decode("latin-1")) not in names:
            continue
        (flag,), shape = struct.unpack_from(f"{order}I", flags), np.frombuffer(dimensions, f"{order}u4").tolist()
        if flag & 0xFF not in _NUMERIC_CLASSES:
            raise ScenarioError(f"{path}: {title} is not a full array of numbers. Convert it with full() or cell2mat()")
        room = _left(path, room, size := math.prod(shape))
        if kind == _COMPRESSED:
            stored = memoryview(zlib.decompressobj().decompress(stored, 16 * size + 2 * _UP_TO_THE_NAME))[8:]
        parts = [one for _, one in zip(range(5 if flag & _COMPLEX else 4), _elements(stored, order), strict=False)][3:]
        if len(parts) != 1 + bool(flag & _COMPLEX):
            raise ValueError
        values = [np.frombuffer(data, order + _TYPES[code]).reshape(shape, order="F") for code, data in parts]
        arrays[title] = _joined(*values)
    return arrays


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Each one's type and bytes. Up to four bytes share a word with their tag."""
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            at += 8
        elif kind:
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        else:
            return


def _from_hdf5(path: Path, names: Collection[str], max_bytes: int) -> dict[str, np.ndarray]:
    h5py, arrays, room = require("h5py", "export"), {}, max_bytes
    with h5py.File(path, "r") as file:
        for name in names:
            if not isinstance(file.get(name, getlink=True), h5py.HardLink):  # other links could lead to other files
                continue
            data: Any = file[name]
            plain = isinstance(data, h5py.Dataset) and not data.external and not data.is_virtual
            if not plain or not (data.dtype.kind in "fiu" or data.dtype.names == ("real", "imag")):
                raise ScenarioError(
                    f"{path}: {name} is not a full array of numbers. Convert it with full() or cell2mat()"
                )
            room = _left(path, room, max(math.prod(data.shape), math.prod(data.chunks or ())))
            if data.dtype.itemsize > 16 or data.dtype.hasobject:
                raise ValueError
            values = np.asarray(data[()]).T
            arrays[name] = _joined(values["real"], values["imag"]) if data.dtype.names else _joined(values)
    return arrays


def _joined(real: np.ndarray, imaginary: np.ndarray | None = None) -> np.ndarray:
    with np.errstate(all="ignore"):  # what is not finite is refused later
        return real.astype(np.float64) if imaginary is None else real + np.complex128(1j) * imaginary


def _left(path: Path, room: int, numbers: int) -> int:
    if 16 * numbers > room:
        raise ScenarioError(f"{path} unpacks to more than the limit. Save fewer paths or steps")
    return room - 16 * numbers
