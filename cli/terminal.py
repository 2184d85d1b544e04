"""Writing to the terminal. Names from files and peers appear as text: no markup, no control characters."""

import json
import logging
import sys
import warnings
from datetime import UTC, datetime


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def say(line: str) -> None:
    encoding = sys.stdout.encoding
    print(printable(line).encode(encoding, "backslashreplace").decode(encoding), flush=True)


def complain(lines: str) -> None:
    for line in lines.split("\n"):
        print(printable(line), file=sys.stderr, flush=True)


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"{record.levelname.lower()}: {printable(record.getMessage())}"


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        when = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        about = {key: getattr(record, key) for key in ("source", "fault") if hasattr(record, key)}
        return json.dumps({"time": when, "level": record.levelname.lower(), **about, "message": record.getMessage()})


def log_as_json() -> None:
    for handler in logging.getLogger("fadeline").handlers:
        handler.setFormatter(_JsonFormatter())


def show_warnings() -> None:
    """Send Python's warnings and Fadeline's log to standard error, a line each."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    log = logging.getLogger("fadeline")
    log.addHandler(handler)
    warnings.showwarning = lambda message, *where: log.warning("%s", message)
