"""Work that can be done a little at a time, so that no block of samples waits for all of it."""

from collections.abc import Generator, Iterator
from typing import TypeVar

Result = TypeVar("Result")

Steps = Generator[None, None, Result]
"""Yields wherever it may be put aside, every few tenths of a millisecond, and returns its result."""

Items = Iterator[Result | None]
"""Hands over each of its results as soon as it has it, and None wherever it may be put aside."""


def collected(items: Items[Result]) -> Steps[list[Result]]:
    results = []
    for item in items:
        if item is None:
            yield
        else:
            results.append(item)
    return results


def finish(steps: Steps[Result]) -> Result:
    """Take all the steps now."""
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value
