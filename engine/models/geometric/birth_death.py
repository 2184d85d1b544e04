"""Which clusters exist, and who sees them (6GPCM eq. 8-13).

A cluster is one cell at the site's end, one at the terminal's end, one in time and one in frequency, all of the same
slot. Their hash is its identity, and decides whether the slot is occupied at all. So survival is exponential along
every axis, the count is nearly Poisson, and whoever comes to the same place meets the same clusters.
"""

import math
from typing import NamedTuple

import numpy as np

from fadeline.engine.models.geometric.cells import RAMP, Cells, Visited
from fadeline.engine.models.geometric.ends import Ends, Scene
from fadeline.engine.models.geometric.fans import End
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.models.geometric.terrain import Terrain
from fadeline.engine.nodes.radio import Pose, Radio
from fadeline.engine.numerics.arrays import Bools, Floats, Integers, Keys
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.numerics.keyed_random import key_of, mixed, uniforms
from fadeline.engine.scenario.links.scattering import Scattering

_SLOTS_PER_CLUSTER = 4
_SURE_SLOTS = 3  # always occupied. One alone would fall silent at the faces of its cells
_STREET_LEVEL_M = np.array([0.0, 0.0, 1.5])
_SKY_LIFETIME = math.radians(2)
_SATELLITE_M = 1e6  # clusters are laid out for one this far off; only its direction matters to them
_ARRAY_LIFETIME_M, _ARRAY_LIFETIME_WAVELENGTHS = 10.0, 100.0


class Living(NamedTuple):
    """The clusters that some antenna pair sees at one or more of some instants. Visibilities are amplitudes."""

    key: Keys  # (cluster,)
    stratum: Floats  # (2, 4, cluster): the lower end and size of the quantiles that each of its angles is drawn from
    anchors: Layout  # the places that its scatterers are laid out from
    roam_m: dict[End, Floats]
    anchor_s: Floats  # (cluster,): when they lie there
    moving: Bools  # (cluster,)
    site_visibility: Floats  # (cluster, time, antenna)
    terminal_visibility: Floats


def array_lifetime_m(scattering: Scattering, ends: Ends) -> float:
    """D_c^A over the death rate. Unless D_c^A is given, it is long enough for a small array to see one set."""
    if scattering.array_correlation_m is None:
        return max(_ARRAY_LIFETIME_M, _ARRAY_LIFETIME_WAVELENGTHS * SPEED_OF_LIGHT_MPS / ends.anchor_carrier_hz)
    return scattering.array_correlation_m / scattering.death_rate


class _End:
    """One end's place among the cells: position / D_c^S + antenna offset / D_c^A, times the death rate.

    Unless the link is airborne, only a terminal's height counts, by floors.
    """

    def __init__(self, key: np.uint64, slots: int, radio: Radio, scattering: Scattering, along_array_m: float) -> None:
        scatters = not radio.trajectory.in_orbit
        self._radio, self._per_m = radio, _rate(scatters * scattering.death_rate, scattering.space_correlation_m)
        per_offset_m = _rate(scatters, along_array_m)
        self._per_axis_m = self._per_m * np.array([1, 1, scattering.airborne or not radio.is_fixed_site])
        self._per_offset_m = per_offset_m * np.array([1, 1, scattering.airborne])
        cut = np.full(slots, int(self._per_m > 0 or per_offset_m > 0))
        self._cells = Cells(key, cut, 3) if scattering.airborne else Cells(key, cut, 2, floors=True)
        swing_mps = radio.spin_per_s * radio.elements.radius_m
        self.lifetimes_per_s = self._per_m * radio.trajectory.top_speed_mps + per_offset_m * swing_mps

    def visit(self, pose: Pose, layout: Layout) -> Visited:
        centre = self._per_axis_m * (pose.position_m - _STREET_LEVEL_M)
        return self._cells.visit(centre[:, np.newaxis] + self._per_offset_m * pose.offsets_m)

    def anchors_m(self, centres: Floats, roams: Floats, peer_m: Floats) -> tuple[Floats, Floats]:
        """The places that cells stand for, and how far the end roams about each."""
        if self._per_m > 0 and not self._radio.is_fixed_site:
            return centres / self._per_m + _STREET_LEVEL_M, roams / self._per_m
        return self._radio.start_m[np.newaxis].repeat(len(centres), axis=0), np.zeros(len(centres))


class _Sky:
    """A satellite's place among the cells: its direction. Another direction lights other scatterers."""

    def __init__(self, key: np.uint64, slots: int, ends: Ends) -> None:
        self._cells = Cells(key, np.ones(slots, np.int64), 3)
        self.lifetimes_per_s = ends.sky_turn_per_s / _SKY_LIFETIME

    def visit(self, pose: Pose, layout: Layout) -> Visited:
        visited = self._cells.visit(layout.towards_site[:, np.newaxis] / _SKY_LIFETIME)
        return visited._replace(visibility=visited.visibility.repeat(pose.offsets_m.shape[1], axis=2))

    def anchors_m(self, centres: Floats, roams: Floats, peer_m: Floats) -> tuple[Floats, Floats]:
        return peer_m + _SATELLITE_M * centres / np.linalg.norm(centres, axis=1, keepdims=True), np.zeros(len(centres))


