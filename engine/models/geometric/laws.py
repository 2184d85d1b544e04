"""The values of laws, which depend on the carrier and on where a link's ends are."""

import math
from collections.abc import Sequence

import numpy as np

from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.links.laws import Law


class Laws:
    """Several laws at one carrier, evaluated together."""

    def __init__(self, laws: Sequence[Law], carrier_hz: float) -> None:
        def column(values: Sequence[float]) -> Floats:
            return np.array(values)[:, np.newaxis]

        lg_ghz = [math.log10(law.offset_ghz + max(carrier_hz / 1e9, law.floor_ghz)) for law in laws]
        self._constant = column([law.constant + law.per_lg_ghz * lg for law, lg in zip(laws, lg_ghz, strict=True)])
        self._slopes = np.array(
            [[law.per_km, law.per_height_m, law.per_lg_height, law.per_height_gap_m] for law in laws]
        )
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
        ]
        values = self._constant + self._slopes @ np.array(terms)
        for row, table in self._tables:
            values[row] += layout.by_elevation(table)
        if self._growth_per_m.any():
            values *= np.exp(np.clip(self._growth_per_m * height_m, -50, 50))
        return np.minimum(np.maximum(values, self._least), self._most)
