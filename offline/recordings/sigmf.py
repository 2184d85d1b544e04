"""Writing SigMF recordings: complex float32, with the antennas as interleaved channels."""

import json
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from fadeline.engine import __version__
from fadeline.engine.numerics.arrays import Samples
from fadeline.offline.errors import UsageError
from fadeline.offline.recordings.atomic import replacing

META, DATA, COLLECTION, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf-collection", ".sigmf"
VERSION = "1.2.0"

_MAX_FREQUENCY_HZ = 1e12  # the most that SigMF's schema allows


def pair_of(path: Path) -> tuple[Path, Path]:
    """A recording's metadata and data files, from the name of either or from their common stem."""
    stem = path.with_suffix("") if path.suffix.lower() in (META, DATA, ARCHIVE) else path
    return Path(f"{stem}{META}"), Path(f"{stem}{DATA}")


def metadata(antennas: int, sample_rate_hz: float, carrier_hz: float, first_sample_index: int = 0) -> bytes:
    """The content of a metadata file. It says nothing of the length, so it holds however far the data gets."""
    capture: dict[str, float] = {"core:sample_start": 0, "core:global_index": int(first_sample_index)}
    if carrier_hz <= _MAX_FREQUENCY_HZ:
        capture["core:frequency"] = float(carrier_hz)
    overall = {
        "core:datatype": "cf32_le",
        "core:version": VERSION,
        "core:sample_rate": float(sample_rate_hz),
        "core:num_channels": int(antennas),
        "core:recorder": f"Fadeline {__version__}",
    }
    return json.dumps({"global": overall, "captures": [capture], "annotations": []}, indent=2).encode() + b"\n"


class SigmfRecorder:
    """A recording that grows block by block. It never replaces one, and all its errors are `UsageError`.

    The metadata is written first and nothing is buffered, so what was written before a kill still opens.
    """

    def __init__(
        self, path: Path, antennas: int, sample_rate_hz: float, carrier_hz: float, first_sample_index: int = 0
    ) -> None:
        self.meta_path, self.data_path = pair_of(Path(path))
        self.antennas = antennas
        self.samples = 0
        for taken in filter(os.path.lexists, (self.meta_path, self.data_path)):
            raise UsageError(f"{taken}: exists. Record under another name, or remove it.")
        try:
            self._file = self.data_path.open("xb", buffering=0)
        except OSError as error:
            raise UsageError(f"{self.data_path}: cannot be written: {error.strerror}.") from None
        try:
            with replacing(self.meta_path) as file:
                file.write(metadata(antennas, sample_rate_hz, carrier_hz, first_sample_index))
        except BaseException:
            self._file.close()
            self.data_path.unlink()
            raise

    def write(self, block: Samples) -> None:
        """Append (antenna, sample). After an error the recording is closed, and ends with the block before."""
        if block.ndim != 2 or len(block) != self.antennas:
            raise ValueError(f"the block has shape {block.shape}, but this recording takes ({self.antennas}, n).")
        if self._file.closed:
            raise UsageError(f"{self.data_path}: the recording has ended, after {self.samples} samples.")
        remaining = np.ascontiguousarray(block.T, "<c8").reshape(-1).view(np.uint8).data
        whole_bytes = self._file.tell()
        try:
            while remaining:
                remaining = remaining[self._file.write(remaining) :]
        except OSError as error:
            with suppress(OSError), self._file:
                self._file.truncate(whole_bytes)
            raise self._failed(error) from None
        self.samples += block.shape[1]

    def close(self) -> None:
        """Wait until the samples are on the disk. Closing again does nothing."""
        if not self._file.closed:
            try:
                with self._file:
                    os.fsync(self._file.fileno())
            except OSError as error:
                raise self._failed(error) from None

    def _failed(self, error: OSError) -> UsageError:
        return UsageError(
            f"{self.data_path}: cannot be written: {error.strerror}. The recording ends after {self.samples} samples. "
            "Free some space, or record to another disk."
        )
