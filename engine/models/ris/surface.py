"""The surface itself: how its elements collect and radiate, and the phases that they apply."""

import numpy as np

from fadeline.engine.models.geometric.legs import sight
from fadeline.engine.models.ris.hops import Hop
from fadeline.engine.nodes.radio import Pose, Radio
from fadeline.engine.numerics.arrays import Complexes, Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.numerics.phasors import phasors
from fadeline.engine.numerics.ramps import ramp
from fadeline.engine.numerics.steps import Items
from fadeline.engine.rays.bundles import Bundle
from fadeline.engine.scenario.links.ris import RisLink
from fadeline.engine.scenario.schema import Scenario

_GRAZING_COSINE = 0.1  # the pattern fades out over the last 5.7 degrees, where the square root would have a cusp


class Surface:
    def __init__(self, scenario: Scenario, link: RisLink, ends: tuple[Radio, Radio]) -> None:
        array, design_m = scenario.nodes[link.surface].array, SPEED_OF_LIGHT_MPS / scenario.carrier_hz
        self.radio = Radio(scenario.nodes[link.surface], design_m)
        self._link, self._ends = link, ends
        self._tuned_m = SPEED_OF_LIGHT_MPS / (link.tuned_hz or scenario.carrier_hz)
        wavelength_m = SPEED_OF_LIGHT_MPS / (link.carrier_hz or scenario.carrier_hz)
        self.spacing_m = array.spacing_m or array.spacing_wavelengths * design_m
        self.spacing_wavelengths = self.spacing_m / wavelength_m
        self.is_aperture = array.pattern == "isotropic"
        self._element_gain = 4 * np.pi * self.spacing_wavelengths**2 if self.is_aperture else 1.0
        self._reflection = 10 ** (-link.reflection_loss_db / 20)
        self.element_gain_db = 20 * float(np.log10(self._element_gain * self._reflection))
        self.is_switched = link.phase_bits is not None and link.phases_deg is None

    def received(self, bundle: Bundle, pose: Pose) -> Items[Hop]:
        """A hop's rays, unless all come from behind. Each element's aperture is its share of the surface."""
        assert bundle.last_bounce_m is not None
        obliquity = self._obliquity(pose, bundle.last_bounce_m) if self.is_aperture else np.ones((1, 1))
        if obliquity.any():
            yield (yield from Hop.of(bundle, len(pose.position_m), np.sqrt(self._element_gain) * obliquity))

    def coefficients(self, times_s: Floats) -> Complexes:
        """The diagonal of the paper's matrix Phi, (time, element)."""
        if not self.is_switched:
            return self._setting(times_s)
        # A step in phase would click across the spectrum, so each element glides from one update's state to the next.
        update, progress = np.divmod(times_s / self._link.update_interval_s, 1)
        before, after = (self._setting((update + step) * self._link.update_interval_s) for step in (0, 1))
        return before + (after - before) * ramp(progress)[:, np.newaxis]

    def _setting(self, times_s: Floats) -> Complexes:
        cycles: Floats
        if self._link.phases_deg is not None:
            cycles = np.broadcast_to(np.array(self._link.phases_deg) / 360, (len(times_s), self.radio.antennas))
        else:
            cycles = self._detours_m(times_s) / self._tuned_m
        if self._link.phase_bits is not None:
            cycles = np.rint(cycles * 2**self._link.phase_bits) / 2**self._link.phase_bits
        return self._reflection * phasors(cycles)

    def _detours_m(self, times_s: Floats) -> Floats:
        """How much longer the way through each element is than through the centre, which keeps its true Doppler."""
        pose = self.radio.pose(times_s)
        ends_m = np.stack([end.trajectory.position_m(times_s).T for end in self._ends], axis=-1)
        places_m = np.concatenate([pose.position_m[:, np.newaxis], pose.antennas_m], axis=1)
        length_m = sight(places_m, ends_m).length_m.sum(axis=-1)
        return length_m[:, 1:] - length_m[:, :1]

    @staticmethod
    def _obliquity(pose: Pose, points_m: Floats) -> Floats:
        """The root of the cosine of incidence from points (time, ray, 3). Nothing arrives from behind."""
        direction = sight(pose.position_m[:, np.newaxis], points_m.transpose(2, 0, 1)).direction[:, :, 0]
        cosine = np.maximum(np.einsum("itr,ti->tr", direction, pose.rotation[:, :, 0]), 0)
        return np.sqrt(cosine) * ramp(cosine / _GRAZING_COSINE)
