"""The visible-light link. A ray's gain is received over emitted optical power: real, and never negative."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from fadeline.engine.models.geometric.legs import Sight, sight
from fadeline.engine.models.vlc import validity
from fadeline.engine.models.vlc.devices import Devices
from fadeline.engine.models.vlc.optics import Optics
from fadeline.engine.models.vlc.room import Reflections, Room
from fadeline.engine.models.vlc.shadows import Shadows
from fadeline.engine.nodes.radio import Pose
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.numerics.keyed_random import key_of
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.rays.bundles import NO_LEG, Bundle, Leg
from fadeline.engine.rays.link_state import LinkState
from fadeline.engine.rays.snapshot import DIRECT_PATH
from fadeline.engine.scenario.links.vlc import VlcLink
from fadeline.engine.scenario.schema import Scenario

_DARK = 1e-15  # a gain below this counts as no light, and is not scaled up to 1
_UNSCALED = np.ones((1, 1, 1, 1))
_NO_PHASE = np.zeros((1, 1, 1, 1))


_Shade = Callable[[Floats, Sight], Floats | float]
"""What is left of the light on paths from some devices' places."""


class Vlc:
    carries_intensity = True

    def __init__(self, scenario: Scenario, link: VlcLink) -> None:
        self._link, self._optics = link, Optics(link)
        radios = {
            name: Devices(scenario.nodes[name], SPEED_OF_LIGHT_MPS / scenario.carrier_hz)
            for name in (link.source, link.target)
        }
        self._leds, self._diodes = radios.values()
        wavelength_nm = 1e9 * SPEED_OF_LIGHT_MPS / (link.carrier_hz or scenario.carrier_hz)
        self._room = Room(key_of(scenario.seed, link.model), link, wavelength_nm, self._leds.elements.offsets_m)
        for problem in validity.problems(link, wavelength_nm, radios, scenario._since_s):
            validity.warn(scenario, link, problem)
        if self._room.left_out > 0.01:
            validity.warn(scenario, link, "the room absorbs so little that its light never dies. Lower a reflectance")
        speed_mps = self._leds.trajectory.top_speed_mps + self._diodes.trajectory.top_speed_mps
        self._shadows = Shadows(link.blockers, link.penumbra_m, speed_mps)

        self.antennas = self._diodes.streams, self._leds.streams
        apertures_m = self._leds.elements.radius_m + self._diodes.elements.radius_m
        self.lead_s = apertures_m / SPEED_OF_LIGHT_MPS if link.delay == "excess" else 0.0
        longest_m = max((one.between_m.max(initial=0) for one in self._room.reflections), default=0)
        self.echo_s = (longest_m + 2 * math.hypot(*link.room_m)) / SPEED_OF_LIGHT_MPS
        self.steady_s = min(self._edge_crossing_s(), self._shadows.steady_s)
        self._reference_db = 0.0
        if link.gain == "relative" and link.reference_gain_db is not None:
            self._reference_db = link.reference_gain_db
        elif link.gain == "relative":
            gain = _total(self._bundles(np.zeros(1)), 1)[0]
            self._reference_db = 20 * math.log10(gain) if gain > _DARK else 0.0
            if gain <= _DARK:
                validity.warn(
                    scenario, link, "no light arrives at 0 s, so the gain is absolute. Check both orientations"
                )

    def trace(self, times_s: Floats) -> Steps[list[Bundle]]:
        """Blockers act whatever `gain` says, so the level is that of the room without them."""
        bundles = self._bundles(times_s, shaded=True)
        yield
        level = np.array(10 ** (-self._reference_db / 20))
        if self._link.gain == "none":
            level = 1 / np.hypot(
                _total(self._bundles(times_s) if self._link.blockers else bundles, len(times_s)), _DARK
            )
        return [replace(bundle, scale=level.reshape(-1, 1, 1, 1)) for bundle in bundles]

    def state_at(self, t_s: float) -> LinkState:
        """The photocurrent follows the optical power, so the signal's gain in dB is twice the optical one."""
        bundles = self._bundles(np.array([t_s]))
        gain = max(float(_total(bundles, 1)[0]), _DARK)
        direct = float(_total(bundles[:1], 1)[0]) if self._link.condition != "nlos" else 0.0
        gain_db = 0.0 if self._link.gain == "none" else 20 * math.log10(gain) - self._reference_db
        large_scale = {"optical_path_loss_db": -10 * math.log10(gain), "direct_share": direct / gain}
        if self._link.blockers:
            shaded = max(float(_total(self._bundles(np.array([t_s]), shaded=True), 1)[0]), _DARK)
            large_scale["blockage_db"] = 20 * math.log10(gain / shaded)
        return LinkState(gain_db, large_scale, self._reference_db)

    def _bundles(self, times_s: Floats, *, shaded: bool = False) -> list[Bundle]:
        """The direct path and a bundle for each number of bounces, with their true gains."""
        leds_m, diodes_m = self._leds.trajectory.position_m(times_s), self._diodes.trajectory.position_m(times_s)
        leds, diodes = self._leds.pose_at(times_s, leds_m, diodes_m), self._diodes.pose_at(times_s, diodes_m, leds_m)
        shade = partial(self._shadows.passed, times_s) if shaded else _unshaded
        removed_m = np.zeros((1, 1, 1, 1))
        if self._link.delay == "excess":
            removed_m = np.linalg.norm(leds_m - diodes_m, axis=1).reshape(-1, 1, 1, 1)
        bundles = [] if self._link.condition == "nlos" else [self._direct(leds, diodes, removed_m, shade)]
        if self._room.reflections and len(self._room.cluster_id):
            lit, first_m = self._lit(leds, shade), self._room.first_m[np.newaxis]
            for one in self._room.reflections:
                legs = lit, self._collected(diodes, one, removed_m, shade)
                bundles.append(Bundle(legs, _UNSCALED, self._room.cluster_id, None, first_m, one.last_m[np.newaxis]))
        return [self._diodes.wired(self._leds.wired(one, transmits=True), transmits=False) for one in bundles]

    def _direct(self, leds: Pose, diodes: Pose, removed_m: Floats, shade: _Shade) -> Bundle:
        length_m, towards_led = sight(diodes.antennas_m, leds.antennas_m.transpose(2, 0, 1))
        gain = (
            self._optics.intensity_per_sr(-_cosine(leds, towards_led))
            * self._optics.collecting_area_m2(_cosine(diodes, towards_led))
            / np.maximum(length_m**2, self._optics.touching_m2)
            * shade(diodes.antennas_m, Sight(length_m, towards_led))
        )
        leg = _leg(gain[..., np.newaxis], length_m[..., np.newaxis] - removed_m)
        midpoint_m = (leds.position_m + diodes.position_m)[:, np.newaxis] / 2
        return Bundle((leg, NO_LEG), _UNSCALED, np.array([DIRECT_PATH]), None, midpoint_m, midpoint_m)

    def _lit(self, leds: Pose, shade: _Shade) -> Leg:
        """The share of each LED's light that lands on each patch. In a closed room the shares add up to 1."""
        if (leds.antennas_m == leds.antennas_m[:1]).all() and (leds.rotation == leds.rotation[:1]).all():
            leds = Pose(leds.position_m[:1], leds.rotation[:1], leds.offsets_m[:1], leds.is_upright)
        length_m, direction, solid_angle = self._patches(leds, self._room.first_m, self._room.first_normal)
        share = self._optics.intensity_per_sr(_cosine(leds, direction)) * solid_angle * self._room.visibility
        share /= share.sum(axis=-1, keepdims=True) + _DARK
        share = share * shade(leds.antennas_m, Sight(length_m, direction))
        return _leg(share[:, np.newaxis], length_m[:, np.newaxis])

    def _collected(self, diodes: Pose, reflections: Reflections, removed_m: Floats, shade: _Shade) -> Leg:
        """The share of the light on a ray's first patch that reaches each photodiode from its last."""
        length_m, direction, solid_angle = self._patches(diodes, reflections.last_m, reflections.last_normal)
        gain = (
            reflections.reflectance / np.pi * solid_angle * self._optics.collecting_area_m2(_cosine(diodes, direction))
        )
        gain *= shade(diodes.antennas_m, Sight(length_m, direction))
        return _leg(gain[:, :, np.newaxis], (length_m + reflections.between_m)[:, :, np.newaxis] - removed_m)

    def _patches(self, pose: Pose, places_m: Floats, normals: Floats) -> tuple[Floats, Floats, Floats]:
        """Distances, directions and solid angles per square metre. A patch is a disc, so they stay finite close up."""
        length_m, direction = sight(pose.antennas_m, places_m.T[:, np.newaxis])
        facing = np.maximum(-np.einsum("itar,ri->tar", direction, normals), 0)
        return length_m, direction, facing / (length_m**2 + self._room.patch_m2 / np.pi)

    def _edge_crossing_s(self) -> float:
        """How soon a light a metre away can pass through the whole field of view, or a photodiode through a beam."""
        rate = sum(end.trajectory.top_speed_mps + end.spin_per_s for end in (self._leds, self._diodes))
        narrowest = math.radians(min(self._link.field_of_view_deg, self._link.half_power_angle_deg))
        return narrowest / rate if rate else math.inf


def _unshaded(starts_m: Floats, paths: Sight) -> float:
    return 1.0


def _cosine(pose: Pose, directions: Floats) -> Floats:
    """Of the angle between a node's x axis, which its devices face along, and directions (3, time, antenna, ray)."""
    return np.einsum("itar,ti->tar", directions, pose.rotation[:, :, 0])


def _leg(gain: Floats, length_m: Floats) -> Leg:
    return Leg(gain[np.newaxis], _NO_PHASE, length_m / SPEED_OF_LIGHT_MPS)


def _total(bundles: list[Bundle], times: int) -> Floats:
    """The gain for steady light, averaged over pairs of streams, (time,)."""
    sums = ((bundle.legs[0].field[0] * bundle.legs[1].field[0]).sum(axis=-1).mean(axis=(1, 2)) for bundle in bundles)
    return sum((np.real(one) for one in sums), np.zeros(times))
