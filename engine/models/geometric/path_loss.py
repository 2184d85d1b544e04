"""Path loss in dB and line-of-sight probability, by the names that a link gives them.

The formulas are those of TR 38.901 tables 7.4.1-1 and 7.4.2-1 unless they say otherwise.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.models.geometric.sea_loss import within_horizon
from fadeline.engine.models.geometric.vehicles import behind_vehicle_db
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.numerics.ramps import ramp
from fadeline.engine.scenario.links.geometric import GeometricLink

Losses = tuple[Floats, Floats]  # with and without a line of sight
Line = tuple[float, float, float]  # dB at 1 m and 1 GHz, per decade of distance, and per decade of carrier


def _line(line: Line, layout: Layout, carrier_hz: float) -> Floats:
    return line[0] + line[2] * math.log10(carrier_hz / 1e9) + line[1] * np.log10(np.maximum(layout.distance_m, 1.0))


def _lines(los: Line, nlos: list[Line], layout: Layout, carrier_hz: float) -> Losses:
    losses_db = [_line(line, layout, carrier_hz) for line in (los, *nlos)]
    return losses_db[0], np.max(losses_db, axis=0)


def _heights_m(layout: Layout, least_m: float) -> tuple[Floats, Floats]:
    return np.maximum(layout.site_height_m, least_m), np.maximum(layout.terminal_height_m, least_m)


def _free_space(layout: Layout, carrier_hz: float) -> Losses:
    """The Friis equation. So close that it would promise a gain, the loss is 0 dB."""
    loss_db = 20 * np.log10(np.maximum(4 * np.pi * layout.distance_m * carrier_hz / SPEED_OF_LIGHT_MPS, 1))
    return loss_db, loss_db


def _urban(los: Line, nlos: Line, per_height_db: float, layout: Layout, carrier_hz: float) -> Losses:
    """With an effective environment height of 1 m. Past the breakpoint the loss grows by 40 dB a decade."""
    site_m, terminal_m = _heights_m(layout, 1.1)
    breakpoint_m = np.hypot(4 * carrier_hz / SPEED_OF_LIGHT_MPS * (site_m - 1) * (terminal_m - 1), site_m - terminal_m)
    los_db = _line(los, layout, carrier_hz) + (40 - los[1]) * np.log10(np.maximum(layout.distance_m / breakpoint_m, 1))
    return los_db, np.maximum(los_db, _line(nlos, layout, carrier_hz) - per_height_db * (terminal_m - 1.5))


_urban_macro = partial(_urban, (28, 22, 20), (13.54, 39.08, 20), 0.6)


def rural_breakpoint_m(layout: Layout, carrier_hz: float) -> Floats:
    site_m, terminal_m = _heights_m(layout, 0.5)
    return 2 * np.pi * site_m * terminal_m * carrier_hz / SPEED_OF_LIGHT_MPS


def _among_houses(roof_m: float, street_m: float, layout: Layout, carrier_hz: float) -> Losses:
    """For buildings of this height and streets of this width."""
    ghz = carrier_hz / 1e9
    site_m, terminal_m = _heights_m(layout, 0.5)
    distance_m = np.maximum(layout.distance_m, 1)
    near_m = np.minimum(distance_m, rural_breakpoint_m(layout, carrier_hz))
    los_db = 20 * np.log10(40 * np.pi * near_m * ghz / 3) + roof_m**1.72 * (0.03 * np.log10(near_m) - 0.044)
    los_db += 0.002 * np.log10(roof_m) * near_m + 40 * np.log10(distance_m / near_m)
    nlos_db = 161.04 - 7.1 * np.log10(street_m) + 7.5 * np.log10(roof_m) + 20 * np.log10(ghz) + 4.97
    nlos_db -= (24.37 - 3.7 * (roof_m / site_m) ** 2) * np.log10(site_m) + 3.2 * np.log10(11.75 * terminal_m) ** 2
    nlos_db += (43.42 - 3.1 * np.log10(site_m)) * (np.log10(distance_m) - 3)
    return los_db, nlos_db


def _rural_macro(layout: Layout, carrier_hz: float) -> Losses:
    los_db, nlos_db = _among_houses(5, 20, layout, carrier_hz)
    return los_db, np.maximum(los_db, nlos_db)


def _aloft(layout: Layout) -> Floats:
    """TR 36.777 switches formulas at 22.5 m. They are blended from 20 to 25 m, or the level would jump."""
    return ramp((layout.terminal_height_m - 20) / 5)


def _aerial(layout: Layout, carrier_hz: float) -> Losses:
    """TR 36.777 table B-2, UMa-AV."""
    slope = 46 - 7 * np.log10(np.clip(layout.terminal_height_m, 10, 100))
    nlos_db = -17.5 + slope * np.log10(np.maximum(layout.distance_m, 1)) + 20 * np.log10(40 * np.pi * carrier_hz / 3e9)
    low_db, aloft = np.array(_urban_macro(layout, carrier_hz)), _aloft(layout)
    los_db, nlos_db = low_db + aloft * (np.array([_line((28, 22, 20), layout, carrier_hz), nlos_db]) - low_db)
    return los_db, nlos_db


_FACTORY, _SPARSE_LOW = (31.84, 21.5, 19.0), (33.0, 25.5, 20.0)

PATH_LOSS: dict[str, Callable[[Layout, float], Losses]] = {
    "free_space": _free_space,
    "uma": _urban_macro,
    "umi": partial(_urban, (32.4, 21, 20), (22.4, 35.3, 21.3), 0.3),
    "rma": _rural_macro,
    "sma": partial(_among_houses, 10, 10),
    "indoor_office": partial(_lines, (32.4, 17.3, 20), [(17.3, 38.3, 24.9)]),
    "factory_sparse": partial(_lines, _FACTORY, [_SPARSE_LOW]),
    "factory_dense": partial(_lines, _FACTORY, [_SPARSE_LOW, (18.6, 35.7, 20)]),
    "v2v": partial(_lines, (38.77, 16.7, 18.2), [(36.85, 30, 18.9)]),  # TR 37.885, urban
    "uav": _aerial,
    "maritime": _free_space,  # the rest depends on the link's `sea`
}


def path_loss_db(key: np.uint64, link: GeometricLink, layout: Layout, carrier_hz: float) -> Losses:
    """A link's loss, with and without a line of sight. `key` is that of its world."""
    los_db, nlos_db = PATH_LOSS[link.path_loss](layout, carrier_hz)
    if link.blocking_vehicle_m:
        return los_db, los_db + behind_vehicle_db(key, link.blocking_vehicle_m, layout)
    return los_db, nlos_db


