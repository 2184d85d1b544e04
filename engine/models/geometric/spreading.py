"""The power to be expected of clusters, without drawing any: the patterns averaged over the angle spreads."""

from functools import cache

import numpy as np
from scipy.special import ndtri

from fadeline.engine.models.geometric.ends import Ends, Scene
from fadeline.engine.models.geometric.fans import End, Fan
from fadeline.engine.models.geometric.large_scale import LargeScale
from fadeline.engine.models.geometric.legs import Sight
from fadeline.engine.models.geometric.losses import Losses
from fadeline.engine.models.geometric.scatterers import polarisation_sizes
from fadeline.engine.nodes.radio import Radio
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.numerics.phasors import phasors
from fadeline.engine.scenario.links.scattering import Scattering

_DIRECTIONS_PER_LOBE = 12
_MOST_DIRECTIONS = 1024
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def directions_needed(radio: Radio) -> int:
    """A narrow beam takes many for some of them to fall inside it."""
    return min(_DIRECTIONS_PER_LOBE * radio.elements.lobes, _MOST_DIRECTIONS)


def expected_gain(
    ends: Ends, scene: Scene, spreads: LargeScale, fans: dict[End, Fan], scattering: Scattering, losses: Losses
) -> Floats:
    """What antennas and losses on the way make of scattered power, (time,). The two ends' angles are independent."""
    gains = []
    for fan, radio, pose, field_of, shape in (
        (fans["terminal"], ends.terminal, scene.terminal, ends.arriving_field, scattering.terminal_clusters),
        (fans["site"], ends.site, scene.site, ends.departing_field, scattering.site_clusters),
    ):
        is_plain = radio.elements.is_isotropic and pose.is_upright and not losses.blocks
        has_clusters = not (radio is ends.site and ends.site_in_orbit)  # nothing scatters near a satellite
        count = directions_needed(radio) if has_clusters and not is_plain else 1
        azimuth, elevation = phasors(fan.angles(_lattice(count)).swapaxes(1, 2) / (2 * np.pi))
        directions = np.array([azimuth.real * elevation.real, azimuth.imag * elevation.real, elevation.imag])
        field = field_of(directions[:, :, np.newaxis], scene)
        length_m = np.full((len(scene.times_s), 1, count), shape.usual_distance_m)
        unblocked = losses.on_leg(scene, pose.position_m, Sight(length_m, directions[:, :, np.newaxis]))
        gains.append(((np.abs(field) ** 2).mean(axis=2) * unblocked**2).mean(axis=2))
    terminal, site = gains
    coupling = polarisation_sizes(spreads.xpr_db, scattering) ** 2
    absorbed = losses.on_excess(scene, SPEED_OF_LIGHT_MPS * spreads.delay_spread_s[:, np.newaxis])
    return (terminal[:, np.newaxis] * coupling * site).sum(axis=(0, 1)) * np.ravel(absorbed) ** 2


@cache
def _lattice(count: int) -> Floats:
    """Pairs of standard normal values (2, count, 1) that cover their distribution evenly, and alike on both sides."""
    steps = np.arange(count) - (count - 1) / 2
    shuffled = (np.abs(steps) * _GOLDEN_RATIO % 1 * np.sign(steps)).argsort().argsort()
    return ndtri(np.array([np.arange(count) + 0.5, shuffled + 0.5]) / count)[..., np.newaxis]