class BirthDeath:
    def __init__(self, key: np.uint64, scattering: Scattering, terrain: Terrain, ends: Ends, has_direct: bool) -> None:
        mean = scattering.mean_clusters
        slots, sure = math.ceil(_SLOTS_PER_CLUSTER * mean), min(int(mean), _SURE_SLOTS)
        self._occupancy = np.array([1.0] * sure + [(mean - sure) / (slots - sure)] * (slots - sure))
        # The terrain thins the clusters out, but not to silence.
        self._terrain, self._least_occupancy = terrain, (np.arange(slots) < sure) & (not has_direct)
        # The sure clusters divide each angle's distribution between them, so that even three have some spread.
        self._strata = np.array([np.zeros((4, slots)), np.ones((4, slots))])
        if scattering.match_spreads and sure:
            self._strata[0, :, :sure] = uniforms(key, "strata", 4 * sure).reshape(4, sure).argsort() / sure
            self._strata[1, :, :sure] = 1 / sure
        along_array_m = array_lifetime_m(scattering, ends)
        self._terminal = _End(key_of(key, "terminal"), slots, ends.terminal, scattering, along_array_m)
        self._site: _End | _Sky
        if ends.site_in_orbit:
            self._site = _Sky(key_of(key, "sky"), slots, ends)
        else:
            self._site = _End(key_of(key, "site"), slots, ends.site, scattering, along_array_m)

        # Moving scatterers are renewed even around ends that stand still.
        self._per_s = _rate(scattering.death_rate, scattering.space_correlation_m) * scattering.scatterer_speed_mps
        self._moving = (uniforms(key, "moving", slots).ravel() < scattering.moving_share) & scattering.scatterers_move
        self._time = Cells(key_of(key, "time"), (self._moving & (self._per_s > 0)).astype(np.int64), 1)
        fastest = max(self._site.lifetimes_per_s, self._terminal.lifetimes_per_s, self._per_s)
        self.ramp_s = RAMP / fastest if fastest else math.inf

        per_hz = _rate(scattering.death_rate, scattering.frequency_correlation_hz)
        frequency = np.full((1, 1, 1), per_hz * ends.frequency_hz)
        self._band = Cells(key_of(key, "frequency"), np.full(slots, int(per_hz > 0)), 1).visit(frequency)

    def living(self, scene: Scene) -> Living:
        site, terminal = self._site.visit(scene.site, scene.layout), self._terminal.visit(scene.terminal, scene.layout)
        time = self._time.visit((self._per_s * scene.times_s).reshape(-1, 1, 1))
        at_site, at_terminal = _same_slot(site.slot, terminal.slot)
        pair, in_time = _same_slot(site.slot[at_site], time.slot)
        at_site, at_terminal = at_site[pair], at_terminal[pair]
        slot = time.slot[in_time]
        keys = mixed(
            mixed(site.key[at_site], terminal.key[at_terminal]), mixed(time.key[in_time], self._band.key[slot])
        )

        terminal_m, terminal_roam_m = self._terminal.anchors_m(
            terminal.centre[at_terminal], terminal.roam[at_terminal], scene.layout.site_m
        )
        site_m, site_roam_m = self._site.anchors_m(site.centre[at_site], site.roam[at_site], terminal_m)
        anchors = Layout.between(site_m, terminal_m)
        kept = np.flatnonzero(uniforms(keys, "occupied", 1)[0] < self._chance(slot, anchors))
        slot, in_time = slot[kept], in_time[kept]
        return Living(
            key=keys[kept],
            stratum=self._strata[..., slot],
            anchors=Layout._make(part[kept] for part in anchors),
            roam_m={"site": site_roam_m[kept], "terminal": terminal_roam_m[kept]},
            anchor_s=time.centre[in_time, 0] / (self._per_s or 1.0),
            moving=self._moving[slot],
            site_visibility=site.visibility[at_site[kept]],
            terminal_visibility=terminal.visibility[at_terminal[kept]]
            * (time.visibility[in_time] * self._band.visibility[slot]),
        )

    def chance_of_any(self, layout: Layout) -> Floats:
        """That some cluster is alive, at each place."""
        return 1 - (1 - self._chance(np.arange(len(self._occupancy))[:, np.newaxis], layout)).prod(axis=0)

    def _chance(self, slot: Integers, places: Layout) -> Floats:
        return np.maximum(self._occupancy[slot] * self._terrain.abundance(places), self._least_occupancy[slot])


def _rate(death_rate: float, correlation: float) -> float:
    """A correlation distance of 0 means that nothing evolves along that axis."""
    return death_rate / correlation if correlation > 0 else 0.0


def _same_slot(first: Integers, second: Integers) -> tuple[Integers, Integers]:
    """All index pairs at which two rising lists of slots agree."""
    begin = second.searchsorted(first)
    counts = second.searchsorted(first, side="right") - begin
    left = np.arange(len(first)).repeat(counts)
    return left, np.arange(len(left)) + (begin - counts.cumsum() + counts)[left]
