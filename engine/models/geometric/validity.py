"""Warnings for links that leave the range for which their model was published."""

import math

import numpy as np

from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.models.validity import warn_of
from fadeline.engine.numerics.arrays import Bools, Floats
from fadeline.engine.scenario.links.geometric import GeometricLink
from fadeline.engine.scenario.schema import Scenario


class ValidityWatch:
    """Warns once for each range, when it is first left."""

    def __init__(self, scenario: Scenario, link: GeometricLink, carrier_hz: float) -> None:
        self._scenario, self._link, self._since_s = scenario, link, scenario._since_s
        self._name = f"link from {link.source!r} to {link.target!r}"
        self._model = link.model
        self._ranges = {key: bounds for key, bounds in link.validity if bounds}
        self._inside("carrier_hz", carrier_hz, self._ranges.pop("carrier_hz", (0, math.inf)), link.model)
        if link.atmosphere or link.rain:
            self._inside("carrier_hz", carrier_hz, (1e9, 1e12), "ITU-R's absorption")

    def check(self, times_s: Floats, layout: Layout) -> None:
        """Looks at the first of the places at which the scenario holds."""
        at = min(int(times_s.searchsorted(self._since_s)), len(times_s) - 1) if self._since_s else 0
        for key, bounds in list(self._ranges.items()):
            if not _within(value := getattr(layout, key).item(at), bounds):
                self._check(key, value, times_s[at])

    def check_all(self, times_s: Floats, layout: Layout) -> None:
        """Looks at every place."""
        for key, bounds in list(self._ranges.items()):
            at = int(np.argmin(_within(values := getattr(layout, key), bounds)))
            self._check(key, values[at], times_s[at])

    def _check(self, key: str, value: float, t_s: float) -> None:
        if (bounds := self._ranges.get(key)) and not self._inside(key, value, bounds, self._model, t_s):
            self._ranges.pop(key, None)

    def _inside(self, key: str, value: float, bounds: tuple[float, float], model: str, t_s: float = 0.0) -> bool:
        least, most = bounds
        if _within(value, bounds):
            return True
        when = f" at {t_s:.6g} s" if t_s > 0 else ""
        text = f"{self._name}: {key} = {value:.4g}{when}, but {model} is valid from {least:g} to {most:g}."
        warn_of((key, model), text, self._scenario, self._link)
        return False


def _within(values: Floats | float, bounds: tuple[float, float]) -> Bools | bool:
    """With slack for a spline through points on a bound."""
    return (bounds[0] * 0.999 <= values) & (values <= bounds[1] * 1.001)
