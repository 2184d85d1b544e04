"""One line of the validation table."""

from itertools import pairwise
from typing import NamedTuple


class Row(NamedTuple):
    quantity: str
    target: str
    result: str
    met: bool

    note: str = ""
    """Which parameters were fitted or set for this experiment."""

    reason: str = ""
    """Why the target is missed, where that is known. It is shown only beside a miss."""


def listed(values: list[float], unit: str = "") -> str:
    return f"{', '.join(f'{value:.3g}' for value in values)} {unit}".strip()


def rises(values: list[float]) -> bool:
    return all(earlier < later for earlier, later in pairwise(values))


def falls(values: list[float]) -> bool:
    return rises(values[::-1])
