"""Whether the bytes of a bare file make sense as the type of sample that its name suggests."""

import logging
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fadeline.offline.errors import UsageError
from fadeline.offline.recordings.sample_types import CF32, CF64, CI8, CI16, CU8, SampleType

LOUDEST = 1e12
"""No signal has a value above this, even in the counts of a 32-bit converter."""

_FAINTEST_PEAK = 1e-18
_WILD_SHARE = 0.01
_PLACES, _PLACE_BYTES = 16, 2**14
_FLOATS = (CF32, CF64, CF32._replace(big_endian=True), CF64._replace(big_endian=True))
# Bytes read in pairs are as loud as their upper ones, so a wider type must do better than a narrower to be preferred.
_HANDICAPS = {CU8: 1.0, CI8: 1.0, CI16: 1.2, CI16._replace(big_endian=True): 1.3}

_log = logging.getLogger("fadeline")


def judge(path: Path, file: BinaryIO, size: int, supposed: SampleType) -> None:
    """Refuse what cannot be of this type, and warn of what is more likely of another."""
    data = _excerpts(file, size)
    if not data:
        return
    if supposed.kind == "f" and (flaw := _flaw_as_floats(data, supposed)):
        likely = _likeliest(data)
        raise UsageError(
            f"{path}: is not plausible as {supposed.in_words}: {flaw}. It looks like {likely.in_words}; if so, add "
            f"--format {likely.name}. Other types are cf64, ci32, ci16, ci8 and cu8, and --format {supposed.name} "
            "reads it as it is."
        )
    if rival := _rival(data, supposed):
        _log.warning(
            "%s: is read as %s, but looks like %s. Settle it with --format %s or --format %s.",
            *(path, supposed.in_words, rival.in_words, rival.name, supposed.name),
        )


def _excerpts(file: BinaryIO, size: int) -> bytes:
    """The first stretch that is not silent from each part of the file, so that a lone burst is found."""
    part = -(-size // (_PLACES * _PLACE_BYTES)) * _PLACE_BYTES or 1
    found = []
    for start in range(0, size, part):
        file.seek(start)
        stretches = (file.read(_PLACE_BYTES) for _ in range(part // _PLACE_BYTES))
        found.append(next((one for one in stretches if one.count(0) < len(one)), b""))
    data = b"".join(found)
    return data + bytes(-len(data) % CF64.size)


def _flaw_as_floats(data: bytes, kind: SampleType) -> str | None:
    """The bits of other types land in a float's exponent, which then is absurdly large about as often as not."""
    order = ">" if kind.big_endian else "<"
    bits = np.frombuffer(data, f"{order}u{kind.part_bytes}")
    with np.errstate(invalid="ignore"):
        values = np.abs(np.frombuffer(data, f"{order}f{kind.part_bytes}").astype(np.float64))
    # Infinity and the NaN that arithmetic gives have no low bits set. They are a signal's own, and counted elsewhere.
    values = values[(values != 0) & (np.isfinite(values) | (bits & 0x3FFFFF != 0))]
    if not len(values):
        return None
    if (wild := np.mean(~(values <= LOUDEST))) > _WILD_SHARE:
        return f"{wild:.0%} of its values would be above {LOUDEST:g}, or not numbers"
    if np.nanmax(values) < _FAINTEST_PEAK:
        return f"all its values would be below {_FAINTEST_PEAK:g}"
    return None


def _likeliest(data: bytes) -> SampleType:
    """Of integers, the type that gives the quietest signal: a wrong one fills the whole range."""
    floats = (kind for kind in _FLOATS if not _flaw_as_floats(data, kind))
    return next(floats, None) or min(_HANDICAPS, key=lambda kind: _HANDICAPS[kind] * _rms(data, kind))


def _rival(data: bytes, supposed: SampleType) -> SampleType | None:
    if supposed == CF32:  # round numbers in float64 have an empty lower half, which would be taken for the real part
        is_imaginary = not CF32.decode(data).real.any()
        return CF64 if is_imaginary and CF64.decode(data).any() and not _flaw_as_floats(data, CF64) else None
    if supposed.kind == "f":
        return None
    likely = _likeliest(data)
    if likely.kind == "f":  # a few distinct integers can pass for floats by chance
        return likely if len(np.unique(np.frombuffer(data, np.uint16))) > 16 else None
    return likely if _rms(data, likely) < _rms(data, supposed) / 2 else None


def _rms(data: bytes, kind: SampleType) -> float:
    """Without stretches of zero bytes, which are full scale to an unsigned type."""
    words = np.frombuffer(data, np.uint64)
    return float(np.sqrt(np.mean(np.abs(kind.decode(words[words != 0].tobytes())) ** 2)))
