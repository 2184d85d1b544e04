"""The values of laws, which depend on the carrier and on where a link's ends are."""

import math
from collections.abc import Sequence

import numpy as np

from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.models.geometric.path_loss import rural_breakpoint_m
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.ramps import ramp
from fadeline.engine.scenario.links.laws import Law

_SLOPES = ("per_km", "per_height_m", "per_lg_height", "per_height_gap_m", "per_height_over_site_m")


class Laws:
    """Several laws at one carrier, evaluated together."""

    def __init__(self, laws: Sequence[Law], carrier_hz: float) -> None:
        def column(values: Sequence[float]) -> Floats:
            return np.array(values)[:, np.newaxis]

        lg_ghz = [math.log10(law.offset_ghz + max(carrier_hz / 1e9, law.floor_ghz)) for law in laws]
        self._constant = column([law.constant + law.per_lg_ghz * lg for law, lg in zip(laws, lg_ghz, strict=True)])
        self._slopes = np.array([[getattr(law, name) for name in _SLOPES] for law in laws])
        self._past_breakpoint, self._carrier_hz = column([law.past_breakpoint for law in laws]), carrier_hz
        self._growth_per_m = column([law.growth_per_m for law in laws])
        self._tables = [(row, law.by_elevation) for row, law in enumerate(laws) if law.by_elevation]
        self._least = column([-math.inf if law.least is None else law.least for law in laws])
        self._most = column([math.inf if law.most is None else law.most for law in laws])

    def at(self, layout: Layout) -> Floats:
        """Shape (law, n)."""
        height_m = layout.terminal_height_m
        terms = [
            layout.ground_distance_m / 1000,
            height_m - 1.5,
            np.log10(np.maximum(height_m, 1)),
            np.abs(layout.site_height_m - height_m),
            np.maximum(height_m - layout.site_height_m, 0),
        ]
        values = self._constant + self._slopes @ np.array(terms)
        if self._past_breakpoint.any():  # over the next tenth of the distance, or the level would jump
            beyond = layout.ground_distance_m / rural_breakpoint_m(layout, self._carrier_hz) - 1
            values += self._past_breakpoint * ramp(10 * beyond)
        for row, table in self._tables:
            values[row] += layout.by_elevation(table)
        if self._growth_per_m.any():
            values *= np.exp(np.clip(self._growth_per_m * height_m, -50, 50))
        return np.minimum(np.maximum(values, self._least), self._most)
