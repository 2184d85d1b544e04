"""A network's mean levels at many instants, along its timeline, without any samples."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from fadeline.engine.models.building import build_model
from fadeline.engine.models.sub_bands import bands_of
from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.numerics.arrays import Bools, Floats, Integers
from fadeline.engine.numerics.ramps import ramp
from fadeline.engine.rays.power import Power, mean_power, traced_power
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.schema import Scenario
from fadeline.engine.timeline.timeline import History, Timeline
from fadeline.engine.timeline.versions import ChannelRecipe, LinkPart, Version

_start = attrgetter("start")


def is_cell(node: Node) -> bool:
    """Whether terminals may be served by it."""
    return node.role == "site" or trajectory_of(node).in_orbit


def facing_deg(node: Node) -> float | None:
    """The azimuth of a sector or a beam that keeps it. None for any other node."""
    array, turning, beam = node.array, node.orientation, node.array.beam
    is_directed = array.pattern == "sector" or array.pattern_file or beam
    if not is_directed or turning.track or turning.follow_heading or any(turning.spin_dps) or (beam and beam.track):
        return None
    return turning.azimuth_deg + (beam.azimuth_deg if beam else 0.0)


def sharing_order(scenario: Scenario) -> list[tuple[bool, str]]:
    """Sorted by this, the scenarios of single links have a site's sectors and a link's reverse side by side."""
    return sorted((node.role == "site", name) for name, node in scenario.nodes.items())


class Spell(NamedTuple):
    """Some instants, and what a node is during them."""

    instants: slice
    keys: Node
    noise_dbfs: float | None


@dataclass(frozen=True, eq=False)
class Levels:
    """Arrays are (pair, time) unless they say otherwise. Powers are at one antenna, with 1 for 0 dBFS.

    Every transmitter sends at its stated level, or at 0 dBFS if it has none.
    """

    times_s: Floats
    spells: list[list[Spell]]
    """For each node. It has none while it does not exist."""

    source: Integers
    """(pair,): the index of the node, as is `target`."""

    target: Integers
    linked: Bools
    direct: Floats
    scattered: Floats
    gain_db: Floats
    """From all that is radiated to what one antenna receives."""

    received_dbm: Floats
    """NaN on a link without a budget."""

    is_stated: Bools
    """Whether the scenario says at what level the transmitter sends."""

    noise: Floats
    """(node, time)."""

    @cached_property
    def power(self) -> Floats:
        return self.direct + self.scattered

    @cached_property
    def level_dbfs(self) -> Floats:
        return decibels(self.power)

    @cached_property
    def sinr_db(self) -> Floats:
        """Against the noise and all the receiver's other transmitters. Not finite if there is neither."""
        rest = np.maximum(self.at_receivers(self.power)[self.target] - self.power, 0) + self.noise[self.target]
        with np.errstate(invalid="ignore"):
            return self.level_dbfs - decibels(rest)

    @cached_property
    def positions_m(self) -> Floats:
        """(node, time, 3). NaN while a node does not exist."""
        positions_m = np.full((len(self.spells), len(self.times_s), 3), np.nan)
        for own_m, spells in zip(positions_m, self.spells, strict=True):
            for instants, keys, _ in spells:
                own_m[instants] = trajectory_of(keys).position_m(self.times_s[instants])
        return positions_m

    def at_receivers(self, values: Floats) -> Floats:
        """Summed over each receiver's pairs: (node, time)."""
        totals = np.zeros(self.noise.shape)
        for node, row in zip(self.target, values, strict=True):
            totals[node] += row
        return totals