def _street(clear_m: Floats | float, decay_m: Floats | float, layout: Layout) -> Floats:
    near = clear_m / np.maximum(layout.ground_distance_m, clear_m)
    return near + np.exp(-layout.ground_distance_m / decay_m) * (1 - near)


def _exponential(clear_m: float, decay_m: float, layout: Layout) -> Floats:
    return np.exp(-np.maximum(layout.ground_distance_m - clear_m, 0) / decay_m)


def _urban_macro_probability(layout: Layout) -> Floats:
    distance_m, height = layout.ground_distance_m, (np.clip(layout.terminal_height_m - 13, 0, 10) / 10) ** 1.5
    return np.minimum(
        _street(18, 63, layout) * (1 + height * 1.25 * (distance_m / 100) ** 3 * np.exp(-distance_m / 150)), 1
    )


def _aerial_probability(layout: Layout) -> Floats:
    """TR 36.777 table B-1, UMa-AV. Its step to certainty at 100 m is spread over the 10 m below."""
    lg_height = np.log10(np.maximum(layout.terminal_height_m, 20))
    high = _street(np.maximum(460 * lg_height - 700, 18), 4300 * lg_height - 3800, layout)
    low = _urban_macro_probability(layout)
    return 1 - (1 - low - _aloft(layout) * (high - low)) * ramp((100 - layout.terminal_height_m) / 10)


def _suburb(vegetation_share: float, layout: Layout) -> Floats:
    """Shops, houses and trees 30 m across. The table's step from certainty at 10 m is spread over the next 2 m."""
    terminal_m, distance_m = layout.terminal_height_m, layout.ground_distance_m
    gap_m = np.maximum(layout.site_height_m - terminal_m, 1)
    per_m = sum(
        np.log(1 - share) / 30 * np.clip((top_m - terminal_m) / gap_m, 0, 1)
        for share, top_m in ((0.02, 20), (0.18, 8), (vegetation_share, 15))
    )
    return np.exp(per_m * distance_m * ramp((distance_m - 10) / 2))


def _open_office(layout: Layout) -> Floats:
    # The two parts cross at 48.4 m; the table changes over at 49 m, with a step of 0.003.
    return np.maximum(_exponential(5, 70.8, layout), 0.54 * np.exp((49 - layout.ground_distance_m) / 211.7))


LOS_PROBABILITY: dict[str, Callable[[Layout], Floats]] = {
    "always": lambda layout: np.ones(len(layout.distance_m)),
    "uma": _urban_macro_probability,
    "umi": partial(_street, 18, 36),
    "rma": partial(_exponential, 10, 1000),
    "sma": partial(_suburb, 0),
    "sma_sparse_vegetation": partial(_suburb, 0.1),
    "sma_dense_vegetation": partial(_suburb, 0.2),
    "indoor_office": _open_office,
    "factory_sparse": partial(_exponential, 0, -10 / np.log(1 - 0.2)),  # 10 m clutter on 20% of the floor
    "factory_dense": partial(_exponential, 0, -2 / np.log(1 - 0.6)),  # 2 m clutter on 60%
    "v2v": partial(_exponential, np.log(1.05) / 0.0114, 1 / 0.0114),  # TR 37.885 table 6.2-1, urban
    "uav": _aerial_probability,
    "maritime": within_horizon,
}


def los_probability(link: GeometricLink, layout: Layout) -> Floats:
    """To a terminal indoors, that of the way up to the wall."""
    if link.los_probability_by_elevation:
        return layout.by_elevation(link.los_probability_by_elevation)
    if link.indoor:
        layout = layout._replace(ground_distance_m=np.maximum(layout.ground_distance_m - link.indoor.depth_m, 0))
    return LOS_PROBABILITY[link.los_probability](layout)
