"""The direct path (6GPCM eq. 3) and its reflection in the sea, from the site to the terminal."""

import numpy as np

from fadeline.engine.models.geometric.ends import Ends, Scene
from fadeline.engine.models.geometric.legs import Sight, expanded_length_m, sight
from fadeline.engine.models.geometric.losses import Losses
from fadeline.engine.models.geometric.sea_reflection import SeaReflection
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.steps import Items
from fadeline.engine.rays.bundles import NO_LEG, Bundle
from fadeline.engine.rays.snapshot import DIRECT_PATH
from fadeline.engine.scenario.links.geometric import GeometricLink


class DirectPaths:
    """What a line of sight brings, beside the clusters."""

    def __init__(self, link: GeometricLink, ends: Ends, losses: Losses) -> None:
        self._ends, self._losses = ends, losses
        self._reflection = SeaReflection(link.sea, ends, losses) if link.sea else None

    def bundles(self, scene: Scene, amplitude: Floats) -> Items[Bundle]:
        """The amplitude is that before blockers, which shade each path on its own."""
        between = _between(self._ends, scene)
        yield _direct_path(self._ends, scene, between, amplitude * self._losses.on_direct(scene))
        if self._reflection:
            yield from self._reflection.bundles(scene, amplitude, between.length_m)

    def mean_power(self, scene: Scene, amplitude: Floats) -> Floats:
        """(2, time): of the direct path, and of its reflection, which makes the level fade as scattered rays do."""
        power = np.zeros((2, len(amplitude)))
        for row, bundle in enumerate(filter(None, self.bundles(scene, amplitude))):
            power[row] = (np.abs(bundle.scale * bundle.legs[0].field[0]) ** 2).mean(axis=(1, 2, 3))
        return power


def _between(ends: Ends, scene: Scene) -> Sight:
    """From each of the terminal's antennas to each of the site's."""
    site, terminal = scene.site, scene.terminal
    length_m, towards_site = sight(terminal.antennas_m, site.antennas_m.transpose(2, 0, 1))
    if ends.wavefront != "spherical":
        centres = sight(terminal.position_m[:, np.newaxis], site.position_m.T[..., np.newaxis])
        offsets_m = (terminal.offsets_m[:, :, np.newaxis] - site.offsets_m[:, np.newaxis]).reshape(len(length_m), -1, 3)
        length_m = expanded_length_m(centres, offsets_m, curved=ends.wavefront == "parabolic").reshape(length_m.shape)
    return Sight(length_m, towards_site)


def _direct_path(ends: Ends, scene: Scene, between: Sight, amplitude: Floats) -> Bundle:
    site, terminal = scene.site, scene.terminal
    length_m, towards_site = between
    arriving = ends.arriving_field(towards_site, scene)
    leaving = ends.departing_field(-towards_site.swapaxes(2, 3), scene).swapaxes(2, 3)
    # Seen from the other end, the horizontal unit vector points the other way.
    coupling = (arriving[0] * leaving[0] - arriving[1] * leaving[1])[np.newaxis, ..., np.newaxis]
    leg = ends.leg(coupling, length_m[..., np.newaxis], scene)
    midpoint_m = (site.position_m + terminal.position_m)[:, np.newaxis] / 2
    alive = (amplitude > 0)[:, np.newaxis]
    return Bundle((leg, NO_LEG), amplitude.reshape(-1, 1, 1, 1), np.array([DIRECT_PATH]), alive, midpoint_m, midpoint_m)
