"""Specific attenuation by gases and rain, after the ITU-R recommendations."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fadeline.engine.numerics.arrays import Floats


@cache
def _table(name: str) -> dict[str, Any]:
    return tomllib.loads((files(__name__) / f"{name}.toml").read_text(encoding="utf-8"))


def gas_db_per_km(frequency_hz: float, dry_hpa: ArrayLike, temperature_k: ArrayLike, vapour_g_m3: ArrayLike) -> Floats:
    """Dry air and water vapour, line by line (P.676-13 annex 1, eq. 1-9), for one or more states of the air."""
    f = frequency_hz / 1e9
    p, kelvin, density = (
        np.asarray(value, np.float64)[..., np.newaxis] for value in (dry_hpa, temperature_k, vapour_g_m3)
    )
    theta, e = 300 / kelvin, density * kelvin / 216.7

    def shape(line: Floats, width: Floats, correction: Floats | float) -> Floats:
        return f / line * sum((width - correction * gap) / (gap**2 + width**2) for gap in (line - f, line + f))

    line, a1, a2, a3, a4, a5, a6 = np.array(_table("p676")["oxygen"]).T
    width = np.sqrt((a3 * 1e-4 * (p * theta ** (0.8 - a4) + 1.1 * e * theta)) ** 2 + 2.25e-6)
    correction = (a5 + a6 * theta) * 1e-4 * (p + e) * theta**0.8
    oxygen = a1 * 1e-7 * p * theta**3 * np.exp(a2 * (1 - theta)) * shape(line, width, correction)

    line, b1, b2, b3, b4, b5, b6 = np.array(_table("p676")["water_vapour"]).T
    width = b3 * 1e-4 * (p * theta**b4 + b5 * e * theta**b6)
    width = 0.535 * width + np.sqrt(0.217 * width**2 + 2.1316e-12 * line**2 / theta)
    vapour = b1 * 0.1 * e * theta**3.5 * np.exp(b2 * (1 - theta)) * shape(line, width, 0.0)

    debye = 5.6e-4 * (p + e) * theta**0.8
    nitrogen = 1.4e-12 * p * theta**1.5 / (1 + 1.9e-5 * f**1.5)
    continuum = f * p * theta**2 * (6.14e-5 * debye / (debye**2 + f**2) + nitrogen)
    return 0.182 * f * (oxygen.sum(axis=-1) + vapour.sum(axis=-1) + continuum[..., 0])


def rain_db_per_km(frequency_hz: float, rate_mm_h: float, elevation: Floats, tilt: float) -> Floats:
    """P.838-3, eq. 1-5. The path's elevation and the polarisation's tilt from the horizontal are in radians."""
    x = np.log10(frequency_hz / 1e9)
    curves = {
        name: np.dot(fit["a"], np.exp(-(((x - np.array(fit["b"])) / fit["c"]) ** 2)))
        + fit["slope"] * x
        + fit["constant"]
        for name, fit in _table("p838").items()
    }
    level = (1 + np.cos(elevation) ** 2 * np.cos(2 * tilt)) / 2
    horizontal, vertical = level * 10 ** curves["lg_k_horizontal"], (1 - level) * 10 ** curves["lg_k_vertical"]
    alpha = (horizontal * curves["alpha_horizontal"] + vertical * curves["alpha_vertical"]) / (horizontal + vertical)
    return (horizontal + vertical) * rate_mm_h**alpha
