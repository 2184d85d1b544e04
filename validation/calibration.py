"""3GPP's calibration of TR 38.901 (section 7.8), against the results of the companies that took part.

Each published triple is the 5th, 50th and 95th percentile over terminals; NaN stands where none is at hand.

- 2016: the means over companies of R1-165974 and R1-165975, as QuaDRiGa 2.8.1 carries them.
- Release 19: the medians over companies in the draft workbooks of R1-2506406, as quadriga-lib's notes carry them.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fadeline.validation.deployment import Buildings, Deployment, Group, Service, drop, serve, serving_spreads
from fadeline.validation.figures import Axis, distributions
from fadeline.validation.rows import Control, Prediction, ReadBack, Row
from fadeline.validation.setups import Keys
from fadeline.validation.targets import Target

Triple = tuple[float, float, float]

_PERCENTILES = [5, 50, 95]
_LEVEL_TOLERANCE_DB, _SPREAD_TOLERANCE = 2.0, 0.15
_SPREADS = {
    "delay_s": ("delay spread", "ns", 1e9),
    "departure_azimuth_deg": ("azimuth spread at the site", "deg", 1),
    "arrival_azimuth_deg": ("azimuth spread at the terminal", "deg", 1),
    "departure_elevation_deg": ("elevation spread at the site", "deg", 1),
    "arrival_elevation_deg": ("elevation spread at the terminal", "deg", 1),
}

# Table 7.8-1: ten elements one above the other, and no fast fading, so that all power takes the direct path.
_COLUMN = {"kind": "upa", "rows": 10, "columns": 1, "pattern": "sector"}
_STEERED_COLUMN = {"array": _COLUMN | {"beam": {"elevation_deg": -12}}}
_TILTED_COLUMN = {"array": _COLUMN | {"beam": {"elevation_deg": 0}}, "orientation": {"elevation_deg": -5}}
_NO_CLUSTERS = {"birth_rate": 0, "direct_path": "always"}

# Table 7.8-2, configuration 1: port 0 is one polarisation of one panel. The terminal has both.
_PANEL = {"array": _STEERED_COLUMN["array"] | {"rows": 4, "columns": 4, "slant_deg": 45}}
_DUAL = {"array": {"polarisation": "dual"}}

_TOWN = (Buildings("low_loss", 10, (4, 8), 25), Buildings("high_loss", 10, (4, 8), 25))
_SUBURB = (Buildings("low_loss_a", 18, (2, 2), 10), Buildings("low_loss_a", 2, (5, 5), 25))


class _Case(NamedTuple):
    name: str
    deployment: Deployment
    column: Keys
    levels_db: tuple[Triple, Triple]  # coupling loss and geometry
    panel_levels_db: tuple[Triple, Triple] | None
    spreads: Sequence[Triple]


def _median(value: float) -> Triple:
    return np.nan, value, np.nan


_CASES = (
    _Case(
        "UMa, 2016",
        Deployment({"model": "uma"}, 6e9, 500, 25, 35, _TOWN),
        _STEERED_COLUMN,
        ((86.0, 120.3, 150.4), (-1.0, 8.6, 25.6)),
        ((88.8, 118.0, 147.1), (-3.1, 4.4, 24.5)),
        ((48.5, 230.9, 956.3), (6.4, 20.2, 77.5), (32, 62.8, 95), (0.22, 1.93, 13.22), (6.36, 12.89, 38.37)),
    ),
    _Case(
        "UMi, 2016",
        Deployment({"model": "umi"}, 6e9, 200, 10, 10, _TOWN),
        _STEERED_COLUMN,
        ((74.8, 112.2, 142.3), (-1.7, 7.3, 24.9)),
        ((77.4, 106.2, 132.3), (-3.5, 3.5, 21.0)),
        ((27.7, 196.6, 787.5), (6, 19.7, 77.7), (26.4, 60.3, 94.5), (0.26, 0.87, 5), (5.6, 11.07, 38.54)),
    ),
    _Case(
        "UMa, Release 19",
        Deployment({"model": "uma", "release": 19}, 6e9, 500, 25, 35, _TOWN),
        _STEERED_COLUMN,
        ((87.2, 120.5, 151.2), _median(8.3)),
        (_median(118.6), _median(5.8)),
        ((42, 189, 748), (2.4, 8.3, 42), (30, 61, 94), (0.2, 1.8, 12.7), (3.7, 11.6, 38)),
    ),
    _Case(
        "UMi, Release 19",
        Deployment({"model": "umi", "release": 19}, 6e9, 200, 10, 10, _TOWN),
        _STEERED_COLUMN,
        ((75.8, 112.2, 142.6), _median(7.1)),
        (_median(105.8), _median(3.7)),
        ((22, 156, 623), (6.0, 19.8, 79), (24, 57, 92), (0.3, 0.9, 4.7), (3.6, 9.7, 38)),
    ),
    _Case(
        "SMa, Release 19",
        Deployment({"model": "sma"}, 7e9, 1299, 35, 35, _SUBURB, car_db=(9, 5)),
        _TILTED_COLUMN,
        ((85.6, 103.4, 123.5), _median(6.3)),
        None,
        [_median(value) for value in (65, 3.9, 25, 1.5, 14)],
    ),
)

_NARROW = (
    "The drawn median is 7 to 16% below the published one; the TR's procedure adds 3 to 14% to what it draws, and the "
    "clusters here lose 3 to 9%"
)
_REASONS = {
    "UMa, 2016: elevation spread at the site": _NARROW,
    "UMi, 2016: delay spread": "The reference is older than the tables of v16.1, from which Sionna gets 146 ns",
    "UMi, 2016: azimuth spread at the terminal": _NARROW,
    "UMa, Release 19: azimuth spread at the site": _NARROW,
    "UMa, Release 19: elevation spread at the site": _NARROW,
    "UMi, Release 19: elevation spread at the site": _NARROW,
    "SMa, Release 19: azimuth spread at the site": "The draft's figure is above v19.4's medians of 3.0 to 3.2 degrees",
    "SMa, Release 19: azimuth spread at the terminal": "v19.4 gives the 80% indoors a median of 43 degrees",
}


def large_scale(drops: int = 4000) -> Iterator[Row]:
    """Section 7.8.1."""
    for case in _CASES:
        services, control = (
            [serve(group, case.column, {}, _NO_CLUSTERS | more) for group in drop(case.deployment, count)]
            for count, more in ((drops, {}), (drops // 4, {"path_loss": "free_space"}))
        )
        yield from _levels(f"{case.name}, no fading", case.levels_db, services, control)


def full(drops: int = 1000) -> Iterator[Row]:
    """Section 7.8.2."""
    for case in _CASES:
        groups = list(drop(case.deployment, drops))
        if case.panel_levels_db:
            services = [serve(group, _PANEL, _DUAL, {}) for group in groups]
            fewer = drop(case.deployment, drops // 4)
            control = [serve(group, _PANEL, _DUAL, {"path_loss": "free_space"}) for group in fewer]
            yield from _levels(f"{case.name}, with clusters", case.panel_levels_db, services, control)
            yield from _spreads(case, groups, services, "")
        else:
            services = [serve(group, case.column, {}, {}) for group in groups]
            yield from _spreads(
                case, groups, services, "The sector is chosen with the antenna of the run without fading"
            )


def _levels(
    name: str, published: tuple[Triple, Triple], services: list[Service], control: list[Service]
) -> Iterator[Row]:
    for key, triple in zip(("coupling_loss_db", "geometry_db"), published, strict=True):
        found, free = (np.concatenate([getattr(one, key) for one in run]) for run in (services, control))
        label = key.removesuffix("_db").replace("_", " ")
        figure = distributions(
            Axis(label.capitalize(), "dB"), {"Fadeline": found}, {"Free space": free}, percentiles=_PERCENTILES
        )
        yield Prediction(
            quantity := f"{name}: {label}",
            _median_within(triple, _LEVEL_TOLERANCE_DB, f"{_LEVEL_TOLERANCE_DB:g} dB"),
            np.percentile(found, _PERCENTILES),
            figure,
            unit="dB",
            control=Control("free-space path loss", np.percentile(free, _PERCENTILES)),
            reason=_REASONS.get(quantity, ""),
        )


def _spreads(case: _Case, groups: list[Group], services: list[Service], note: str) -> Iterator[Row]:
    """The clusters are steered to the spreads that the tables give, so these predict nothing."""
    links = [one for group, service in zip(groups, services, strict=True) for one in serving_spreads(group, service)]
    for (key, (label, unit, scale)), triple in zip(_SPREADS.items(), case.spreads, strict=True):
        found = scale * np.array([one[key] for one in links])
        yield ReadBack(
            quantity := f"{case.name}: {label}",
            _median_within(triple, _SPREAD_TOLERANCE * triple[1], f"{_SPREAD_TOLERANCE:.0%}"),
            np.percentile(found, _PERCENTILES),
            distributions(Axis(label.capitalize(), unit), {"Fadeline": found}, percentiles=_PERCENTILES, log_x=True),
            unit=unit,
            note=note,
            reason=_REASONS.get(quantity, ""),
        )


def _median_within(published: Triple, by: float, tolerance: str) -> Target:
    """The tails are shown, and not judged."""
    wanted, margin = np.array(published), np.array([0, by, 0])
    listed = ", ".join("?" if np.isnan(value) else f"{value:g}" for value in published)
    text = f"{listed}{{unit}} at 5, 50 and 95%; the median within {tolerance}"
    return Target(text, lambda found: bool(abs(found[1] - wanted[1]) <= by), (wanted - margin, wanted, wanted + margin))
