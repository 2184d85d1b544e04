"""Writing to the terminal. Names from files and peers appear as text: no markup, no control characters."""

import json
import logging
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Any

_as_json = False


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def say(line: str) -> None:
    encoding = sys.stdout.encoding
    print(printable(line).encode(encoding, "backslashreplace").decode(encoding), flush=True)


def record(text: str, fields: dict[str, Any]) -> int:
    """An entry of a service's journal, and its length. If nobody reads standard output, it goes to standard error."""
    line = _json_line(time.time(), "info", text, fields) if _as_json else printable(text)
    data = f"{line}\n".encode(errors="backslashreplace")
    for descriptor in (1, 2):  # not through sys.stdout, which a signal's handler may have interrupted
        with suppress(OSError), open(descriptor, "wb", closefd=False) as stream:
            stream.write(data)
            stream.flush()
            break
    return len(data)


def complain(lines: str) -> None:
    for line in [_json_line(time.time(), "error", lines, {})] if _as_json else lines.split("\n"):
        print(printable(line), file=sys.stderr, flush=True)


def _json_line(when_s: float, level: str, message: str, fields: dict[str, Any]) -> str:
    when = datetime.fromtimestamp(when_s, UTC).isoformat(timespec="milliseconds")
    return json.dumps({"time": when, "level": level, **fields, "message": message})


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"{record.levelname.lower()}: {printable(record.getMessage())}"


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        about = {key: getattr(record, key) for key in ("source", "fault") if hasattr(record, key)}
        return _json_line(record.created, record.levelname.lower(), record.getMessage(), about)


def log_as_json() -> None:
    global _as_json
    _as_json = True
    for handler in logging.getLogger("fadeline").handlers:
        handler.setFormatter(_JsonFormatter())


@contextmanager
def logged() -> Iterator[list[str]]:
    """The messages that go to Fadeline's log meanwhile."""
    messages: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        messages.append(record.getMessage())
        return True

    logging.getLogger("fadeline").addFilter(note)
    try:
        yield messages
    finally:
        logging.getLogger("fadeline").removeFilter(note)


def show_warnings() -> None:
    """Send Python's warnings and Fadeline's log to standard error, a line each."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    log = logging.getLogger("fadeline")
    log.addHandler(handler)
    warnings.showwarning = lambda message, *where: log.warning("%s", message)
