"""Beside the full calibration of 3GPP TR 38.901 section 7.8.2, at 6 GHz."""

from collections.abc import Iterator

import numpy as np

from fadeline.engine import load_scenario
from fadeline.validation.figures import Axis, distributions
from fadeline.validation.rows import ReadBack, Row
from fadeline.validation.setups import spread_samples
from fadeline.validation.targets import Target, listed

# The 10th, 50th and 90th percentiles: the medians over companies in R1-165975, as QuaDRiGa's tutorials carry them.
_REFERENCE = {
    "uma": {
        "delay_s": (74.0, 230.9, 685.9),
        "departure_azimuth_deg": (7.7, 20.2, 60.2),
        "arrival_azimuth_deg": (38.1, 62.8, 89.5),
        "departure_elevation_deg": (0.34, 1.93, 8.75),
        "arrival_elevation_deg": (6.76, 12.89, 32.52),
    },
    "umi": {
        "delay_s": (47.3, 196.6, 579.0),
        "departure_azimuth_deg": (7.2, 19.7, 59.9),
        "arrival_azimuth_deg": (34.0, 60.3, 88.6),
        "departure_elevation_deg": (0.33, 0.87, 3.25),
        "arrival_elevation_deg": (6.5, 11.07, 31.53),
    },
}
_CELLS = {"uma": ("UMa", 500.0, 35.0), "umi": ("UMi", 200.0, 10.0)}  # the sites' spacing and the least distance
_INDOOR_SHARE = 0.8

# The O2I column of table 7.5-6 (v16.1), which holds for indoor terminals in both scenarios.
_INDOORS = (
    "condition=nlos",
    "birth_rate=12",
    "delay_scaling=2.2",
    "cluster_shadowing_db=4",
    "lg_delay_spread_s={mean={constant=-6.62, per_lg_ghz=0}, deviation={constant=0.32, per_lg_ghz=0}}",
    "lg_site_azimuth_spread_deg={mean={constant=1.25, per_lg_ghz=0}, deviation={constant=0.42, per_lg_ghz=0}}",
    "lg_terminal_azimuth_spread_deg={mean={constant=1.76, per_lg_ghz=0}, deviation={constant=0.16, per_lg_ghz=0}}",
    "lg_terminal_elevation_spread_deg={mean={constant=1.01, per_lg_ghz=0}, deviation={constant=0.43, per_lg_ghz=0}}",
    "site_clusters.azimuth_spread_deg=5",
    "terminal_clusters={azimuth_spread_deg=8, elevation_spread_deg=3}",
)
_ELEVATION = "Powers are tilted to meet the drawn delay and azimuth spreads only; elevations are left to the geometry"


def calibration(drops: int = 400) -> Iterator[Row]:
    for preset, references in _REFERENCE.items():
        found = [spread_samples(load_scenario(preset, seed, overrides=_user(preset, seed)), 1) for seed in range(drops)]
        for key, reference in references.items():
            scale, unit, tolerance = (1e9, "ns", 0.1) if key == "delay_s" else (1.0, "deg", 0.15)
            samples = [scale * one[key][0] for one in found]
            name = f"{key.rpartition('_')[0].replace('_', ' ')} spread"
            yield ReadBack(
                f"{_CELLS[preset][0]} {name}, 10, 50 and 90%",
                _median_near(reference, tolerance),
                np.percentile(samples, [10, 50, 90]),
                distributions(Axis(name.capitalize(), unit), {"Drops": samples}, percentiles=[10, 50, 90], log_x=True),
                unit=unit,
                note="Indoor terminals are given the table's O2I laws",
                reason=_ELEVATION if "elevation" in key else "",
            )


def _median_near(reference: tuple[float, ...], tolerance: float) -> Target:
    text = f"{listed(reference)}{{unit}}; median within {tolerance} in log10"
    return Target(text, lambda found: bool(abs(np.log10(found[1] / reference[1])) <= tolerance))


def _user(preset: str, seed: int) -> list[str]:
    """A terminal anywhere in a circle of a cell's area, on a floor drawn as in TR 36.873."""
    generator, (_, spacing_m, least_m) = np.random.default_rng(seed), _CELLS[preset]
    distance_m = np.sqrt(generator.uniform(least_m**2, np.sqrt(3) / (2 * np.pi) * spacing_m**2))
    indoors = generator.random() < _INDOOR_SHARE
    height_m = 1.5 + 3 * indoors * generator.integers(generator.integers(4, 9))
    keys = _INDOORS if indoors else ("condition=auto",)
    return [
        "carrier_hz=6e9",
        f"nodes.ue.position_m=[{distance_m}, 0, {height_m}]",
        *(f"links[0].{key}" for key in keys),
    ]
