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
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.models.geometric.terrain import Terrain
from fadeline.engine.nodes.radio import Pose, Radio
from fadeline.engine.numerics.arrays import Bools, Floats, Integers, Keys
from fadeline.engine.numerics.keyed_random import key_of, mixed, uniforms
from fadeline.engine.scenario.links.scattering import Scattering

_SLOTS_PER_CLUSTER = 4


class Living(NamedTuple):
    """The clusters that some antenna pair sees at one or more of some instants. Visibilities are amplitudes."""

    key: Keys  # (cluster,)
    anchors: Layout  # the places that its scatterers are laid out from
    anchor_s: Floats  # (cluster,): when they lie there
    moving: Bools  # (cluster,)
    site_visibility: Floats  # (cluster, time, antenna)
    terminal_visibility: Floats


class _End:
    """One end's place among the cells: position / D_c^S + antenna offset / D_c^A, times the death rate."""

    def __init__(self, key: np.uint64, slots: int, radio: Radio, scattering: Scattering) -> None:
        self._radio, self._dimensions = radio, 3 if scattering.airborne else 2
        death_rate = 0.0 if radio.trajectory.in_orbit else scattering.death_rate  # nothing scatters near a satellite
        self._per_m = _rate(death_rate, scattering.space_correlation_m)
        self._per_offset_m = _rate(death_rate, scattering.array_correlation_m)
        cut = np.full(slots, int(self._per_m > 0 or self._per_offset_m > 0))
        self._cells = Cells(key, slots, self._dimensions, cut)
        swing_mps = radio.spin_per_s * radio.elements.radius_m
        self.lifetimes_per_s = self._per_m * radio.trajectory.top_speed_mps + self._per_offset_m * swing_mps

    def visit(self, pose: Pose) -> Visited:
        points = self._per_m * pose.position_m[:, np.newaxis] + self._per_offset_m * pose.offsets_m
        return self._cells.visit(points[..., : self._dimensions])

    def anchors_m(self, centres: Floats) -> Floats:
        anchors_m = self._radio.start_m[np.newaxis].repeat(len(centres), axis=0)
        if self._per_m > 0 and not self._radio.is_fixed_site:
            anchors_m[:, : self._dimensions] = centres / self._per_m
        return anchors_m


class BirthDeath:
    def __init__(self, key: np.uint64, scattering: Scattering, terrain: Terrain, ends: Ends) -> None:
        slots = math.ceil(_SLOTS_PER_CLUSTER * scattering.mean_clusters)
        self._occupancy, self._terrain = scattering.mean_clusters / slots, terrain
        self._site = _End(key_of(key, "site"), slots, ends.site, scattering)
        self._terminal = _End(key_of(key, "terminal"), slots, ends.terminal, scattering)

        # Moving scatterers are renewed even around ends that stand still.
        self._per_s = _rate(scattering.death_rate, scattering.space_correlation_m) * scattering.scatterer_speed_mps
        self._moving = (uniforms(key, "moving", slots).ravel() < scattering.moving_share) & scattering.scatterers_move
        self._time = Cells(key_of(key, "time"), slots, 1, (self._moving & (self._per_s > 0)).astype(np.int64))
        fastest = max(self._site.lifetimes_per_s, self._terminal.lifetimes_per_s, self._per_s)
        self.ramp_s = RAMP / fastest if fastest else math.inf

        per_hz = _rate(scattering.death_rate, scattering.frequency_correlation_hz)
        frequency = np.full((1, 1, 1), per_hz * ends.frequency_hz)
        self._band = Cells(key_of(key, "frequency"), slots, 1, np.full(slots, int(per_hz > 0))).visit(frequency)

    def living(self, scene: Scene) -> Living:
        site, terminal = self._site.visit(scene.site), self._terminal.visit(scene.terminal)
        time = self._time.visit((self._per_s * scene.times_s).reshape(-1, 1, 1))
        at_site, at_terminal = _same_slot(site.slot, terminal.slot)
        pair, in_time = _same_slot(site.slot[at_site], time.slot)
        at_site, at_terminal = at_site[pair], at_terminal[pair]
        slot = time.slot[in_time]
        keys = mixed(
            mixed(site.key[at_site], terminal.key[at_terminal]), mixed(time.key[in_time], self._band.key[slot])
        )

        anchors = Layout.between(
            self._site.anchors_m(site.centre[at_site]), self._terminal.anchors_m(terminal.centre[at_terminal])
        )
        kept = np.flatnonzero(uniforms(keys, "occupied", 1)[0] < self._occupancy * self._terrain.abundance(anchors))
        slot, in_time = slot[kept], in_time[kept]
        return Living(
            key=keys[kept],
            anchors=Layout._make(part[kept] for part in anchors),
            anchor_s=time.centre[in_time, 0] / (self._per_s or 1.0),
            moving=self._moving[slot],
            site_visibility=site.visibility[at_site[kept]],
            terminal_visibility=terminal.visibility[at_terminal[kept]]
            * (time.visibility[in_time] * self._band.visibility[slot]),
        )


def _rate(death_rate: float, correlation: float) -> float:
    """A correlation distance of 0 means that nothing evolves along that axis."""
    return death_rate / correlation if correlation > 0 else 0.0


def _same_slot(first: Integers, second: Integers) -> tuple[Integers, Integers]:
    """All index pairs at which two rising lists of slots agree."""
    begin = second.searchsorted(first)
    counts = second.searchsorted(first, side="right") - begin
    left = np.arange(len(first)).repeat(counts)
    return left, np.arange(len(left)) + (begin - counts.cumsum() + counts)[left]
