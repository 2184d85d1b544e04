"""A link's two ends, in an order that does not depend on which of them transmits.

Everything is worked out from the *site* to the *terminal* and turned round at the end if need be, so a link and its
reverse are reciprocal. Between two nodes of one role, the one that starts higher takes the site's part, and
between level ones, the one further west or south. Names decide only between nodes that cannot be told apart.
"""

from typing import NamedTuple

import numpy as np

from fadeline.engine.models.geometric.compensation import Compensation
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.models.geometric.waves import Waves
from fadeline.engine.nodes.radio import Pose, Radio
from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.numerics.arrays import Complexes, Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.numerics.keyed_random import key_of
from fadeline.engine.rays.bundles import Leg
from fadeline.engine.scenario.links.geometric import GeometricLink
from fadeline.engine.scenario.schema import Scenario

_TELLING_TIMES_S = np.array([0.0, 1.0])
_LOW_ORBIT_M = 300e3
_MAST_M = 5.0


class Scene(NamedTuple):
    """The two ends at some instants."""

    times_s: Floats
    site: Pose
    terminal: Pose
    layout: Layout


class Ends:
    def __init__(self, scenario: Scenario, link: GeometricLink, offset_hz: float) -> None:
        self._link, self.wavefront = link, link.wavefront
        self.anchor_carrier_hz, self.carrier_hz = scenario.carrier_hz, link.carrier_hz or scenario.carrier_hz
        self.frequency_hz = self.carrier_hz + offset_hz  # the middle of the sub-band
        self.wavelength_m = SPEED_OF_LIGHT_MPS / self.carrier_hz
        design_m = SPEED_OF_LIGHT_MPS / scenario.carrier_hz  # an array is the same on every link
        radios = {name: Radio(scenario.nodes[name], self.wavelength_m, design_m) for name in (link.source, link.target)}

        def rank(name: str) -> tuple[bool, bool, float]:
            return not radios[name].trajectory.in_orbit, scenario.nodes[name].role != "site", -radios[name].start_m[2]

        def way(name: str) -> tuple[list[list[float]], str]:
            first = scenario._first_nodes.get(name)  # a change of course must not swap the ends
            trajectory = trajectory_of(first) if first else radios[name].trajectory
            return trajectory.position_m(_TELLING_TIMES_S).tolist(), name

        first, second = sorted(radios, key=way if rank(link.source) == rank(link.target) else rank)
        self.site, self.terminal, self.site_transmits = radios[first], radios[second], first == link.source
        self.site_in_orbit = self.site.trajectory.in_orbit and not self.terminal.trajectory.in_orbit
        is_mast = not self.site.trajectory.top_speed_mps and self.site.start_m[2] >= self.terminal.start_m[2] + _MAST_M
        self.has_site = scenario.nodes[first].role == "site" or is_mast  # and not two terminals
        self.antennas = radios[link.target].antennas, radios[link.source].antennas
        self.aperture_m = self.site.elements.radius_m + self.terminal.elements.radius_m
        self.ground_speed_mps = sum(
            one.trajectory.top_speed_mps for one in radios.values() if not one.trajectory.in_orbit
        )
        self.sky_turn_per_s = self.site_in_orbit * self.site.trajectory.top_speed_mps / _LOW_ORBIT_M
        self._compensation = Compensation(link, second)
        # The direct path is measured between the arrays' centres, and some antennas are closer than those.
        self.lead_s = self._compensation.lead_s + (
            self.aperture_m / SPEED_OF_LIGHT_MPS if link.delay == "excess" or link.wavefront != "spherical" else 0.0
        )
        self.waves = Waves(key_of(scenario.seed, "waves"), link.sea) if link.sea else None
        # Faraday rotation keeps its sense in space, whichever way the wave travels: it is not reciprocal.
        self._faraday = (
            np.radians(link.faraday_deg) / (self.frequency_hz / 1e9) ** 2 * (1 if self.site_transmits else -1)
        )

    def layout(self, times_s: Floats) -> Layout:
        return Layout.between(self._position_m(self.site, times_s), self._position_m(self.terminal, times_s))

    def scene(self, times_s: Floats) -> Scene:
        layout = self.layout(times_s)
        site = self.site.pose_at(times_s, layout.site_m, layout.terminal_m)
        return Scene(times_s, site, self.terminal.pose_at(times_s, layout.terminal_m, layout.site_m), layout)

    def departing_field(self, directions: Floats, scene: Scene) -> Complexes | Floats:
        """The site's field, as `Elements.field` gives it, after the ionosphere."""
        field = self.site.field(directions, scene.site)
        if not self._faraday:
            return field
        cosine, sine = np.cos(self._faraday), np.sin(self._faraday)
        return np.array([cosine * field[0] - sine * field[1], sine * field[0] + cosine * field[1]])

    def departing_polarisations(self, scene: Scene) -> slice:
        """Those of the site's field that can differ from zero."""
        return self.site.elements.upright_polarisations if scene.site.is_upright and not self._faraday else slice(2)

    def arriving_field(self, directions: Floats, scene: Scene) -> Complexes | Floats:
        return self.terminal.field(directions, scene.terminal)

    def leg(self, field: Complexes | Floats, length_m: Floats, scene: Scene | None = None) -> Leg:
        """One leg of each ray is given the scene, and takes off what the link's `delay` and `doppler` compensate.

        The phase lags with the length, so an approaching terminal sees a positive Doppler shift.
        """
        settings, left_m = (self._link.doppler, self._link.delay), length_m
        if scene is not None and "excess" in settings:
            removed_m = self._compensation.length_m(scene.times_s, scene.layout)
            left_m = length_m - removed_m.reshape(-1, *[1] * (length_m.ndim - 1))
        phase_m, delay_m = (left_m if setting == "excess" else length_m for setting in settings)
        return Leg(field, phase_m * (-1 / self.wavelength_m), delay_m * (1 / SPEED_OF_LIGHT_MPS))

    def _position_m(self, radio: Radio, times_s: Floats) -> Floats:
        position_m = radio.trajectory.position_m(times_s)
        if self.waves and not radio.is_fixed_site and not radio.trajectory.in_orbit:
            return position_m + np.outer(self.waves.height_m(position_m[:, 0], position_m[:, 1], times_s), [0, 0, 1])
        return position_m
