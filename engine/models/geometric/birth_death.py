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
from fadeline.engine.numerics.arrays import Bools, Floats, Integers, Keys
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.numerics.jit import kernel
from fadeline.engine.numerics.keyed_random import key_of, mix, uniform, uniforms
from fadeline.engine.scenario.links.scattering import Scattering

_SLOTS_PER_CLUSTER = 4
_SURE_SLOTS = 3  # always occupied. One alone would fall silent at the faces of its cells
_STREET_LEVEL_M = np.array([0.0, 0.0, 1.5])
_SKY_LIFETIME = math.radians(2)
_SATELLITE_M = 1e6  # clusters are laid out for one this far off; only its direction matters to them
_ARRAY_LIFETIME_M, _ARRAY_LIFETIME_WAVELENGTHS = 10.0, 100.0
_NO_TIME = np.zeros((1, 1, 1))
_OCCUPIED = "occupied"
_OCCUPIED_KEY = key_of(_OCCUPIED)


class Living(NamedTuple):
    """The clusters that some antenna pair sees at one or more of some instants. Visibilities are amplitudes."""

    key: Keys  # (cluster,)
    cell: Integers  # (3, cluster): which of the cells that were visited
    visited: tuple[Visited, Visited, Visited]  # at the site, at the terminal and in time
    site_visibility: Floats  # (cluster, time, antenna)
    terminal_visibility: Floats  # times that in time and in frequency
    seen: Floats  # (time, cluster): the squared visibilities, summed over antenna pairs


class Births(NamedTuple):
    """Where and when some clusters belong."""

    key: Keys  # (cluster,)
    stratum: Floats  # (2, 4, cluster): the lower end and size of the quantiles that each of its angles is drawn from
    anchors: Layout  # the places that its scatterers are laid out from
    roam_m: dict[End, Floats]
    anchor_s: Floats  # (cluster,): when they lie there
    moving: Bools  # (cluster,)


def array_lifetime_m(scattering: Scattering, ends: Ends) -> float:
    """D_c^A over the death rate. Unless D_c^A is given, it is long enough for a small array to see one set."""
    if scattering.array_correlation_m is None:
        return max(_ARRAY_LIFETIME_M, _ARRAY_LIFETIME_WAVELENGTHS * SPEED_OF_LIGHT_MPS / ends.anchor_carrier_hz)
    return scattering.array_correlation_m / scattering.death_rate


class _End:
    """One end's place among the cells: position / D_c^S + antenna offset / D_c^A, times the death rate.

    Unless the link is airborne, only a terminal's height counts, by floors.
    """

    def __init__(self, key: np.uint64, slots: int, end: End, ends: Ends, scattering: Scattering) -> None:
        self._end = end
        radio = ends.site if end == "site" else ends.terminal
        scatters = not radio.trajectory.in_orbit
        self._radio, self._per_m = radio, _rate(scatters * scattering.death_rate, scattering.space_correlation_m)
        per_offset_m = _rate(scatters, array_lifetime_m(scattering, ends))
        self._per_axis_m = self._per_m * np.array([1, 1, scattering.airborne or not radio.is_fixed_site])
        self._per_offset_m = per_offset_m * np.array([1, 1, scattering.airborne])
        cut = np.full(slots, int(self._per_m > 0 or per_offset_m > 0))
        self._cells = Cells(key, cut, 3) if scattering.airborne else Cells(key, cut, 2, floors=True)
        swing_mps = radio.spin_per_s * radio.elements.radius_m
        self.lifetimes_per_s = self._per_m * radio.trajectory.top_speed_mps + per_offset_m * swing_mps

    def visit(self, scene: Scene) -> Visited:
        pose = scene.site if self._end == "site" else scene.terminal
        instants = slice(1 if self._radio.is_still else None)
        centre = self._per_axis_m * (pose.position_m[instants] - _STREET_LEVEL_M)
        return self._cells.visit(centre[:, np.newaxis] + self._per_offset_m * pose.offsets_m[instants])

    def anchors_m(self, visited: Visited, cell: Integers) -> tuple[Floats, Floats]:
        """The places that cells stand for, and how far the end roams about each."""
        if self._per_m > 0 and not self._radio.is_fixed_site:
            return visited.centre.take(cell, axis=0) / self._per_m + _STREET_LEVEL_M, visited.roam[cell] / self._per_m
        return self._radio.start_m[np.newaxis].repeat(len(cell), axis=0), np.zeros(len(cell))


