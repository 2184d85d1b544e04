"""The header of a WAV file, in which SDR programs keep I and Q as a pair of channels.

SciPy's reader maps neither 24-bit files nor those of a recorder that was stopped, and Python's takes no floats.
"""

import logging
import struct
from pathlib import Path
from typing import BinaryIO, NamedTuple

from fadeline.offline.errors import UsageError
from fadeline.offline.recordings.sample_types import SampleType

_ORDERS = {b"RIFF": "<", b"RF64": "<", b"BW64": "<", b"RIFX": ">"}
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_UNKNOWN_SIZE = 0xFFFFFFFF
_MOST_CHUNKS = 1000

_log = logging.getLogger("fadeline")


class Wav(NamedTuple):
    sample_type: SampleType
    pairs: int
    sample_rate_hz: int
    offset: int
    length: int


def is_wav(start: bytes) -> bool:
    return start[:4] in _ORDERS and start[8:12] == b"WAVE"


def read_header(path: Path, file: BinaryIO, size: int) -> Wav:
    start = file.read(12)
    if not is_wav(start):
        raise UsageError(f"{path}: is not a WAV file. If it holds bare samples, give their type, as in --format ci16.")
    order, chunks = _ORDERS[start[:4]], dict[bytes, bytes]()
    try:
        for _ in range(_MOST_CHUNKS):
            name, stated = struct.unpack(f"{order}4sI", file.read(8))
            offset = file.tell()
            if name == b"data":
                break
            chunks[name] = file.read(min(stated, 40))
            file.seek(offset + stated + stated % 2)
        else:
            raise UsageError(f"{path}: has no samples in its first {_MOST_CHUNKS} chunks. Save it again.")
        sample_type, pairs, rate_hz = _format(path, chunks[b"fmt "], order)
        if stated == _UNKNOWN_SIZE and b"ds64" in chunks:
            (stated,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
    except (struct.error, KeyError):
        raise UsageError(f"{path}: its WAV header is incomplete. Is it cut short?") from None
    length, spare = divmod(_data_bytes(path, file, order, offset, stated, size), pairs * sample_type.size)
    if spare:
        _log.warning("%s: left out the last %d byte(s), which are only part of a sample.", path, spare)
    return Wav(sample_type, pairs, rate_hz, offset, length)


def _format(path: Path, chunk: bytes, order: str) -> tuple[SampleType, int, int]:
    code, channels, rate_hz, _, frame_bytes, bits = struct.unpack_from(f"{order}HHIIHH", chunk)
    if code == _EXTENSIBLE:
        (code,) = struct.unpack_from(f"{order}I", chunk, 24)
    if not channels or channels % 2:
        raise UsageError(f"{path}: has {channels} channel(s), so it is not IQ. Record I and Q as a pair of channels.")
    part_bytes, uneven = divmod(frame_bytes, channels)
    if uneven or bits > 8 * part_bytes or part_bytes not in {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}.get(code, ()):
        raise UsageError(
            f"{path}: has WAV format {code:#x}, with {bits} bits in frames of {frame_bytes} bytes. "
            "Save it as PCM of 8 to 32 bits, or as floats."
        )
    kind = "f" if code == _FLOAT else "u" if part_bytes == 1 else "i"
    return SampleType(kind, part_bytes, order == ">"), channels // 2, rate_hz


def _data_bytes(path: Path, file: BinaryIO, order: str, offset: int, stated: int, size: int) -> int:
    """A recorder that is stopped, or that passes 4 GiB, leaves a wrong size. Then no chunk follows that size."""
    present = size - offset
    if 0 <= present - stated <= stated % 2:
        return stated
    file.seek(offset + min(stated + stated % 2, present))
    if len(following := file.read(8)) == 8:
        name, chunk_bytes = struct.unpack(f"{order}4sI", following)
        is_chunk = name.replace(b" ", b"x").replace(b"_", b"x").isalnum() and chunk_bytes <= size - file.tell()
        if is_chunk or name.startswith((b"ID3", b"TAG")):
            return stated
    _log.warning(
        "%s: its header gives %d bytes of samples, but %d follow, and those are read. Was the recorder stopped?",
        *(path, stated, present),
    )
    return present
