"""Clusters as rough mirrors, after "A Novel 3D Non-Stationary GBSM for 6G THz Ultra-Massive MIMO Wireless Systems".

Each end sees the other's mirror image, a whole path length away. The images stay put while the ends move, and the
point of reflection slides. Equation numbers are that paper's.
"""

import math

import numpy as np
from scipy.special import ndtri

from fadeline.engine.models.geometric.draws import Bounces, Draws, Paths, cluster_angles
from fadeline.engine.nodes.radio import rotation_matrices
from fadeline.engine.nodes.trajectories.line import angles_of
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.numerics.keyed_random import uniforms
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.scenario.links.mirror import Mirror
from fadeline.engine.scenario.links.scattering import Scattering

_WIDEST = math.radians(80)


class Mirrors:
    def __init__(self, scattering: Scattering, mirror: Mirror, frequency_hz: float) -> None:
        self._scattering, self._mirror = scattering, mirror
        self._growth = (frequency_hz / mirror.reference_hz) ** mirror.spread_exponent  # eq. 28

    def lay_out(self, draws: Draws) -> Steps[Paths]:
        yield
        cluster, direct_m = draws.cluster, draws.anchors.distance_m
        kind, site_part, terminal_part = uniforms(draws.keys, "mirror", 3)
        single = kind < self._scattering.single_bounce_share
        length_m = direct_m + SPEED_OF_LIGHT_MPS * self._excess_s(draws, single)
        site_m, site_angles = cluster_angles("site", draws)
        terminal_m, terminal_angles = cluster_angles("terminal", draws)

        # A single reflection lies where the arriving ray meets the ellipsoid of that length.
        arrival = _unit(terminal_angles)
        reach_m = (length_m**2 - direct_m**2) / (2 * (length_m - (arrival * (site_m - terminal_m)).sum(axis=1)))
        site_angles = np.where(single, angles_of(terminal_m + reach_m[:, np.newaxis] * arrival - site_m).T, site_angles)
        terminal_reach = np.where(single, reach_m / length_m, 0.1 + 0.35 * terminal_part)[cluster]
        site_reach = np.where(single[cluster], 1 - terminal_reach, (0.1 + 0.35 * site_part)[cluster])

        yield
        site_off = self._offsets(draws, "site", self._mirror.site_spread_deg)
        terminal_off = self._offsets(draws, "terminal", self._mirror.terminal_spread_deg)
        # Eq. 29-31, with the part between two reflections left as long as it is.
        level, upright = 1 + site_reach * (1 / np.cos(site_off) - 1) + terminal_reach * (1 / np.cos(terminal_off) - 1)
        elevation = terminal_angles[1, cluster]
        ray_m = length_m[cluster] * np.hypot(np.cos(elevation) * level, np.sin(elevation) * upright)

        still = np.zeros(len(cluster), np.complex128)
        site = Bounces(
            site_m[cluster].T + ray_m * _unit(site_angles[:, cluster] + site_off).T, still, still, site_reach
        )
        image_m = terminal_m[cluster].T + ray_m * _unit(terminal_angles[:, cluster] + terminal_off).T
        # Each leg is a whole path long, so the link between them takes one path off again.
        return Paths(site, Bounces(image_m, still, still, terminal_reach), -ray_m, np.ones(len(cluster), np.bool_))

    def _excess_s(self, draws: Draws, single: np.ndarray) -> Floats:
        """Eq. 11 and 12: a cluster is any one of its kind's arrivals, which come at exponential intervals."""
        scattering, mirror = self._scattering, self._mirror
        share = np.where(single, scattering.single_bounce_share, 1 - scattering.single_bounce_share)
        most = math.ceil(scattering.mean_clusters)
        place, *waits = uniforms(draws.keys, "arrival", 1 + most)
        earlier = np.arange(most)[:, np.newaxis] < place * share * scattering.mean_clusters
        interval_s = np.where(single, mirror.single_bounce_interval_s, mirror.multi_bounce_interval_s)
        return np.minimum(interval_s * (earlier * -np.log(waits)).sum(axis=0), scattering.max_virtual_delay_s)

    def _offsets(self, draws: Draws, end: str, mean_spread_deg: tuple[float, float]) -> Floats:
        """The rays' azimuths and elevations about the specular one, (2, ray): a grid of equally likely angles."""
        side = np.ceil(np.sqrt(np.bincount(draws.cluster)))[draws.cluster]
        grid = np.array(np.divmod(draws.number, side))
        spread = (
            -np.log(uniforms(draws.keys, f"{end} spread", 2)) * np.radians(mean_spread_deg)[:, np.newaxis]
        )  # eq. 27
        return np.clip(self._growth * spread[:, draws.cluster] * ndtri((grid + 0.5) / side), -_WIDEST, _WIDEST)


def _unit(angles: Floats) -> Floats:
    return rotation_matrices(*angles)[..., 0]
