"""The 6GPCM link (eq. 1 and 2): large-scale gain times the direct path and the clusters of each condition."""

import math
from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from fadeline.engine.models.geometric.birth_death import BirthDeath
from fadeline.engine.models.geometric.clusters import Clusters
from fadeline.engine.models.geometric.condition import LineOfSight
from fadeline.engine.models.geometric.direct import DirectPaths
from fadeline.engine.models.geometric.ends import Ends, Scene
from fadeline.engine.models.geometric.large_scale import LargeScale, LargeScaleMap
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.models.geometric.losses import Losses
from fadeline.engine.models.geometric.path_loss import path_loss_db
from fadeline.engine.models.geometric.powers import scattered_share
from fadeline.engine.models.geometric.scatterers import Placement
from fadeline.engine.models.geometric.spreading import directions_needed
from fadeline.engine.models.geometric.terrain import populations
from fadeline.engine.models.geometric.validity import ValidityWatch
from fadeline.engine.numerics.arrays import Floats, Integers
from fadeline.engine.numerics.keyed_random import key_of
from fadeline.engine.numerics.steps import Items, Steps, collected
from fadeline.engine.rays.bundles import Bundle
from fadeline.engine.rays.link_state import LinkState
from fadeline.engine.rays.power import Power
from fadeline.engine.scenario.links.geometric import GeometricLink
from fadeline.engine.scenario.schema import Scenario

_POSES_AT_ONCE, _FIELDS_AT_ONCE = 2**19, 2**15
_LOOKS = np.linspace(0, 1, 13)  # closer together than a stretch's instants are at its middle


class _Condition:
    """With or without a line of sight: each has its own large-scale parameters and its own clusters."""

    def __init__(self, key: np.uint64, link: GeometricLink, ends: Ends, name: str) -> None:
        self.is_clear = name == "los"
        self.has_direct = has_direct = link.has_direct(name)
        scattering = link.los if self.is_clear else link.nlos
        self.large_scale = anchored = LargeScaleMap(key, scattering, ends.carrier_hz, ends.site_in_orbit)
        if ends.anchor_carrier_hz != ends.carrier_hz:
            anchored = LargeScaleMap(key, scattering, ends.anchor_carrier_hz, ends.site_in_orbit)
        self.populations = []
        for number, (own, terrain) in enumerate(populations(link, scattering, ends) if scattering.birth_rate else ()):
            birth_death = BirthDeath(key_of(key, "birth and death", number), own, terrain, ends, has_direct)
            placement = Placement(anchored, own, terrain, ends, has_direct)
            self.populations.append(Clusters(birth_death, placement, own, terrain, ends, has_direct))
        self.steady_s = min((clusters.steady_s for clusters in self.populations), default=math.inf)


class _Present(NamedTuple):
    """A condition that holds, fully or in part, at some of a scene's instants."""

    condition: _Condition
    weight: Floats  # an amplitude
    path_loss_db: Floats
    drawn: LargeScale


class _Share(NamedTuple):
    """The amplitudes of a condition's direct path and of its clusters, before the antennas."""

    condition: _Condition
    drawn: LargeScale
    direct: Floats
    scattered: Floats


