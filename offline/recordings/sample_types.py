"""How a complex sample is stored, under SigMF's names."""

import re
from typing import NamedTuple, Self

import numpy as np

from fadeline.engine.numerics.arrays import Samples

_NAME = re.compile(r"c(f32|f64|[iu]32|[iu]16|[iu]8)(?:_([lb])e)?")
_OTHER_NAMES = {"complex64": "cf32", "complex128": "cf64", "fc32": "cf32", "fc64": "cf64"}
_OTHER_NAMES |= {name: f"ci{bits}" for bits in (8, 16, 32) for name in (f"cs{bits}", f"sc{bits}", f"int{bits}")}
_OTHER_NAMES |= {f"uint{bits}": f"cu{bits}" for bits in (8, 16, 32)}
_KINDS = {"f": "float", "i": "int", "u": "uint"}


class SampleType(NamedTuple):
    """A real part and then an imaginary part, each of this NumPy kind and size."""

    kind: str
    part_bytes: int
    big_endian: bool = False

    @classmethod
    def named(cls, name: str) -> Self | None:
        """Little-endian, unless the name ends in `_be`."""
        parts = _NAME.fullmatch(_OTHER_NAMES.get(name.lower(), name.lower()))
        return cls(parts[1][0], int(parts[1][1:]) // 8, parts[2] == "b") if parts else None

    @property
    def name(self) -> str:
        return f"c{self.kind}{8 * self.part_bytes}{'_be' * self.big_endian}"

    @property
    def in_words(self) -> str:
        return f"{'big-endian ' * self.big_endian}complex {_KINDS[self.kind]}{8 * self.part_bytes}"

    @property
    def size(self) -> int:
        return 2 * self.part_bytes

    def decode(self, data: bytes | bytearray) -> Samples:
        """Integers are scaled so that their range is -1 to 1."""
        if self.part_bytes == 3:
            padding = (0, 1) if self.big_endian else (1, 0)
            widened = np.pad(np.frombuffer(data, np.uint8).reshape(-1, 3), ((0, 0), padding))
            return self._replace(part_bytes=4).decode(widened.tobytes())
        parts = np.frombuffer(data, f"{'>' if self.big_endian else '<'}{self.kind}{self.part_bytes}")
        if self.kind != "f":
            parts = parts / 2.0 ** (8 * self.part_bytes - 1) - (self.kind == "u")
        with np.errstate(over="ignore", invalid="ignore"):  # what is not finite is counted by the caller
            return parts.astype(np.float32).view(np.complex64)


CF32, CF64 = SampleType("f", 4), SampleType("f", 8)
CI16, CI8, CU8 = SampleType("i", 2), SampleType("i", 1), SampleType("u", 1)
