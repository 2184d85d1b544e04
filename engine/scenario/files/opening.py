"""Opening a user's file, which may be packed."""

import gzip
import io
import os
import zipfile
import zlib
from pathlib import Path

from fadeline.engine.scenario.reading.table import ScenarioError
from fadeline.engine.scenario.reading.text import decoded, read_bytes

_BROKEN = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error)


def revision_of(path: Path) -> tuple[int, ...]:
    """What changes when a file is saved. Readers cache by it, as each live change checks the scenario."""
    if not os.path.isfile(path):
        raise ScenarioError(f"{path}: {'is not a regular file' if os.path.exists(path) else 'no such file'}.")
    status = path.stat()
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size


def text_of(path: Path, max_bytes: int) -> str:
    """The text of a plain, gzipped or KMZ file. The limit holds for it unpacked too."""
    data = read_bytes(path, max_bytes)
    try:
        data = _unpacked(data, max_bytes + 1)
    except _BROKEN:
        raise ScenarioError(f"{path}: a damaged archive or workbook. Save it as CSV, or unpack it.") from None
    if len(data) > max_bytes:
        raise ScenarioError(f"{path}: unpacks to more than the limit of {max_bytes >> 20} MiB. Thin it out.")
    # Only numbers and a few English words matter, so a title in any code page does no harm.
    text = decoded(path, data, any_code_page=True)
    if not text or text.isspace():
        raise ScenarioError(f"{path}: is empty.")
    return text


def _unpacked(data: bytes, most: int) -> bytes:
    if data.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read(most)
    if data.startswith(b"PK\3\4"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            for member in archive.infolist():
                # Python unpacks the other methods without a bound.
                plain = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
                if plain and member.filename.lower().endswith(".kml"):
                    return archive.open(member).read(most)
    return data
