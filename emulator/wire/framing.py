"""From samples to the frames of one address of a port, and back. For the emulator and its clients alike."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fadeline.emulator import wire
from fadeline.emulator.wire import Block, Frame, Samples, WireError
from fadeline.emulator.wire.tags import Tag, decode_header, encode_header

INT16_FULL_SCALE = 32767
"""What 1.0 becomes, as in srsRAN and OCUDU."""

_INT16 = np.dtype("<i2")


@dataclass(frozen=True)
class Framing:
    node: str
    antennas: int
    """On each address."""

    raw: bool
    int16: bool
    key: bytes
    tags: bool

    @classmethod
    def of(cls, port: wire.Fields) -> "Framing":
        """From a port's entry in the status."""
        antennas = port["antennas"] // len(port["addresses"])
        raw, int16 = port["protocol"] == "raw", port["format"] == "ci16"
        return cls(port["node"], antennas, raw, int16, port["key"].encode(), port["tags"])

    @property
    def topic(self) -> bytes:
        """What a subscription has to match."""
        return self.key if self.raw else wire.samples_topic_frame(self.node)

    def split(self, block: Samples) -> list[Samples]:
        """A node's block, (antenna, sample), as a block for each address."""
        return [block] if len(block) == self.antennas else [row[np.newaxis] for row in block]

    def encode(self, samples: Samples, sample_index: int | None, tags: Sequence[Tag] = ()) -> list[Frame]:
        """The samples are in the last frame. Float samples are not copied where the layout allows."""
        if not self.raw:
            return wire.encode_block(self.node, samples, sample_index)
        (payload,) = wire.encode_raw(samples, 1)
        if self.int16:
            parts = np.clip(np.frombuffer(payload, "<f4"), -1, 1) * INT16_FULL_SCALE
            payload = np.rint(parts).astype(_INT16).tobytes()
        if self.tags:
            payload = encode_header(sample_index or 0, tags) + payload
        return [self.key, payload] if self.key else [payload]

    def decode(self, frames: Sequence[Frame]) -> tuple[Block, list[Tag]]:
        if sum(map(len, frames)) > wire.MAX_MESSAGE_BYTES:
            raise WireError(f"it is longer than the limit of {wire.MAX_MESSAGE_BYTES >> 20} MiB. Send shorter blocks")
        if not self.raw:
            block = wire.decode_block(frames)
            if len(block.samples) != self.antennas:
                raise WireError(f"it has {len(block.samples)} antenna(s), but the node has {self.antennas}")
            return block, []
        parts = list(frames[1:] if self.key else frames)
        if not parts:
            raise WireError("it has no frame of samples. Give both ends the same socket type and key")
        first_item: int | None = None
        tags: list[Tag] = []
        if self.tags:
            first_item, tags, length = decode_header(parts[0])
            parts[0] = parts[0][length:]
        if self.int16:
            parts = [self._as_floats(part) for part in parts]
        return Block(wire.decode_raw(parts, self.antennas), first_item), tags

    def _as_floats(self, frame: Frame) -> Frame:
        if len(frame) % (2 * _INT16.itemsize * self.antennas):
            raise WireError(f"{len(frame)} bytes are not whole complex int16 samples for {self.antennas} antenna(s)")
        return (np.frombuffer(frame, _INT16).astype("<f4") / np.float32(INT16_FULL_SCALE)).view(np.uint8).data
