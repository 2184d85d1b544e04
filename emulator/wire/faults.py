"""Logging faults that may recur with every message."""

import logging
import time

_log = logging.getLogger("fadeline")
_QUIET_S = 5.0


class FaultLog:
    """Logs each kind of fault on one socket at most every few seconds. Exact counts are in the status."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._quiet_until: dict[str, float] = {}

    def note(self, kind: str, detail: str) -> None:
        """`kind` is one of the caller's few fixed texts."""
        now = time.monotonic()
        if now >= self._quiet_until.get(kind, now):
            self._quiet_until[kind] = now + _QUIET_S
            _log.warning("%s: %s: %s", self._name, kind, detail, extra={"source": self._name, "fault": kind})