class _Sky:
    """A satellite's place among the cells: its direction. Another direction lights other scatterers."""

    def __init__(self, key: np.uint64, slots: int, ends: Ends) -> None:
        self._cells = Cells(key, np.ones(slots, np.int64), 3)
        self.lifetimes_per_s = ends.sky_turn_per_s / _SKY_LIFETIME

    def visit(self, scene: Scene) -> Visited:
        visited = self._cells.visit(scene.layout.towards_site[:, np.newaxis] / _SKY_LIFETIME)
        return visited._replace(visibility=visited.visibility.repeat(scene.site.offsets_m.shape[1], axis=2))

    def anchors_m(self, visited: Visited, cell: Integers) -> tuple[Floats, Floats]:
        """From the terminal's anchors."""
        centres = visited.centre[cell]
        return _SATELLITE_M * centres / np.linalg.norm(centres, axis=1, keepdims=True), np.zeros(len(cell))


class BirthDeath:
    def __init__(self, key: np.uint64, scattering: Scattering, terrain: Terrain, ends: Ends, has_direct: bool) -> None:
        mean = scattering.mean_clusters
        slots, sure = math.ceil(_SLOTS_PER_CLUSTER * mean), min(int(mean), _SURE_SLOTS)
        self._occupancy = np.array([1.0] * sure + [(mean - sure) / (slots - sure)] * (slots - sure))
        # The terrain thins the clusters out, but not to silence.
        self._terrain, self._least_occupancy = terrain, (np.arange(slots) < sure) & (not has_direct)
        # The sure clusters divide each angle's distribution between them, so that even three have some spread.
        self._strata = np.zeros((2, 4, slots))
        self._strata[1] = 1
        if scattering.match_spreads and sure:
            self._strata[0, :, :sure] = uniforms(key, "strata", 4 * sure).reshape(4, sure).argsort() / sure
            self._strata[1, :, :sure] = 1 / sure
        self._terminal = _End(key_of(key, "terminal"), slots, "terminal", ends, scattering)
        self._site: _End | _Sky
        if ends.site_in_orbit:
            self._site = _Sky(key_of(key, "sky"), slots, ends)
        else:
            self._site = _End(key_of(key, "site"), slots, "site", ends, scattering)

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
        site, terminal = self._site.visit(scene), self._terminal.visit(scene)
        time = self._time.visit((self._per_s * scene.times_s).reshape(-1, 1, 1) if self._per_s else _NO_TIME)
        slots, keys = (site.slot, terminal.slot, time.slot), (site.key, terminal.key, time.key)
        key, cell = _occupied(slots, keys, self._band.key, self._occupancy)
        if self._terrain.thins_out:
            chance = self._chance(site.slot[cell[0]], self._anchors(site, terminal, cell)[0])
            kept = np.flatnonzero(uniforms(key, _OCCUPIED, 1)[0] < chance)
            key, cell = key[kept], cell.take(kept, axis=1)
        in_time = time.visibility * self._band.visibility.take(time.slot, axis=0)
        seen = _seen(site.visibility, terminal.visibility, in_time, cell, len(scene.times_s))
        return Living(key, cell, (site, terminal, time), *seen)

    def births(self, living: Living) -> Births:
        (site, terminal, time), in_time = living.visited, living.cell[2]
        slot, anchor_s = time.slot[in_time], time.centre[in_time, 0] / (self._per_s or 1.0)
        anchors, roam_m = self._anchors(site, terminal, living.cell)
        return Births(living.key, self._strata.take(slot, axis=2), anchors, roam_m, anchor_s, self._moving[slot])

    def chance_of_any(self, layout: Layout) -> Floats:
        """That some cluster is alive, at each place."""
        return 1 - (1 - self._chance(np.arange(len(self._occupancy))[:, np.newaxis], layout)).prod(axis=0)

    def _anchors(self, site: Visited, terminal: Visited, cell: Integers) -> tuple[Layout, dict[End, Floats]]:
        site_m, site_roam_m = self._site.anchors_m(site, cell[0])
        terminal_m, terminal_roam_m = self._terminal.anchors_m(terminal, cell[1])
        if isinstance(self._site, _Sky):
            site_m = site_m + terminal_m
        return Layout.between(site_m, terminal_m), {"site": site_roam_m, "terminal": terminal_roam_m}

    def _chance(self, slot: Integers, places: Layout) -> Floats:
        return np.maximum(self._occupancy[slot] * self._terrain.abundance(places), self._least_occupancy[slot])


