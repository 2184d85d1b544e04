"""What the command line gives every section, and the targets that they print."""

from pathlib import Path
from typing import NamedTuple

from fadeline.clients.launching import THIS, Installation

TARGET_COMMIT = "08b8e7c"


class Options(NamedTuple):
    seconds: float
    srsran: Path | None = None
    beside: Installation | None = None

    @property
    def installations(self) -> list[Installation]:
        return [THIS, self.beside] if self.beside else [THIS]


def gain_columns(gain: float, target: float | None) -> str:
    """How many times better than the other installation, and whether that meets a target."""
    return f"{gain:>7.2f}x" + (f"{target:>7g}x {verdict(gain >= target)}" if target else "")


def verdict(is_met: bool) -> str:
    return "met" if is_met else "MISSED"
