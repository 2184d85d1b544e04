"""The values of laws, which depend on the carrier and on where a link's ends are."""

import math
from collections.abc import Sequence

import numpy as np

from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.models.geometric.path_loss import rural_breakpoint_m
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.jit import kernel
from fadeline.engine.numerics.ramps import ramp
from fadeline.engine.scenario.links.laws import Law

_SLOPES = ("per_km", "per_height_m", "per_lg_height", "per_height_gap_m", "per_height_over_site_m", "past_breakpoint")
_ELEVATIONS = 9  # 10, 20, ... 90 degrees

# The columns of a law's row. Its slopes come first, and its table by elevation last.
_CONSTANT, _GROWTH, _LEAST, _MOST, _TABLE = range(len(_SLOPES), len(_SLOPES) + 5)


class Laws:
    """Several laws at one carrier, evaluated together."""

    def __init__(self, laws: Sequence[Law], carrier_hz: float) -> None:
        self._rows, self._carrier_hz = np.array([_row(law, carrier_hz) for law in laws], np.float64), carrier_hz
        self._has_breakpoint = any(law.past_breakpoint for law in laws)

    def at(self, layout: Layout) -> Floats:
        """Shape (law, n)."""
        past: Floats = np.zeros(len(layout.distance_m))
        if self._has_breakpoint:  # over the next tenth of the distance, or the level would jump
            past = ramp(10 * (layout.ground_distance_m / rural_breakpoint_m(layout, self._carrier_hz) - 1))
        return _evaluate(self._rows, layout.site_m, layout.terminal_m, layout.ground_distance_m, past)


def _row(law: Law, carrier_hz: float) -> list[float]:
    return [
        *(getattr(law, name) for name in _SLOPES),
        law.constant + law.per_lg_ghz * math.log10(law.offset_ghz + max(carrier_hz / 1e9, law.floor_ghz)),
        law.growth_per_m,
        -math.inf if law.least is None else law.least,
        math.inf if law.most is None else law.most,
        *(law.by_elevation or [0.0] * _ELEVATIONS),
    ]


@kernel
def _evaluate(rows: Floats, site_m: Floats, terminal_m: Floats, ground_m: Floats, past: Floats) -> Floats:
    values = np.empty((len(rows), len(ground_m)))
    for place in range(len(ground_m)):
        height_m, over_m = terminal_m[place, 2], terminal_m[place, 2] - site_m[place, 2]
        lg_height = math.log10(max(height_m, 1.0))
        terms = ground_m[place] / 1000, height_m - 1.5, lg_height, abs(over_m), max(over_m, 0.0), past[place]
        tens = math.degrees(math.atan2(-over_m, ground_m[place])) / 10 - 1
        below = min(int(tens), _ELEVATIONS - 2) if tens > 0 else 0
        for law in range(len(rows)):
            lower, upper = rows[law, _TABLE + below], rows[law, _TABLE + below + 1]
            value = rows[law, _CONSTANT] + lower + (upper - lower) * max(tens - below, 0.0)
            for term in range(len(terms)):
                value += rows[law, term] * terms[term]
            if rows[law, _GROWTH]:
                value *= math.exp(min(max(rows[law, _GROWTH] * height_m, -50.0), 50.0))
            values[law, place] = min(max(value, rows[law, _LEAST]), rows[law, _MOST])
    return values
