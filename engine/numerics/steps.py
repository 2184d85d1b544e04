"""Work that can be done a little at a time, so that no block of samples waits for all of it."""

from collections.abc import Generator
from typing import TypeVar

Result = TypeVar("Result")

Steps = Generator[None, None, Result]
"""Yields wherever it may be put aside, every few tenths of a millisecond, and returns its result."""


def finish(steps: Steps[Result]) -> Result:
    """Take all the steps now."""
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value