def _pieces(instants: Integers, values_each: int, most_values: int) -> Iterator[Integers]:
    count = max(most_values // values_each, 1)
    return (instants[first : first + count] for first in range(0, len(instants), count))


def _some_of(parts: Any, instants: Integers) -> Any:
    """Of a named tuple, whose arrays all have time as their first axis."""
    if isinstance(parts, tuple):
        return type(parts)(*(_some_of(part, instants) for part in parts))
    return parts.take(instants, axis=0) if isinstance(parts, np.ndarray) else parts


class Geometric:
    def __init__(self, scenario: Scenario, link: GeometricLink, offset_hz: float = 0.0) -> None:
        """`offset_hz` is the middle of the sub-band, from the carrier."""
        # The key names no node and no link, so all links of one model see one world.
        self._key = key = key_of(scenario.seed, link.model)
        self._link = link
        self._ends = ends = Ends(scenario, link, offset_hz)
        self._line_of_sight = LineOfSight(key, link, ends)
        self._losses = Losses(key, link, ends)
        self._direct = DirectPaths(link, ends, self._losses)
        self._conditions = [_Condition(key_of(key, name), link, ends, name) for name in self._line_of_sight.conditions]
        self.antennas, self.lead_s = ends.antennas, ends.lead_s
        self.echo_s = 2 * max(link.los.max_virtual_delay_s, link.nlos.max_virtual_delay_s)
        spin_per_s = ends.site.spin_per_s + ends.terminal.spin_per_s
        always_s = min(self._line_of_sight.steady_s, self._losses.steady_s, 1 / (spin_per_s + 1e-9))
        self._steady_s = {condition.is_clear: min(always_s, condition.steady_s) for condition in self._conditions}
        self.steady_s, self.longest_steady_s = min(self._steady_s.values()), max(self._steady_s.values())

        self._validity = ValidityWatch(scenario, link, ends.carrier_hz)
        start = ends.layout(np.zeros(1))
        if not scenario._since_s:
            self._validity.check(np.zeros(1), start)
        self._reference_db = 0.0
        if link.gain == "relative" and link.reference_gain_db is not None:
            self._reference_db = link.reference_gain_db
        elif link.gain == "relative":
            self._reference_db = self._gain_db(self._present(start), start)[0]
        if ends.site_in_orbit and start.elevation[0] <= 0:
            self._compile_clusters(ends.scene(np.zeros(1)))

    def _compile_clusters(self, scene: Scene) -> None:
        """Below the horizon none is traced, so the stream would wait for their kernels when the satellite rises."""
        for condition in self._conditions:
            for clusters in condition.populations:
                list(clusters.bundles(scene, condition.large_scale.at(scene.layout), np.ones(1), self._losses))

    def trace(self, times_s: Floats) -> Steps[list[Bundle]]:
        return collected(self.bundles(times_s))

    def bundles(self, times_s: Floats) -> Items[Bundle]:
        """`trace`, for whoever can let go of each bundle before the next is made."""
        for bundle in self._from_the_site(times_s):
            yield bundle if bundle is None or self._ends.site_transmits else bundle.reversed()

    def _from_the_site(self, times_s: Floats) -> Items[Bundle]:
        scene = self._ends.scene(times_s)
        self._validity.check(times_s, scene.layout)
        yield None
        shares = self._shares(scene, self._present(scene.layout))
        if directs := [share.direct for share in shares if share.condition.has_direct]:
            yield None
            yield from self._direct.bundles(scene, reduce(np.hypot, directs))  # two add in power
        for condition, drawn, _, scattered in shares:
            for clusters in condition.populations:
                yield from clusters.bundles(scene, drawn, scattered, self._losses)

    def steady_between(self, start_s: float, end_s: float) -> float:
        """Only the conditions that hold count: with a line of sight, clusters may come and go ten times as often."""
        clear, hidden = self._line_of_sight.amplitudes(self._ends.layout(start_s + (end_s - start_s) * _LOOKS))
        return min(steady_s for is_clear, steady_s in self._steady_s.items() if (clear if is_clear else hidden).any())

    def mean_power(self, times_s: Floats) -> Power:
        """The direct path's is exact. The clusters' is what is to be expected from the spreads at each place."""
        ends, power = self._ends, np.zeros((2, len(times_s)))
        directions = max(radio.antennas * directions_needed(radio) for radio in (ends.site, ends.terminal))
        for instants in _pieces(np.arange(len(times_s)), max(self.antennas), _POSES_AT_ONCE):
            scene = ends.scene(times_s[instants])
            self._validity.check_all(scene.times_s, scene.layout)
            for condition, drawn, direct, scattered in self._shares(scene, self._present(scene.layout, sparse=True)):
                for some in _pieces(np.flatnonzero(direct), math.prod(self.antennas), _FIELDS_AT_ONCE):
                    power[:, instants[some]] += self._direct.mean_power(_some_of(scene, some), direct[some])
                for some in _pieces(np.flatnonzero(scattered), directions, _FIELDS_AT_ONCE):
                    there = _some_of(scene, some), _some_of(drawn, some), self._losses
                    gain = sum(clusters.mean_power(*there) for clusters in condition.populations)
                    power[1, instants[some]] += scattered[some] ** 2 * gain
        return Power(*power)

    def _shares(self, scene: Scene, present: list[_Present]) -> list[_Share]:
        shares, nothing = [], np.zeros(len(scene.times_s))
        level = 10 ** (self._gain_db(present, scene.layout) / 20) * self._losses.on_all(scene.layout)
        for condition, weight, _, drawn in present:
            amplitude = level * weight
            if not condition.has_direct:
                shares.append(_Share(condition, drawn, nothing, amplitude))
            elif not condition.populations:
                shares.append(_Share(condition, drawn, amplitude, nothing))
            else:
                share = scattered_share(drawn.k_factor_db)
                shares.append(_Share(condition, drawn, amplitude * np.sqrt(1 - share), amplitude * np.sqrt(share)))
        return shares

    def state_at(self, t_s: float) -> LinkState:
        layout = self._ends.layout(np.array([t_s]))
        present = self._present(layout)
        values = {"line_of_sight": 0.0, "path_loss_db": 0.0}
        values |= {name: float(loss_db[0]) for name, loss_db in self._losses.large_scale_db(layout).items()}
        for condition, weight, loss_db, drawn in present:
            share = float(weight[0] ** 2)
            values["path_loss_db"] += share * float(loss_db[0])
            parameters = drawn._asdict() if condition.populations else {"shadowing_db": drawn.shadowing_db}
            k_factor_db = parameters.pop("k_factor_db", None)
            if condition.is_clear:
                values["line_of_sight"] = share
            if condition.has_direct and k_factor_db is not None and (share > 0.5 or "k_factor_db" not in values):
                values["k_factor_db"] = float(k_factor_db[0])
            for name, value in parameters.items():
                values[name] = values.get(name, 0.0) + share * float(value[0])
        return LinkState(float(self._gain_db(present, layout)[0]), values, float(self._reference_db))

    def _present(self, layout: Layout, *, sparse: bool = False) -> list[_Present]:
        """If `sparse`, a condition's parameters are drawn only where it holds, and are 0 elsewhere."""
        weights = self._line_of_sight.amplitudes(layout)
        losses_db = path_loss_db(self._key, self._link, layout, self._ends.carrier_hz)
        present = []
        for condition in self._conditions:
            which = 0 if condition.is_clear else 1
            if not len(held := weights[which].nonzero()[0]):
                continue
            if sparse:
                values = np.zeros((len(LargeScale._fields), len(layout.distance_m)))
                values[:, held] = condition.large_scale.at(_some_of(layout, held))
            drawn = LargeScale(*values) if sparse else condition.large_scale.at(layout)
            present.append(_Present(condition, weights[which], losses_db[which], drawn))
        return present

    def _gain_db(self, present: list[_Present], layout: Layout) -> Floats:
        if self._link.gain == "none":
            return np.zeros(len(layout.distance_m))
        gains_db = [one.weight**2 * (one.drawn.shadowing_db - one.path_loss_db) for one in present]
        return reduce(np.add, gains_db) - sum(self._losses.large_scale_db(layout).values(), self._reference_db)
