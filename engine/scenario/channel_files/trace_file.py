"""Reading a ray tracer's paths: arrays with the axes of Sionna's impulse responses, or a qd-channel trace."""

import re
import zipfile
import zlib
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fadeline.engine.numerics.arrays import Complexes, Floats
from fadeline.engine.scenario.channel_files.matlab import matlab_arrays
from fadeline.engine.scenario.channel_files.qd_file import MovingPaths, read_qd
from fadeline.engine.scenario.files.opening import revision_of
from fadeline.engine.scenario.reading.table import ScenarioError

_MAX_BYTES = 2**30
_MAX_DELAY_S = 1.0
_MAX_GAIN = 1e30
_MAX_DOPPLER_HZ = 1e8
_AXES = "(receiver, antenna, transmitter, antenna, path, time step)"
_HOW = "Save it with numpy.savez(name, a=a, tau=tau)"
_MATLAB_AXES = "(time step, path, sending antenna, receiving antenna)"
_MATLAB_GAINS, _MATLAB_DELAYS = ("a", "pathGains"), ("tau", "pathDelays", "PathDelays")
_QD_START = re.compile(rb"\x1f\x8b|(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?\s*\d+[ \t,]*[\r\n]")  # gzipped, or a count


class TracedPaths(NamedTuple):
    gain: Complexes  # (step, rx, tx, path); zero where the tracer marks a path as absent
    delay_s: Floats  # (rx, tx, path)
    doppler_hz: Floats | None  # (rx, tx, path)
    note: str

    @property
    def steps(self) -> int:
        return len(self.gain)

    @property
    def antennas(self) -> tuple[int, int]:
        return self.gain.shape[1], self.gain.shape[2]

    @property
    def power_db(self) -> float:
        """The mean over steps and antennas."""
        return float(10 * np.log10(max(np.mean(np.sum(np.abs(self.gain) ** 2, axis=-1)), 1e-300)))


def read_trace(path: Path, receiver: int, transmitter: int, step_rate_hz: float | None) -> TracedPaths | MovingPaths:
    """The paths between one of the file's transmitters and one of its receivers. Raises `ScenarioError`."""
    revision = revision_of(path)
    try:
        with path.open("rb") as file:
            start = file.read(256)
    except OSError as error:
        raise ScenarioError(f"{path} cannot be read: {error.strerror}") from None
    if not _QD_START.match(start.replace(b"\0", b"")):
        return _read(path, receiver, transmitter, start.startswith(b"MATLAB"), revision)
    if receiver or transmitter:
        raise ScenarioError(f"{path} has one receiver and one transmitter. Each pair has its own file")
    return _read_qd(path, step_rate_hz or 1.0, revision)


@lru_cache(maxsize=8)
def _read_qd(path: Path, step_rate_hz: float, revision: object) -> MovingPaths:
    return read_qd(path, step_rate_hz)


@lru_cache(maxsize=8)
def _read(path: Path, receiver: int, transmitter: int, is_matlab: bool, revision: object) -> TracedPaths:
    arrays, note = _from_matlab(path) if is_matlab else (_arrays(path), "a NumPy archive, with Sionna's axes")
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
    if np.abs(gain).max() > _MAX_GAIN:
        raise ScenarioError(
            f"{path}: a reaches {np.abs(gain).max():g}, but must hold amplitudes of up to {_MAX_GAIN:g}"
        )
    if delay_s.max() > _MAX_DELAY_S:
        raise ScenarioError(f"{path}: tau reaches {delay_s.max():g}, but must be in seconds")
    if doppler_hz is not None and np.abs(doppler_hz).max() > _MAX_DOPPLER_HZ:
        raise ScenarioError(f"{path}: doppler reaches {np.abs(doppler_hz).max():g}, but must be a shift in hertz")
    present &= gain.any(axis=0)
    if not present.any():
        raise ScenarioError(f"{path} has no path from transmitter {transmitter} to receiver {receiver}")
    used = present.any(axis=(0, 1))
    delay_s = np.where(present, delay_s, delay_s[present].min())
    doppler_hz = None if doppler_hz is None else doppler_hz[..., used]
    return TracedPaths(gain[..., used], delay_s[..., used], doppler_hz, f"{note}, and {used.sum()} path(s)")


def _from_matlab(path: Path) -> tuple[dict[str, np.ndarray], str]:
    """Arrays with Sionna's axes, and a note. MATLAB's have at least two axes, and lose any last ones of length 1."""
    found = matlab_arrays(path, (*_MATLAB_GAINS, *_MATLAB_DELAYS, "doppler"), _MAX_BYTES)
    pairs = [pair for pair in product(_MATLAB_GAINS, _MATLAB_DELAYS) if found.keys() >= set(pair)]
    pairs = [(gains, delays) for gains, delays in pairs if (gains == "a") == (delays == "tau")] or pairs
    if not pairs:
        raise ScenarioError(f"{path} needs the arrays a and tau, or pathGains and pathDelays. Save them by those names")
    if len(pairs) > 1:
        raise ScenarioError(f"{path} has {', and also '.join(map(' with '.join, pairs))}. Save only one pair")
    a, tau = (found[name] for name in pairs[0])
    arrays = {"tau": tau} | {name: found[name] for name in found.keys() & {"doppler"}}
    if any(map(np.iscomplexobj, arrays.values())):
        raise ScenarioError(f"{path}: tau and doppler must be real")

    def padded(values: np.ndarray, axes: int) -> np.ndarray:
        return values.reshape(values.shape + (1,) * (axes - values.ndim))

    if tau.ndim == 2 and tau.size in tau.shape and 2 <= a.ndim <= 4 and (tau.size > 1 or a.ndim == 2):
        a = padded(a.reshape(1, -1) if a.size == tau.size else a, 4)
        if a.shape[1] != tau.size:
            raise ScenarioError(f"{path}: a has shape {a.shape}, but needs {_MATLAB_AXES}, with {tau.size} paths")
        arrays = {name: values.reshape(1, 1, -1) for name, values in arrays.items()}
        return arrays | {"a": a.transpose(3, 2, 1, 0)[np.newaxis, :, np.newaxis]}, f"MATLAB's, with axes {_MATLAB_AXES}"
    a = padded(a, 6)
    arrays = {
        name: padded(one, 3 if padded(one, 3).shape == a.shape[:5:2] else a.ndim - 1) for name, one in arrays.items()
    }
    return arrays | {"a": a}, "MATLAB's, with Sionna's axes"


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
        raise ScenarioError(
            f"{path} is not a readable .npz file of plain numbers, MATLAB file or qd-channel trace. "
            f'{_HOW}, or for a table of taps use model = "taps"'
        ) from None
    for name in ("a", "tau"):
        if name not in arrays:
            raise ScenarioError(f"{path} has no array named {name}. {_HOW}")
    for name, values in arrays.items():
        if values.dtype.kind not in ("c" if name == "a" else "fiu"):
            raise ScenarioError(f"{path}: {name} must be {'complex' if name == 'a' else 'real'}, not {values.dtype}")
    return arrays
