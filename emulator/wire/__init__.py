"""The wire format, for the emulator and its clients alike. docs/wire-protocol.md describes it.

This module imports nothing from the engine, so that a client starts without it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

VERSION = 1
SAMPLE_FORMAT = "cf32"
SAMPLE_TYPE = np.dtype("<c8")
TELEMETRY_TOPICS = ("position", "link", "rays", "clusters", "impulse_response", "sib19", "network", "health")
MAX_REQUEST_BYTES = 2**20
MAX_MESSAGE_BYTES = 2**27
MAX_NESTING = 32

_MAX_BLOCK_HEADER_BYTES = 2**16
_MAX_ANTENNAS = 2**16

Samples = NDArray[np.complex64]
Frame = bytes | memoryview
Fields = dict[str, Any]


class WireError(ValueError):
    """A message that does not follow the wire format."""


@dataclass(frozen=True)
class BlockChannel:
    """The true channel from one transmitter's samples to a block's, with all gains and latency."""

    sample_indices: NDArray[np.int64]
    """(instant,). They count as the block's `sample_index` does. A short block may hold none."""

    response: Samples | None = None
    """(instant, rx, tx, frequency), if the port states a grid."""

    offsets_hz: NDArray[np.floating[Any]] | None = None
    """(frequency,): the grid, from the carrier."""

    taps: Samples | None = None
    """(instant, rx, tx, tap), without a grid: sample n is the sum of `taps[i, q, p, k] * x[p, n - first_tap - k]`."""

    first_tap: int = 0
    """The delay of the first of the `taps`, in samples."""

    omitted_instants: int = 0
    """How many of the block's last instants did not fit in its message."""


@dataclass(frozen=True)
class Block:
    """Consecutive samples of one node."""

    samples: Samples
    """Shape (antenna, sample)."""

    sample_index: int | None
    """The index of the first sample; None where the message carries none, as on a raw port."""

    channels: Mapping[str, BlockChannel] = field(default_factory=dict)
    """The true channel from each transmitter, by its name, if the output has the key `channel`."""


@dataclass(frozen=True)
class Report:
    """One telemetry message."""

    topic: str
    """Such as "health" or "link/0"."""

    fields: Fields
    """Its keys and values, as the wire protocol lists them."""


def topic_frame(topic: str) -> bytes:
    """The closing slash keeps a subscription to "link/1" from matching "link/10"."""
    return f"{topic}/".encode()


def samples_topic_frame(node: str) -> bytes:
    return topic_frame(f"iq/{node}")


def encode_fields(fields: Mapping[str, Any]) -> bytes:
    return msgpack.packb({"version": VERSION, **fields}, default=_plain)


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"msgpack cannot hold this {type(value).__name__}")


def decode_fields(frame: Frame) -> Fields:
    """A msgpack map of this version. Keys that the reader does not know are its to ignore."""
    try:
        fields = msgpack.unpackb(frame)
    except (ValueError, TypeError, msgpack.UnpackException):
        raise WireError("the header is not valid msgpack") from None
    if not isinstance(fields, dict):
        raise WireError("the header is not a msgpack map")
    version = fields.pop("version", None)
    if type(version) is not int or version != VERSION:
        raise WireError(f"version is {brief(version)}, but this Fadeline speaks version {VERSION}")
    return fields


def brief(value: object) -> str:
    """A peer's value, short enough for a message and without walking into it."""
    if value is None:
        return "missing"
    return f"{value!r:.40}" if isinstance(value, str | int | float) else f"of type {type(value).__name__}"


def encode_block(node: str, samples: Samples, sample_index: int | None) -> list[Frame]:
    """A native message for samples of shape (antenna, sample)."""
    header = {"sample_index": sample_index, "antennas": len(samples), "format": SAMPLE_FORMAT}
    return [samples_topic_frame(node), encode_fields(header), _sample_frame(samples)]


