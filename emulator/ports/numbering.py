"""Following the sample indices that a sender gives its messages."""

from typing import NamedTuple

_MAX_JUMP_SAMPLES = 2**28


class Jump(NamedTuple):
    description: str
    missing: int = 0
    """Samples before the message that never came."""

    repeated: int = 0
    """Samples at its start that came before."""


class Numbering:
    def __init__(self) -> None:
        self._last_index = 0
        self._expected: int | None = None

    def restart(self) -> None:
        """Take the next message as it comes."""
        self._expected = None

    def follow(self, index: int | None, count: int) -> Jump | None:
        """How a message of `count` samples fails to follow the one before it, if it does."""
        if index is None:
            self._expected = None
            return None
        expected, last_index = self._expected, self._last_index
        self._expected, self._last_index = index + count, index
        if expected is None or index == expected:
            return None
        found = f"expected sample {expected}, got {index}"
        if abs(index - expected) > _MAX_JUMP_SAMPLES or index == 0 < last_index:
            return Jump(f"{found}: taken as a sender that has restarted")
        if index > expected:
            return Jump(f"{found}: the gap is filled with zeros", missing=index - expected)
        self._expected = max(expected, index + count)
        return Jump(f"{found}: the repeated samples are dropped", repeated=min(expected - index, count))
