"""Visible light against the integrating sphere and a radiosity solution."""

from collections.abc import Iterator, Sequence

import numpy as np

from fadeline.engine import load_scenario
from fadeline.engine.numerics.arrays import Complexes, Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.statistics import drops_of
from fadeline.engine.statistics.correlations import first_fall
from fadeline.validation.figures import Axis, Figure, distributions
from fadeline.validation.rows import Control, Prediction, Row
from fadeline.validation.targets import within, within_share

_ROOM_M = np.array([5, 5, 3])
_BOUNCES = 30
_REFLECTANCES = (0.731, 0.154, 0.631)  # of the preset's walls, floor and ceiling at 445 nm
_THREE_BOUNCES = "links[0].bounces=3"


def diffuse_bandwidth(drops: int = 60) -> Iterator[Row]:
    """In an integrating sphere, light loses the same share on every mean free path, which is 4 V / A."""
    walls_m2, floor_m2 = 2 * _ROOM_M[:2].sum() * _ROOM_M[2], _ROOM_M[:2].prod()
    areas_m2 = np.array([walls_m2, floor_m2, floor_m2])
    path_s = 4 * _ROOM_M.prod() / areas_m2.sum() / SPEED_OF_LIGHT_MPS
    sphere_mhz = -np.log(np.average(_REFLECTANCES, weights=areas_m2)) / (2e6 * np.pi * path_s)
    every, three = _bandwidths_mhz(drops), _bandwidths_mhz(drops, _THREE_BOUNCES)
    yield Prediction(
        "Median 3 dB bandwidth of the diffuse light, against the integrating sphere",
        within_share(sphere_mhz, 0.15),
        float(np.median(every)),
        distributions(Axis("Bandwidth", "MHz"), {"All bounces": every}, {"Three bounces": three}),
        unit="MHz",
        control=Control("three bounces", float(np.median(three))),
    )


def diffuse_response(drops: int = 40) -> Iterator[Row]:
    led_m, diode_m, frequencies_mhz = [2.5, 2.5, 3], [1.5, 1, 0], np.array([0.0, 5, 10, 20])
    room = (
        f"nodes.luminaire={{position_m={led_m}, orientation.elevation_deg=-90}}",
        f"nodes.receiver={{position_m={diode_m}, orientation.elevation_deg=90}}",
        "links[0].field_of_view_deg=90",
        "links[0].field_of_view_edge_deg=0.1",
        "links[0].mean_clusters=200",
        "links[0].gain=absolute",
    )
    expected = [radiosity(led_m, diode_m, _REFLECTANCES, 1e6 * one, tile_m=0.25).sum() for one in frequencies_mhz]
    every, three = (
        20 * np.log10(np.abs(_responses(drops, frequencies_mhz, *room, *more).mean(axis=0)))
        for more in ((), (_THREE_BOUNCES,))
    )
    yield Prediction(
        "Mean diffuse response at 0, 5, 10 and 20 MHz, against radiosity",
        within(20 * np.log10(np.abs(expected)), 0.5),
        every,
        Figure(Axis("Frequency", "MHz"), Axis("Gain", "dB"), at_x=frequencies_mhz),
        unit="dB",
        control=Control("three bounces", three),
    )


def _bandwidths_mhz(drops: int, *overrides: str) -> Floats:
    frequencies_mhz = np.arange(0.0, 40)
    powers = np.abs(_responses(drops, frequencies_mhz, *overrides)) ** 2
    return np.array([first_fall(frequencies_mhz, power, power[0] / 2) for power in powers])


def _responses(drops: int, frequencies_mhz: Floats, *overrides: str) -> Complexes:
    """Of the diffuse light, (drop, frequency)."""
    scenario = load_scenario("vlc_indoor", overrides=["links[0].condition=nlos", *overrides])
    snapshots = (channel.rays_at(0.0) for channel in drops_of(scenario, drops))
    return np.array([rays.frequency_response(1e6 * frequencies_mhz)[0, 0] for rays in snapshots])


def radiosity(
    led_m: Sequence[float], diode_m: Sequence[float], reflectances: Sequence[float], frequency_hz: float, tile_m: float
) -> Complexes:
    """The response after each number of bounces, from tiles that all light each other.

    The LED is Lambertian and faces down, the photodiode has 1 cm2 and faces up. Reflectances: walls, floor, ceiling.
    """
    places, normals, reflectance = [], [], []
    for axis, far in np.ndindex(3, 2):
        lines = [np.arange(tile_m / 2, side, tile_m) for side in _ROOM_M]
        lines[axis] = np.array([far * _ROOM_M[axis]])
        places.append(np.stack(np.meshgrid(*lines), -1).reshape(-1, 3))
        normals += [np.eye(3)[axis] * (1 - 2 * far)] * len(places[-1])
        reflectance += [reflectances[1 + far if axis == 2 else 0]] * len(places[-1])
    tiles_m, facing = np.vstack(places), np.array(normals)

    def form_factor(points_m: Floats, their_normals: Floats) -> Complexes:
        way = tiles_m - points_m[:, np.newaxis]
        squared = np.maximum((way**2).sum(-1), 1e-9)
        leaving, arriving = np.einsum("ijk,ik->ij", way, their_normals), -np.einsum("ijk,jk->ij", way, facing)
        lag = np.exp(-2j * np.pi * frequency_hz * np.sqrt(squared) / SPEED_OF_LIGHT_MPS)
        return np.maximum(leaving, 0) * np.maximum(arriving, 0) / (np.pi * squared**2) * lag

    light = form_factor(np.array([led_m]), np.array([[0, 0, -1]]))[0] * tile_m**2
    collected = form_factor(np.array([diode_m]), np.array([[0, 0, 1]]))[0] * 1e-4
    onwards = form_factor(tiles_m, facing)
    onwards /= np.abs(onwards).sum(axis=1, keepdims=True)
    responses = []
    for _ in range(_BOUNCES):
        responses.append((light * reflectance) @ collected)
        light = (light * reflectance) @ onwards
    return np.array(responses)