def decode_block(frames: Sequence[Frame]) -> Block:
    if len(frames) != 3:
        raise WireError(
            f'{len(frames)} frames in place of topic, header and samples. For bare samples write protocol = "raw"'
        )
    if len(frames[1]) > _MAX_BLOCK_HEADER_BYTES:
        raise WireError(f"the header is longer than {_MAX_BLOCK_HEADER_BYTES} bytes")
    header = decode_fields(frames[1])
    if header.get("format") != SAMPLE_FORMAT:
        raise WireError(f"format is {brief(header.get('format'))}, not {SAMPLE_FORMAT!r}")
    antennas = _integer(header, "antennas", 1, _MAX_ANTENNAS)
    index = None if header.get("sample_index") is None else _integer(header, "sample_index", 0, 2**63 - 1)
    samples = _samples(frames[2], antennas)
    return Block(samples.reshape(antennas, len(samples) // antennas), index)


def encode_raw(samples: Samples, addresses: int) -> list[Frame]:
    """A frame for each address: an antenna each, or all antennas taking turns on a single address."""
    return [_sample_frame(samples.T)] if addresses == 1 else [_sample_frame(row) for row in samples]


def decode_raw(frames: Sequence[Frame], antennas: int) -> Samples:
    """The samples, (antenna, sample), of one message on an address that carries this many antennas."""
    parts = [_samples(frame, antennas) for frame in frames]
    samples = parts[0] if len(parts) == 1 else np.concatenate(parts)
    return np.ascontiguousarray(samples.reshape(-1, antennas).T)


def encode_report(report: Report) -> list[Frame]:
    """The field `taps`, an array, travels as a third frame."""
    fields = dict(report.fields)
    taps = fields.pop("taps", None)
    if taps is None:
        return [topic_frame(report.topic), encode_fields(fields)]
    fields |= {"shape": taps.shape, "format": SAMPLE_FORMAT}
    return [topic_frame(report.topic), encode_fields(fields), _sample_frame(taps)]


def decode_report(frames: Sequence[Frame]) -> Report:
    if len(frames) not in (2, 3):
        raise WireError(f"{len(frames)} frames in place of topic, fields and, for some topics, taps")
    fields = decode_fields(frames[1])
    if len(frames) == 3:
        taps, shape = _samples(frames[2], 1), fields.pop("shape", None)
        sound = isinstance(shape, list) and len(shape) == 3 and all(type(size) is int and size > 0 for size in shape)
        if fields.pop("format", None) != SAMPLE_FORMAT or not sound or math.prod(shape) != len(taps):
            raise WireError("the taps do not have the stated shape and format")
        fields["taps"] = taps.reshape(shape)
    return Report(bytes(frames[0]).decode(errors="replace").removesuffix("/"), fields)


def encode_request(command: str, arguments: Mapping[str, Any]) -> bytes:
    return encode_fields({"command": command, **arguments})


def decode_request(frames: Sequence[Frame]) -> tuple[str, Fields]:
    """A command's name and its arguments."""
    if len(frames) != 1:
        raise WireError(f"a request is one frame, not {len(frames)}")
    arguments = decode_fields(frames[0])
    command = arguments.pop("command", None)
    if not isinstance(command, str):
        raise WireError(f"command is {brief(command)}, not a command's name")
    _check_nesting(arguments)
    return command, arguments


def encode_reply(result: Fields) -> bytes:
    return encode_fields({"ok": True, "result": result})


def encode_refusal(problem: str) -> bytes:
    return encode_fields({"ok": False, "error": problem})


def decode_reply(frame: Frame) -> Fields:
    """A command's result. A refusal raises `WireError` with the emulator's reason."""
    reply = decode_fields(frame)
    if reply.get("ok") is not True or not isinstance(reply.get("result"), dict):
        raise WireError(str(reply.get("error", "the reply has no result")))
    return reply["result"]


def _check_nesting(fields: Fields) -> None:
    level: list[Any] = [fields]
    for _ in range(MAX_NESTING):
        items = (item for one in level for item in (one.values() if isinstance(one, dict) else one))
        if not (level := [item for item in items if isinstance(item, dict | list)]):
            return
    raise WireError(f"maps and lists are nested more than {MAX_NESTING} deep")


def _integer(fields: Fields, key: str, least: int, most: int) -> int:
    value = fields.get(key)
    if type(value) is not int or not least <= value <= most:
        raise WireError(f"{key} is {brief(value)}, not an integer from {least} to {most}")
    return value


def _sample_frame(samples: Samples) -> memoryview:
    return np.ascontiguousarray(samples, SAMPLE_TYPE).reshape(-1).view(np.uint8).data


def _samples(frame: Frame, antennas: int) -> Samples:
    if len(frame) % (antennas * SAMPLE_TYPE.itemsize):
        raise WireError(f"{len(frame)} bytes are not whole complex float32 samples for {antennas} antenna(s)")
    samples = np.frombuffer(frame, SAMPLE_TYPE)
    # libzmq leaves short messages at odd offsets in its read buffer, and kernels are compiled for one kind of array.
    return samples if samples.flags.aligned and samples.flags.writeable else samples.copy()
