"""Reading a ray tracer's paths from a NumPy archive, with the axes of Sionna's impulse responses."""

import zipfile
import zlib
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fadeline.engine.numerics.arrays import Complexes, Floats
from fadeline.engine.scenario.reading.table import ScenarioError

_MAX_BYTES = 2**30
_MAX_DELAY_S = 1.0
_MAX_DOPPLER_HZ = 1e8
_AXES = "(receiver, antenna, transmitter, antenna, path, time step)"
_HOW = "Save it with numpy.savez(name, a=a, tau=tau)"


class TracedPaths(NamedTuple):
    gain: Complexes  # (step, rx, tx, path); zero where the tracer marks a path as absent
    delay_s: Floats  # (rx, tx, path)
    doppler_hz: Floats | None  # (rx, tx, path)


def read_trace(path: Path, receiver: int, transmitter: int) -> TracedPaths:
    """The paths between one of the file's transmitters and one of its receivers. Raises `ScenarioError`."""
    try:
        status = path.stat()
    except OSError as error:
        raise ScenarioError(f"{path} cannot be read: {error.strerror}") from None
    if not path.is_file():
        raise ScenarioError(f"{path} is not a file")
    return _read(path, receiver, transmitter, (status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=8)
def _read(path: Path, receiver: int, transmitter: int, revision: object) -> TracedPaths:
    arrays = _arrays(path)
    if arrays["a"].ndim == 7 and len(arrays["a"]) == 1:  # a batch of one
        arrays = {name: values[0] if values.ndim else values for name, values in arrays.items()}
    a = arrays["a"]
    if a.ndim != 6 or not a.size:
        raise ScenarioError(f"{path}: a has shape {a.shape}, but needs the axes {_AXES}, none of them empty")
    if receiver >= a.shape[0] or transmitter >= a.shape[2]:
        raise ScenarioError(f"{path} has {a.shape[0]} receiver(s) and {a.shape[2]} transmitter(s), counted from 0")

    def for_each_path(name: str) -> Floats:
        values, whole = arrays[name], a.shape[:5]
        if values.shape not in (whole, whole[::2]):
            raise ScenarioError(f"{path}: {name} has shape {values.shape}, but a needs {whole} or {whole[::2]}")
        spread = values if values.ndim == 5 else values[:, np.newaxis, :, np.newaxis]
        return np.broadcast_to(spread, whole)[receiver, :, transmitter].astype(np.float64)

    delay_s = for_each_path("tau")
    present = ~(delay_s < 0)  # Sionna pads with delays of -1
    gain = np.where(present, np.moveaxis(a[receiver, :, transmitter], -1, 0), 0).astype(np.complex128)
    doppler_hz = np.where(present, for_each_path("doppler"), 0) if "doppler" in arrays else None
    if not all(np.isfinite(values).all() for values in (gain, delay_s, doppler_hz) if values is not None):
        raise ScenarioError(f"{path} holds values that are NaN or infinite")
    if delay_s.max() > _MAX_DELAY_S:
        raise ScenarioError(f"{path}: tau reaches {delay_s.max():g}, but must be in seconds")
    if doppler_hz is not None and np.abs(doppler_hz).max() > _MAX_DOPPLER_HZ:
        raise ScenarioError(f"{path}: doppler reaches {np.abs(doppler_hz).max():g}, but must be a shift in hertz")
    present &= gain.any(axis=0)
    if not present.any():
        raise ScenarioError(f"{path} has no path from transmitter {transmitter} to receiver {receiver}")
    used = present.any(axis=(0, 1))
    delay_s = np.where(present, delay_s, delay_s[present].min())
    return TracedPaths(gain[..., used], delay_s[..., used], None if doppler_hz is None else doppler_hz[..., used])


def _arrays(path: Path) -> dict[str, np.ndarray]:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES:
                raise ScenarioError(f"{path} unpacks to more than {_MAX_BYTES >> 30} GiB. Save fewer paths or steps")
        with np.load(path, allow_pickle=False) as archive:
            arrays = {name: np.asarray(archive[name]) for name in ("a", "tau", "doppler") if name in archive}
    except ScenarioError:
        raise
    except (OSError, ValueError, EOFError, MemoryError, RuntimeError, zipfile.BadZipFile, zlib.error):
        raise ScenarioError(f"{path} is not a readable .npz file of plain numbers. {_HOW}") from None
    for name in ("a", "tau"):
        if name not in arrays:
            raise ScenarioError(f"{path} has no array named {name}. {_HOW}")
    for name, values in arrays.items():
        if values.dtype.kind not in ("c" if name == "a" else "fiu"):
            raise ScenarioError(f"{path}: {name} must be {'complex' if name == 'a' else 'real'}, not {values.dtype}")
    return arrays
