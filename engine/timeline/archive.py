"""The text of the changes that a timeline has forgotten, in a temporary file."""

import tempfile
import weakref
from io import FileIO

from fadeline.engine.scenario.reading.table import ScenarioError


class Archive:
    def __init__(self) -> None:
        self._file: FileIO | None = None
        self._bytes = 0

    def add(self, text: str) -> None:
        """Raises `ScenarioError`, and then none of it is kept."""
        data = memoryview(text.encode())
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            self._file.seek(self._bytes)
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise ScenarioError(
                f"change: the run's earlier changes cannot be kept in a temporary file: {error.strerror}. "
                "Free some space, or start with TMPDIR on a larger disk."
            ) from None
        self._bytes = self._file.tell()

    def read(self) -> str:
        if self._file is None:
            return ""
        self._file.seek(0)
        return self._file.readall()[: self._bytes].decode()