class Survey:
    """A pair is a transmitter and a receiver, by name. Several links between them add their powers."""

    def __init__(self, scenario: Scenario, *, traced: bool = False) -> None:
        """If `traced`, the powers are those of the very rays. That is exact, and some hundred times slower."""
        self._sample_rate_hz, self._traced = scenario.sample_rate_hz, traced
        self.timeline = Timeline(scenario)
        histories = self.timeline.histories
        links = sorted(part for part in histories if isinstance(part, LinkPart))
        lives = sorted(
            (part for part in histories if not isinstance(part, LinkPart) and part[0] == "receiving"),
            key=lambda part: part[1].life,
        )
        self.nodes: dict[str, Node] = {}
        """Every node of the run, as it first is."""

        self._lives: dict[str, list[History]] = {}
        for part in lives:
            self.nodes.setdefault(part[1].name, histories[part][0].keys)
            self._lives.setdefault(part[1].name, []).append(histories[part])
        self.pairs = list(dict.fromkeys((part.source.name, part.target.name) for part in links))
        nodes, pairs = ({key: at for at, key in enumerate(keys)} for keys in (self.nodes, self.pairs))
        self.source, self.target = np.array([[nodes[name] for name in pair] for pair in self.pairs]).T
        self._links = [
            (pairs[part.source.name, part.target.name], histories[part])
            for part in sorted(links, key=lambda part: sharing_order(histories[part][0].channel.scenario))
        ]
        self._channels: dict[ChannelRecipe, Callable[[Floats], Power]] = {}

    def at(self, times_s: Floats) -> Levels:
        """At rising times."""
        samples = np.rint(times_s * self._sample_rate_hz).astype(np.int64)
        spells = [
            [
                Spell(instants, version.keys, getattr(version.layers[-1].recipe, "noise_dbfs", None))
                for history in lives
                for instants, version in versions_during(history, samples)
            ]
            for lives in self._lives.values()
        ]
        linked, power = self._link_powers(times_s, samples)

        def of_nodes(read: Callable[[Spell], float | None]) -> Floats:
            values = np.full((len(spells), len(times_s)), np.nan)
            for row, own in zip(values, spells, strict=True):
                for spell in own:
                    row[spell.instants] = read(spell)
            return values

        def key(table: str, name: str) -> Floats:
            return of_nodes(lambda spell: (keys := getattr(spell.keys, table)) and getattr(keys, name))

        own_dbfs = key("transmit", "level_dbfs")[self.source]
        expected_dbfs = key("noise", "reference_dbfs")[self.target]
        stated_dbfs = np.where(np.isnan(own_dbfs), expected_dbfs, own_dbfs)
        through_db, sent_dbfs = decibels(power.sum(axis=0)), np.nan_to_num(stated_dbfs)
        antennas = np.nan_to_num(key("array", "antennas"), nan=1)[self.source]
        full_scale_dbm = key("receive", "full_scale_dbm")[self.target]
        received_dbm = through_db + decibels(antennas) + own_dbfs + full_scale_dbm
        radiated_dbm = key("transmit", "power_dbm")[self.source]
        direct, scattered = power * (antennas * 10 ** (sent_dbfs / 10))
        return Levels(
            times_s=times_s,
            spells=spells,
            source=self.source,
            target=self.target,
            linked=linked,
            direct=direct,
            scattered=scattered,
            gain_db=np.where(np.isnan(received_dbm), through_db, received_dbm - radiated_dbm),
            received_dbm=received_dbm,
            is_stated=~np.isnan(stated_dbfs),
            noise=np.nan_to_num(10 ** (of_nodes(attrgetter("noise_dbfs")) / 10)),
        )

    def _link_powers(self, times_s: Floats, samples: Integers) -> tuple[Bools, Floats]:
        """Which pairs are linked, and their direct and scattered power gain from one antenna's samples to another's."""
        linked = np.zeros((len(self.pairs), len(times_s)), np.bool_)
        power = np.zeros((2, *linked.shape))
        known, self._channels = self._channels, {}
        for pair, history in self._links:
            for recipe, (instants, amplitudes) in _mixes(history, samples).items():
                self._channels[recipe] = channel = known.get(recipe) or self._channel(recipe.scenario)
                linked[pair, instants] = True
                power[:, pair, instants] += np.array(channel(times_s[instants])) * amplitudes**2
        return linked, power

    def _channel(self, scenario: Scenario) -> Callable[[Floats], Power]:
        model = build_model(scenario, link := scenario.links[0])
        if self._traced:
            return partial(traced_power, model, bands=bands_of(scenario, link))
        return partial(mean_power, model)


def decibels(power: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power)


def versions_during(history: History, samples: Integers) -> Iterator[tuple[slice, Version]]:
    """The versions that hold at any of the rising samples, while the part exists."""
    first = int(samples.searchsorted(history[0].start))
    while first < len(samples):
        later = bisect_right(history, samples[first], key=_start)
        end = int(samples.searchsorted(history[later].start)) if later < len(history) else len(samples)
        if history[later - 1].layers:
            yield slice(first, end), history[later - 1]
        first = end


def _mixes(history: History, samples: Integers) -> dict[ChannelRecipe, tuple[Integers, Floats]]:
    """At which instants each of a link's channels is heard, and with what amplitude. Two that fade are independent."""
    parts: dict[ChannelRecipe, list[tuple[Integers, Floats]]] = {}
    for instants, version in versions_during(history, samples):
        amplitudes: dict[ChannelRecipe, Floats] = {}
        for recipe, gain, start, fade_samples in version.layers:
            assert isinstance(recipe, ChannelRecipe)
            weight: Floats = np.ones(instants.stop - instants.start)
            if amplitudes and fade_samples:
                weight = ramp((samples[instants] - start + 0.5) / fade_samples)
            amplitudes = {under: amplitude * (1 - weight) for under, amplitude in amplitudes.items()}
            amplitudes[recipe] = amplitudes.get(recipe, 0) + gain * weight
        for recipe, amplitude in amplitudes.items():
            if len(heard := np.flatnonzero(amplitude)):
                parts.setdefault(recipe, []).append((instants.start + heard, amplitude[heard]))
    return {
        recipe: (np.concatenate([at for at, _ in own]), np.concatenate([amplitude for _, amplitude in own]))
        for recipe, own in parts.items()
    }
