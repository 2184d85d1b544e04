"""The sea against two rays, ITU-R P.526 and the parabolic equation."""

from collections.abc import Iterator

import numpy as np
from scipy.fft import dst, idst

from fadeline.engine import Channel, load_scenario
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.validation.figures import Axis, Curve, Figure
from fadeline.validation.rows import Control, Prediction, ReadBack, Row
from fadeline.validation.targets import below, within

_RADIUS_M = 4 / 3 * 6371e3
_TOP_M, _HEIGHTS, _STEP_M = 400.0, 1023, 50.0
_CARRIER_HZ, _MASTS_M = 5.2e9, (10.0, 8.0)
_WAVELENGTH_M = SPEED_OF_LIGHT_MPS / _CARRIER_HZ
_DISTANCE, _LEVEL = Axis("Distance", "km"), Axis("Level over free space", "dB")


def two_rays() -> Iterator[Row]:
    nulls_km = 2e-3 * np.prod(_MASTS_M) / _WAVELENGTH_M / np.array([6, 5, 4, 3])
    sweep_km = np.linspace(0.4, 1.1, 250)
    curves = [
        Curve("Calm", sweep_km, _levels_db(sweep_km)),
        Curve("Wind of 15 m/s", sweep_km, _levels_db(sweep_km, wind_mps=15), "control"),
    ]
    yield Prediction(
        "Calm water at the 6th to 3rd null of two rays over a plane",
        below(-20),
        _levels_db(nulls_km),
        Figure(_DISTANCE, _LEVEL, curves, at_x=nulls_km),
        unit="dB",
        control=Control("wind of 15 m/s", _levels_db(nulls_km, wind_mps=15)),
    )
    winds_mps = np.array([5, 7, 10])
    phase = 4 * np.pi * (0.21 * winds_mps**2 / 9.81 / 4) / _WAVELENGTH_M * sum(_MASTS_M) / (1e3 * nulls_km[-1])
    yield ReadBack(
        "The 3rd null in winds of 5, 7 and 10 m/s, against Ament's factor",
        within(20 * np.log10(1 - np.exp(-(phase**2) / 2)), 2),
        [_levels_db(nulls_km[-1:], wind_mps=wind)[0] for wind in winds_mps],
        Figure(Axis("Wind", "m/s"), _LEVEL, at_x=winds_mps),
        unit="dB",
    )


def beyond_the_horizon() -> Iterator[Row]:
    distances_km, ducts_m = np.array([25.0, 30, 40]), [5, 10, 15, 25]
    yield Prediction(
        "No duct, at 25, 30 and 40 km, against ITU-R P.526",
        within(smooth_earth_db(1e3 * distances_km, *_MASTS_M, _WAVELENGTH_M), 2),
        _levels_db(distances_km),
        Figure(_DISTANCE, _LEVEL, at_x=distances_km),
        unit="dB",
        control=Control("free space", _levels_db(distances_km, model="free_space")),
    )
    for distance_km, where in ((12, "half way to the horizon"), (45, "beyond the horizon")):
        at_km = np.array([distance_km])
        expected_db = [parabolic_equation_db(1e3 * at_km, *_MASTS_M, _WAVELENGTH_M, one)[0] for one in ducts_m]
        yield Prediction(
            f"Ducts of 5, 10, 15 and 25 m at {distance_km} km, {where}, against the parabolic equation",
            within(expected_db, 2),
            [_levels_db(at_km, duct_m=one)[0] for one in ducts_m],
            Figure(Axis("Duct height", "m"), _LEVEL, at_x=ducts_m),
            unit="dB",
            control=Control("no duct", _levels_db(at_km).repeat(len(ducts_m))),
            reason="Within the horizon the two rays are not bent by the duct" if distance_km == 12 else "",
        )


def _levels_db(distances_km: Floats, wind_mps: float = 0, duct_m: float = 0, model: str = "maritime") -> Floats:
    """Between two masts with horizontal antennas, without clusters or shadowing. Waves do not lift a mast."""
    sea = {"sea": {"wind_speed_mps": float(wind_mps), "duct_height_m": duct_m}} if model == "maritime" else {}
    link = {"model": model, "condition": "los", "gain": "absolute", "birth_rate": 0, "shadowing_db": 0, **sea}
    levels = []
    for distance_m in 1e3 * distances_km:
        nodes = {
            name: {"role": "site", "position_m": [float(east_m), 0, up_m], "array": {"polarisation": "horizontal"}}
            for name, east_m, up_m in zip(("first", "second"), (0, distance_m), _MASTS_M, strict=True)
        }
        links = [{"from": "first", "to": "second", **link}]
        scenario = load_scenario({"carrier_hz": _CARRIER_HZ, "sample_rate_hz": 1e6, "nodes": nodes, "links": links})
        levels.append(abs(Channel(scenario).rays_at(0.0).gain.sum()) * 4 * np.pi * distance_m / _WAVELENGTH_M)
    return 20 * np.log10(levels)


def smooth_earth_db(distances_m: Floats, first_m: float, second_m: float, wavelength_m: float) -> Floats:
    """The field over that of free space beyond the horizon, by ITU-R P.526 section 3.1.1."""
    x = (np.pi / (wavelength_m * _RADIUS_M**2)) ** (1 / 3) * distances_m
    heights = 2 * (np.pi**2 / (wavelength_m**2 * _RADIUS_M)) ** (1 / 3) * np.array([first_m, second_m])
    gains_db = (
        17.6 * np.sqrt(y - 1.1) - 5 * np.log10(y - 1.1) - 8 if y > 2 else 20 * np.log10(y + 0.1 * y**3) for y in heights
    )
    return 11 + 10 * np.log10(x) - 17.6 * x + sum(gains_db)


def parabolic_equation_db(
    distances_m: Floats, first_m: float, second_m: float, wavelength_m: float, duct_m: float
) -> Floats:
    """The same at any distance and with a duct, by marching the wave over a smooth sea in split steps."""
    wavenumber, numbers = 2 * np.pi / wavelength_m, np.arange(1, _HEIGHTS + 1)
    heights_m, rises = _TOP_M * numbers / (_HEIGHTS + 1), np.pi * numbers / _TOP_M
    index = (heights_m - duct_m * np.log(heights_m)) / _RADIUS_M
    air = np.exp(-1j * wavenumber * _STEP_M * index - np.maximum(2 * heights_m / _TOP_M - 1, 0) ** 3)
    onwards = np.exp(1j * _STEP_M * rises**2 / (2 * wavenumber))
    field = dst(np.sin(rises * first_m) * np.exp(-((numbers / (0.5 * _HEIGHTS)) ** 8)), 1) / _TOP_M
    ranges_m, levels = _STEP_M * np.arange(1, distances_m.max() / _STEP_M + 2), []
    for _ in ranges_m:
        field = air * idst(onwards * dst(field, 1), 1)
        levels.append(np.interp(second_m, heights_m, np.abs(field)))
    return 20 * np.log10(np.interp(distances_m, ranges_m, levels) * np.sqrt(wavelength_m * distances_m))
