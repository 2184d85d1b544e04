"""Reading text files as editors and spreadsheets save them."""

import codecs
from pathlib import Path

from fadeline.engine.scenario.reading.table import ScenarioError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_bytes: int, *, any_code_page: bool = False) -> str:
    """A file's text with plain newlines. It is UTF-8 unless a byte-order mark says otherwise.

    With `any_code_page`, other bytes are replaced and not refused: for files in which only ASCII has a meaning.
    """
    return decoded(path, read_bytes(path, max_bytes), any_code_page=any_code_page)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise ScenarioError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(data) > max_bytes:
        raise ScenarioError(f"{path}: larger than the limit of {max_bytes // 2**20} MiB. Is it the right file?")
    return data


def decoded(path: Path, data: bytes, *, any_code_page: bool) -> str:
    if data.startswith(b"PK\3\4"):
        raise ScenarioError(f"{path}: a workbook or a zip archive, not text. Save it as CSV, or unpack it.")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(encoding, "replace" if any_code_page else "strict")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ScenarioError(f"{path}: line {line} is not Unicode text. Save the file as UTF-8.") from None
    if "\0" in text:
        raise ScenarioError(f"{path}: binary, or UTF-16 without a byte-order mark. Save the file as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")
