"""The singular values of 4 x 4 channels, beside those of Sionna's TR 38.901 UMa.

Sionna 2.2.0 made the reference with `spec_version="16.1"`, from 5,000 drops of the scene below, without path loss or
shadowing. A matrix is the sum of all paths at the carrier. Nothing is normalised.
"""

from collections.abc import Iterator

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.validation.figures import Axis, Curve, Figure, cumulative
from fadeline.validation.rows import Control, Prediction, Row
from fadeline.validation.setups import Keys, at, pair, snapshots
from fadeline.validation.targets import within

_TOLERANCE_DB = 2.0
_VERTICAL, _CROSSED = {"elements": 4}, {"elements": 2, "polarisation": "cross"}
_PERCENTILES = [5, 25, 50, 75, 95]

# The condition, the array at both ends, and those percentiles of each singular value, in dB.
_SIONNA: dict[str, tuple[str, Keys, list[list[float]]]] = {
    "NLoS, vertical": (
        "nlos",
        _VERTICAL,
        [
            [7.01, 8.94, 10.23, 11.54, 13.47],
            [0.25, 3.15, 4.84, 6.34, 8.26],
            [-12.93, -5.41, -2.26, 0.07, 2.97],
            [-36.66, -22.88, -15.75, -10.65, -5.51],
        ],
    ),
    "NLoS, cross-polarised": (
        "nlos",
        _CROSSED,
        [
            [4.99, 6.74, 7.87, 9.04, 10.71],
            [0.09, 2.28, 3.71, 5.02, 6.86],
            [-9.2, -4.8, -2.42, -0.53, 1.9],
            [-24.26, -16.12, -11.83, -8.26, -4.18],
        ],
    ),
    "LoS, vertical": (
        "los",
        _VERTICAL,
        [
            [9.96, 11.16, 11.72, 12.18, 12.96],
            [-11.23, -4.91, -1.67, 1.17, 4.95],
            [-25.88, -17.35, -12.39, -8.27, -3.63],
            [-47.56, -35.7, -28.58, -22.62, -15.4],
        ],
    ),
}


def singular_values(drops: int = 600) -> Iterator[Row]:
    independent = _singular_values_db({"model": "epa", "doppler_hz": 0}, _VERTICAL, drops)
    for name, (condition, array, sionna) in _SIONNA.items():
        found = _singular_values_db({"model": "uma", "condition": condition}, array, drops)
        curves = [cumulative(f"Value {rank + 1}", values) for rank, values in enumerate(found)]
        curves += [Curve(f"Sionna {rank + 1}", values, _PERCENTILES, "target") for rank, values in enumerate(sionna)]
        yield Prediction(
            f"UMa {name}: the medians of four singular values, against Sionna's",
            within([values[_PERCENTILES.index(50)] for values in sionna], _TOLERANCE_DB),
            np.median(found, axis=1),
            Figure(Axis("Singular value", "dB"), Axis("Cumulative share", "%"), curves, at_y=[50] * len(found)),
            unit="dB",
            control=Control("antennas that fade independently", np.median(independent, axis=1)),
        )


def _singular_values_db(link: Keys, array: Keys, drops: int) -> Floats:
    """(rank, drop). The isotropic elements are half a wavelength apart, in level rows across the direct path."""
    scenario = pair(3.5e9, at(0, 0, 25, array=array), at(200, 0, 1.5, array=array), link)
    matrices = [rays.gain.sum(axis=2) for rays in snapshots(scenario, drops)]
    return 20 * np.log10(np.linalg.svd(matrices, compute_uv=False)).T
