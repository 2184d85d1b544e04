"""What the numbers of an experiment must do."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fadeline.engine.numerics.arrays import Floats

Numbers = float | Sequence[float] | Floats


def vector(values: Numbers) -> Floats:
    return np.atleast_1d(np.asarray(values, float))


def listed(values: Numbers, unit: str = "") -> str:
    """To three digits, and from 100 on to four or more: a level of -119.2 dB needs its last."""
    texts = (
        f"{value:.3g}" if abs(value) < 100 else f"{round(value, int(abs(value) < 1000)):g}"
        for value in vector(values).tolist()
    )
    return ", ".join(texts) + suffix(unit)


def suffix(unit: str) -> str:
    return unit if unit in ("", "%", "°") else f" {unit}"


class Target(NamedTuple):
    text: str
    """`{unit}` stands for the row's unit."""

    met_by: Callable[[Floats], bool]

    band: tuple[Floats, Floats, Floats] | None = None
    """The lowest, the wanted and the highest value of each number, for the plot. A trend has none."""


def within(wanted: Numbers, by: float) -> Target:
    """Each number is no further than `by`, in its own unit, from the wanted one."""
    return _banded(f"{listed(wanted)} ± {by:g}{{unit}}", vector(wanted) - by, wanted, vector(wanted) + by)


def within_share(wanted: Numbers, share: float) -> Target:
    margin = share * np.abs(vector(wanted))
    text = f"{listed(wanted)}{{unit}} ± {100 * share:g}%"
    return _banded(text, vector(wanted) - margin, wanted, vector(wanted) + margin)


def below(limit: Numbers) -> Target:
    return _banded(f"below {listed(limit)}{{unit}}", -np.inf, limit, limit)


def above(limit: Numbers) -> Target:
    return _banded(f"above {listed(limit)}{{unit}}", limit, limit, np.inf)


def rises(share: float) -> Target:
    """Each positive number exceeds the one before by `share` of it. Without a margin, noise alone would often do."""
    return Target(f"rises by over {100 * share:g}% a step", lambda found: _steps_up(found, 1 + share))


def falls(share: float) -> Target:
    return Target(f"falls by over {100 * share:g}% a step", lambda found: _steps_up(found[::-1], 1 / (1 - share)))


def _steps_up(found: Floats, factor: float) -> bool:
    return len(found) > 1 and bool(np.all(found[1:] > factor * found[:-1]))


def _banded(text: str, low: Numbers, wanted: Numbers, high: Numbers) -> Target:
    least, most = vector(low), vector(high)
    return Target(text, lambda found: bool(np.all((least <= found) & (found <= most))), (least, vector(wanted), most))
