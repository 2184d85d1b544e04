"""Clustered delay lines (TR 38.901 7.7.1): plane waves from fixed directions, through the nodes' own arrays."""

import numpy as np

from fadeline.engine.models.profile import UNSCALED, Profile
from fadeline.engine.nodes.radio import Radio
from fadeline.engine.numerics.arrays import Complexes, Floats, Integers
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.numerics.keyed_random import uniforms
from fadeline.engine.numerics.phasors import phasors
from fadeline.engine.rays.bundles import NO_LEG, Bundle, Leg
from fadeline.engine.rays.snapshot import DIRECT_PATH
from fadeline.engine.scenario.links.cdl import ClusterAngles, ClusteredLink
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.schema import Scenario

# TR 38.901 table 7.5-3: the angles of a cluster's rays, for a spread of 1.
_OFFSETS = np.outer([0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551], [1, -1]).ravel()


class _End:
    """A node's antennas as they stand at t = 0. One that tracks faces the first of the strongest clusters."""

    def __init__(self, node: Node, wavelength_m: float, design_m: float, facing: Floats) -> None:
        self._radio, self._wavelength_m = Radio(node, wavelength_m, design_m), wavelength_m
        self._pose = self._radio.pose_at(np.zeros(1), np.zeros((1, 3)), facing.reshape(1, 3))

    def response(self, directions: Floats) -> tuple[Complexes, Floats]:
        """The field (2, antenna, ray) and the phase in cycles (antenna, ray) towards `directions` (3, ray)."""
        pose = self._pose
        field = self._radio.field(directions.reshape(3, 1, 1, -1), pose)[:, 0]
        cycles = pose.offsets_m[0] @ directions / self._wavelength_m
        return np.broadcast_to(field, (2, *cycles.shape)).astype(np.complex128), cycles


class _Fan:
    """The angles that one end's rays can have, cluster by cluster."""

    def __init__(self, angles: ClusterAngles, end: str) -> None:
        azimuth_deg = np.add.outer(angles.azimuths_deg, angles.azimuth_spread_deg * _OFFSETS)
        zenith_deg = np.add.outer(angles.zeniths_deg, angles.zenith_spread_deg * _OFFSETS)
        # Step 7 of 7.5 reflects a zenith angle that passes the nadir, and keeps its azimuth.
        self._turns = np.exp(1j * np.radians([azimuth_deg, 180 - np.abs(180 - zenith_deg % 360)]))
        self._firsts = np.arange(0, self._turns.size, len(_OFFSETS)).reshape(2, -1, 1)
        self._end = end

    def directions(self, key: np.uint64) -> Floats:
        """(3, ray). Shuffling the offsets couples the four angles at random (step 2)."""
        shuffles = uniforms(key, self._end, self._turns.size).reshape(self._turns.shape).argsort()
        azimuth, zenith = self._turns.take(self._firsts + shuffles).reshape(2, -1)
        return np.array([zenith.imag * azimuth.real, zenith.imag * azimuth.imag, zenith.real])


class ClusteredDelayLine(Profile):
    def __init__(self, scenario: Scenario, link: ClusteredLink) -> None:
        super().__init__(scenario, link)
        wavelengths_m = SPEED_OF_LIGHT_MPS / self.carrier_hz, SPEED_OF_LIGHT_MPS / scenario.carrier_hz
        strongest = 0 if self.direct_power else int(np.argmax(self.powers))
        site_main, terminal_main = (
            _unit(end.azimuths_deg[strongest], end.zeniths_deg[strongest]) for end in (link.site, link.terminal)
        )
        self._ends = _End(self.site, *wavelengths_m, site_main), _End(self.terminal, *wavelengths_m, terminal_main)
        self._travel_hz = link.doppler_hz * _unit(link.travel_azimuth_deg, 90 - link.travel_elevation_deg)
        self._fans = _Fan(link.site, "site"), _Fan(link.terminal, "terminal")
        self._mains = site_main[:, np.newaxis], terminal_main[:, np.newaxis]
        self._cluster = np.arange(len(self.powers)).repeat(len(_OFFSETS))
        leak = 10 ** (-link.xpr_db / 20)
        self._coupling = np.array([[[1], [leak]], [[leak], [1]]]) * np.sqrt(self.powers[self._cluster] / len(_OFFSETS))
        self.draw(scenario.seed)

    def _add_all(self, key: np.uint64) -> None:
        coupling = self._coupling * phasors(uniforms(key, "phase", 4 * len(self._cluster)).reshape(2, 2, -1))
        self._add_waves(self._fans[0].directions(key), self._fans[1].directions(key), coupling, self._cluster)
        if self.direct_power:
            direct = np.sqrt(self.direct_power) * np.array([[[1], [0]], [[0], [-1]]])
            self._add_waves(*self._mains, direct, np.array([DIRECT_PATH]))

    def _add_waves(self, leaving: Floats, arriving: Floats, coupling: Complexes, cluster: Integers) -> None:
        """Equation 7.5-22, with `coupling` (2, 2, ray) between the polarisations."""
        (sent, site_cycles), (received, terminal_cycles) = map(_End.response, self._ends, (leaving, arriving))
        sent = np.einsum("ijr,jpr->ipr", coupling, sent)
        delay_s = self.delays_s[np.maximum(cluster, 0)].reshape(1, 1, 1, -1)
        terminal = Leg(received[:, np.newaxis, :, np.newaxis], terminal_cycles[np.newaxis, :, np.newaxis], delay_s)
        site = Leg(sent[:, np.newaxis, np.newaxis], site_cycles[np.newaxis, np.newaxis], NO_LEG.delay_s)
        self.add(Bundle((terminal, site), UNSCALED, cluster), self._travel_hz @ arriving)


def _unit(azimuth_deg: Floats | float, zenith_deg: Floats | float) -> Floats:
    azimuth, zenith = np.radians(azimuth_deg), np.radians(zenith_deg)
    return np.array([np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)])


MODEL = ClusteredDelayLine