def _rate(death_rate: float, correlation: float) -> float:
    """A correlation distance of 0 means that nothing evolves along that axis."""
    return death_rate / correlation if correlation > 0 else 0.0


@kernel
def _occupied(
    slots: tuple[Integers, ...], keys: tuple[Keys, ...], band_keys: Keys, occupancy: Floats
) -> tuple[Keys, Integers]:
    """Takes the cells at the site, at the terminal and in time, and tries every three that are of one slot."""
    first = np.zeros((3, len(occupancy) + 1), np.int64)  # where each slot's cells begin. Every slot has some
    for axis in range(3):
        for cell in range(len(slots[axis])):
            first[axis, slots[axis][cell] + 1] = cell + 1
    found = 0
    for filling in range(2):  # the first pass only counts
        identities, cells, found = np.empty(found, np.uint64), np.zeros((3, found), np.int64), 0
        for slot in range(len(occupancy)):
            for site in range(first[0, slot], first[0, slot + 1]):
                for terminal in range(first[1, slot], first[1, slot + 1]):
                    for time in range(first[2, slot], first[2, slot + 1]):
                        identity = mix(mix(keys[0][site], keys[1][terminal]), mix(keys[2][time], band_keys[slot]))
                        if uniform(mix(identity, _OCCUPIED_KEY), 0) < occupancy[slot]:
                            if filling:
                                identities[found] = identity
                                cells[0, found], cells[1, found], cells[2, found] = site, terminal, time
                            found += 1
    return identities, cells


@kernel
def _seen(site: Floats, terminal: Floats, in_time: Floats, cell: Integers, times: int) -> tuple[Floats, Floats, Floats]:
    """From the cells' visibilities, of which one instant may stand for all, to those of `Living`."""
    clusters = cell.shape[1]
    at_site, at_terminal = np.empty((clusters, times, site.shape[2])), np.empty((clusters, times, terminal.shape[2]))
    seen = np.empty((times, clusters))
    for one in range(clusters):
        for time in range(times):
            by_site, by_terminal, lasting = 0.0, 0.0, in_time[cell[2, one], min(time, in_time.shape[1] - 1), 0]
            for antenna in range(site.shape[2]):
                at_site[one, time, antenna] = visibility = site[cell[0, one], min(time, site.shape[1] - 1), antenna]
                by_site += visibility * visibility
            for antenna in range(terminal.shape[2]):
                visibility = lasting * terminal[cell[1, one], min(time, terminal.shape[1] - 1), antenna]
                at_terminal[one, time, antenna] = visibility
                by_terminal += visibility * visibility
            seen[time, one] = by_site * by_terminal
    return at_site, at_terminal, seen
