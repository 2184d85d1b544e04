"""The true channel in a native message. It follows the topic in the first frame, where older readers do not look."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from fadeline.emulator import wire
from fadeline.emulator.wire import SAMPLE_FORMAT, SAMPLE_TYPE, BlockChannel, Fields, Frame, WireError

MAX_CHANNEL_BYTES = 2**24
MAX_CHANNEL_INSTANTS = 4096


def with_channels(message: Sequence[Frame], channels: Mapping[str, BlockChannel]) -> list[Frame]:
    """The channels are by transmitter."""
    fields = {"format": SAMPLE_FORMAT, "channels": {name: _encode(one) for name, one in channels.items()}}
    return [bytes(message[0]) + wire.encode_fields(fields), *message[1:]]


def channels_in(first_frame: Frame, topic: bytes) -> dict[str, BlockChannel]:
    if len(first_frame) <= len(topic):
        return {}
    fields = wire.decode_fields(memoryview(first_frame)[len(topic) :])
    if fields.get("format") != SAMPLE_FORMAT:
        raise WireError(f"the channel's format is {wire.brief(fields.get('format'))}, not {SAMPLE_FORMAT!r}")
    try:
        return {name: _decode(one) for name, one in fields["channels"].items()}
    except (KeyError, AttributeError, TypeError, ValueError, OverflowError):
        raise WireError("the channel that follows the topic lacks a key, or does not have its stated shape") from None


def _encode(channel: BlockChannel) -> Fields:
    values = channel.response if channel.taps is None else channel.taps
    assert values is not None
    axis: Fields = {"first_tap": channel.first_tap}
    if channel.offsets_hz is not None:
        axis = {"offsets_hz": channel.offsets_hz.astype("<f8").tobytes()}
    return axis | {
        "sample_indices": channel.sample_indices,
        "omitted_instants": channel.omitted_instants,
        "shape": values.shape,
        "values": np.ascontiguousarray(values, SAMPLE_TYPE).tobytes(),
    }


def _decode(fields: Fields) -> BlockChannel:
    indices, omitted = np.array(fields["sample_indices"], np.int64), int(fields["omitted_instants"])
    values = np.frombuffer(fields["values"], SAMPLE_TYPE)
    instants, _, _, columns = shape = fields["shape"]
    if math.prod(shape) != len(values) or indices.shape != (instants,):
        raise ValueError
    values = values.reshape(shape).copy()
    if "first_tap" in fields:
        return BlockChannel(indices, taps=values, first_tap=int(fields["first_tap"]), omitted_instants=omitted)
    offsets_hz = np.frombuffer(fields["offsets_hz"], "<f8").reshape(columns)
    return BlockChannel(indices, response=values, offsets_hz=offsets_hz.copy(), omitted_instants=omitted)
