"""From an Earth-fixed position and velocity to the Keplerian orbit that touches them."""

from typing import NamedTuple

import numpy as np

from fadeline.engine.nodes.trajectories.earth import GRAVITY_M3_S2, turning_mps
from fadeline.engine.numerics.arrays import Floats

_NEGLIGIBLE = 1e-9  # an orbit this round has no periapsis, and one this level has no node


class Elements(NamedTuple):
    """In the inertial axes that are the Earth's at the epoch, as in TS 38.331. NaN for an orbit that does not close."""

    semi_major_axis_m: Floats
    eccentricity: Floats
    periapsis_rad: Floats
    longitude_rad: Floats  # of the ascending node
    inclination_rad: Floats
    mean_anomaly_rad: Floats


def elements_of(position_m: Floats, earth_fixed_mps: Floats) -> Elements:
    """Takes vectors (epoch, 3)."""
    velocity_mps = earth_fixed_mps + turning_mps(position_m)
    radius_m, momentum = np.linalg.norm(position_m, axis=1), np.cross(position_m, velocity_mps)
    size, tilted = np.linalg.norm(momentum, axis=1), np.hypot(momentum[:, 0], momentum[:, 1])
    longitude = np.where(tilted > _NEGLIGIBLE * size, np.arctan2(momentum[:, 0], -momentum[:, 1]), 0.0)
    node = np.stack([np.cos(longitude), np.sin(longitude), np.zeros(len(longitude))], axis=1)
    past_node = np.arctan2(np.vecdot(position_m, np.cross(momentum, node)), np.vecdot(position_m, node) * size)

    # The eccentricity times the cosine and the sine of the true anomaly.
    cosine = size**2 / (GRAVITY_M3_S2 * radius_m) - 1
    sine = size * np.vecdot(position_m, velocity_mps) / (GRAVITY_M3_S2 * radius_m)
    eccentricity = np.hypot(cosine, sine)
    true = np.where(eccentricity > _NEGLIGIBLE, np.arctan2(sine, cosine), past_node)
    roundness = np.sqrt(np.where(eccentricity < 1, 1 - eccentricity**2, np.nan))
    eccentric = np.arctan2(roundness * np.sin(true), eccentricity + np.cos(true))
    return Elements(
        semi_major_axis_m=size**2 / (GRAVITY_M3_S2 * roundness**2),
        eccentricity=eccentricity,
        periapsis_rad=(past_node - true) % (2 * np.pi),
        longitude_rad=longitude % (2 * np.pi),
        inclination_rad=np.arctan2(tilted, momentum[:, 2]),
        mean_anomaly_rad=(eccentric - eccentricity * np.sin(eccentric)) % (2 * np.pi),
    )
