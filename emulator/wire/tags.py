"""GNU Radio's tag header, which its ZeroMQ blocks put in front of the samples when `pass_tags` is on.

The header states no length, so each tag's key, value and source are walked to find their end. They are never decoded.
Nor does it state GNU Radio's version, although up to 3.8 each float32 in a vector is widened to float64.
"""

import struct
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fadeline.emulator.wire import Frame, WireError

MAX_HEADER_BYTES = 2**22

_HEADER = struct.Struct("<HBQQ")
_OFFSET = struct.Struct("<Q")
_MAGIC, _VERSION = 0x5FF0, 1

# Polymorphic types (PMTs) start with a type byte, and their fields are big-endian.
_FIXED_BYTES = {0x00: 0, 0x01: 0, 0x06: 0, 0x03: 4, 0x0B: 8, 0x0D: 8, 0x04: 8, 0x05: 16}
_SYMBOL, _UNIFORM_VECTOR = 0x02, 0x0A
_PAIRS, _SEQUENCES = (0x07, 0x09), (0x08, 0x0C)
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)
_WIDENED_ELEMENTS = (8, 10)  # float32 and complex64
_USUAL_SOURCES = (0x01, _SYMBOL, 0x06)  # false, a name and nil


class Tag(NamedTuple):
    offset: int
    """The index of the sample that it is on."""

    body: bytes
    """Key, value and source, as GNU Radio serialised them."""


def encode_header(first_item: int, tags: Sequence[Tag]) -> bytes:
    head = _HEADER.pack(_MAGIC, _VERSION, first_item, len(tags))
    return b"".join([head, *(_OFFSET.pack(tag.offset) + tag.body for tag in tags)])


def decode_header(frame: Frame) -> tuple[int, list[Tag], int]:
    """The index of the frame's first sample, its tags, and the header's length in bytes."""
    header = memoryview(frame)[:MAX_HEADER_BYTES]
    try:
        magic, version, first_item, count = _HEADER.unpack_from(header)
        if magic != _MAGIC:
            raise WireError("it has no GNU Radio tag header. Turn on Pass Tags in the sink, or write tags = false")
        if version != _VERSION:
            raise WireError(f"the tag header has version {version}, not {_VERSION}")
        with suppress(WireError, struct.error, IndexError):
            return first_item, *_tags(header, count, widened=True)
        return first_item, *_tags(header, count, widened=False)
    except (struct.error, IndexError):
        raise WireError(f"the tag header is cut short, or is longer than {MAX_HEADER_BYTES} bytes") from None


def _tags(header: memoryview, count: int, widened: bool) -> tuple[list[Tag], int]:
    """To be taken as `widened`, its vectors must hold exact float32 values, and its keys and sources be as usual.

    A newer header fails that: within the widened vector would lie the next value's type, which no such number holds.
    """
    tags, at = [], _HEADER.size
    for _ in range(count):
        (offset,) = _OFFSET.unpack_from(header, at)
        start = at + _OFFSET.size
        source = _skip_values(header, start, 2, widened)
        if widened and (header[start] != _SYMBOL or header[source] not in _USUAL_SOURCES):
            raise WireError("not a usual tag")
        at = _skip_values(header, source, 1, widened)
        tags.append(Tag(offset, bytes(header[start:at])))
    return tags, at


def _skip_values(header: memoryview, at: int, values: int, widened: bool) -> int:
    """Where this many PMTs end. Containers add to the number still to come, so depth costs nothing."""
    while values:
        kind = header[at]
        at, values = at + 1, values - 1
        if kind in _FIXED_BYTES:
            at += _FIXED_BYTES[kind]
        elif kind == _SYMBOL:
            at += 2 + struct.unpack_from(">H", header, at)[0]
        elif kind in _PAIRS:
            values += 2
        elif kind in _SEQUENCES:
            values += struct.unpack_from(">I", header, at)[0]
            at += 4
        elif kind == _UNIFORM_VECTOR:
            element, count, padding = struct.unpack_from(">BIB", header, at)
            if element >= len(_ELEMENT_BYTES):
                raise WireError(f"a tag holds a vector of unknown type {element:#04x}")
            at, size = at + 6 + padding, count * _ELEMENT_BYTES[element]
            at += _widened_size(header[at:], size) if widened and element in _WIDENED_ELEMENTS else size
        else:
            raise WireError(f"a tag holds a value of unknown type {kind:#04x}")
        if at + values > len(header):
            raise IndexError
    return at


def _widened_size(rest: memoryview, size: int) -> int:
    if 2 * size > len(rest):
        raise IndexError
    values = np.frombuffer(rest, ">f8", size // 4)
    with np.errstate(all="ignore"):
        if not np.array_equal(values, values.astype(np.float32), equal_nan=True):
            raise WireError("not a widened vector")
    return 2 * size
