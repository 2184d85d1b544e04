"""What an experiment's plot shows. The report adds the row's own numbers, its control's and its target."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from fadeline.offline.report.plots import Axis
from fadeline.validation.targets import Numbers, vector

__all__ = ["Axis", "Curve", "Figure", "cumulative", "distributions", "medians"]

Role = Literal["result", "control", "target"]


class Curve(NamedTuple):
    label: str
    x: Numbers
    y: Numbers
    role: Role = "result"


class Figure(NamedTuple):
    """With neither `at_x` nor `at_y`, only the curves are drawn, so one of them should be the target."""

    x: Axis
    y: Axis
    curves: Sequence[Curve] = ()

    at_x: Numbers | Sequence[str] | None = None
    """The row's numbers are heights, at these places or names along x."""

    at_y: Numbers | None = None
    """The row's numbers lie along x, at these heights."""

    log_x: bool = False
    log_y: bool = False


def distributions(
    x: Axis,
    results: Mapping[str, Numbers],
    controls: Mapping[str, Numbers] | None = None,
    *,
    percentiles: Numbers | None = 50.0,
    log_x: bool = False,
) -> Figure:
    """Cumulative curves of samples, by label, for a row whose numbers are these `percentiles`."""
    curves = [cumulative(label, samples) for label, samples in results.items()]
    curves += [cumulative(label, samples, "control") for label, samples in (controls or {}).items()]
    return Figure(x, Axis("Cumulative share", "%"), curves, at_y=percentiles, log_x=log_x)


def cumulative(label: str, samples: Numbers, role: Role = "result") -> Curve:
    ordered = np.sort(vector(samples))
    shares = 100 * (np.arange(len(ordered)) + 0.5) / len(ordered)
    every = max(len(ordered) // 200, 1)
    return Curve(label, ordered[::every], shares[::every], role)


def medians(samples: Mapping[str, Numbers]) -> list[float]:
    return [float(np.median(one)) for one in samples.values()]
