"""Where samples would not fit a converter or a port that has a full scale."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fadeline.engine.network.survey import decibels
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.nodes.node import Node
from fadeline.offline.plan.planner import Planner, Stretch

CREST_DB = 10.0
"""Above its mean power. An OFDM signal's I or Q passes that in 15 of a million samples."""

ABOVE_ROUNDING_DB = 10.0
"""A signal that is less than this above the rounding noise underflows."""

# A Rayleigh-fading power is above the first of these, and below the second, for 1% of the time.
_FADING_PEAK, _FADING_TROUGH = -math.log(0.01), -math.log(0.99)
_INT16_STEP = 1 / 32767
_MOST_SPANS = 100


class Limit(NamedTuple):
    """Levels are those of the node's own samples, before any port's gain."""

    name: str
    is_input: bool
    full_scale_dbfs: float
    rounding_dbfs: float
    against_clipping: str
    against_underflow: str


@dataclass
class Margin:
    """How near the samples come to one limit, in dB. Below zero they pass it."""

    least_db: float = math.inf
    least_at_s: float = math.nan
    spans_s: list[list[float]] = field(default_factory=list)
    """The first and last instant of the first stretches in which they pass it."""

    instants: int = 0
    """At how many they do in all."""

    def add(self, times_s: Floats, margins_db: Floats, step_s: float) -> None:
        if margins_db[worst := margins_db.argmin()] < self.least_db:
            self.least_db, self.least_at_s = float(margins_db[worst]), float(times_s[worst])
        self.instants += int((margins_db < 0).sum())
        edges = np.flatnonzero(np.diff(margins_db < 0, prepend=False, append=False)).reshape(-1, 2)[:_MOST_SPANS]
        for from_s, to_s in times_s[edges - np.arange(2)].tolist():
            if self.spans_s and from_s < self.spans_s[-1][1] + 1.5 * step_s:
                self.spans_s[-1][1] = to_s
            elif len(self.spans_s) < _MOST_SPANS:
                self.spans_s.append([from_s, to_s])


class Fault(NamedTuple):
    node: str
    text: str
    margin: Margin


@dataclass
class Room:
    node: str
    limit: Limit
    above: Margin = field(default_factory=Margin)
    below: Margin = field(default_factory=Margin)


class Headroom:
    """All transmitters send at once, and all their links are at a peak or in a trough of their fading together."""

    def __init__(self, planner: Planner) -> None:
        self._names, self._step_s = list(planner.nodes), planner.request.step_s
        self.rooms: dict[str, Room] = {}
        self.unjudged: dict[str, None] = {}
        """Limits behind a transmitter whose level is not stated."""

    def add(self, stretch: Stretch) -> None:
        levels = stretch.levels
        limited = [(at, one) for at, own in enumerate(levels.spells) for one in own if any(_limits("", one.keys))]
        if not limited:
            return
        direct, swing = np.sqrt(levels.direct), np.sqrt(_FADING_PEAK * levels.scattered)
        troughs = np.maximum(np.maximum(direct - swing, 0) ** 2, _FADING_TROUGH * levels.power)
        most, least = (decibels(levels.at_receivers(one) + levels.noise) for one in ((direct + swing) ** 2, troughs))
        unstated = levels.at_receivers(1.0 * (levels.linked & ~levels.is_stated))
        for at, (instants, keys, _) in limited:
            times_s = levels.times_s[instants]
            for limit in _limits(self._names[at], keys):
                high_dbfs, low_dbfs = most[at, instants], least[at, instants]
                if limit.is_input and keys.transmit:
                    high_dbfs = low_dbfs = np.full(len(times_s), keys.transmit.level_dbfs)
                elif limit.is_input or unstated[at, instants].any():
                    self.unjudged[limit.name] = None
                    continue
                room = self.rooms.setdefault(limit.name, Room(self._names[at], limit))
                room.above.add(times_s, limit.full_scale_dbfs - CREST_DB - high_dbfs, self._step_s)
                low_dbfs = np.where(low_dbfs > -np.inf, low_dbfs, np.inf)  # silence loses nothing
                room.below.add(times_s, low_dbfs - ABOVE_ROUNDING_DB - limit.rounding_dbfs, self._step_s)

    def faults(self) -> list[Fault]:
        """The worst first."""
        found = [
            Fault(room.node, f"{room.limit.name} would {verb} {self._when(margin)}. {fix}", margin)
            for room in self.rooms.values()
            for margin, verb, fix in (
                (room.above, "clip", room.limit.against_clipping),
                (room.below, "underflow", room.limit.against_underflow),
            )
            if margin.instants
        ]
        return sorted(found, key=lambda fault: fault.margin.least_db)

    def _when(self, margin: Margin) -> str:
        (from_s, to_s), *later = margin.spans_s
        more = f" and later, {margin.instants * self._step_s:g} s in all" if later else ""
        first = f"from {from_s:g} to {to_s:g} s" if from_s < to_s else f"at {from_s:g} s"
        return f"{first}{more}, by up to {-margin.least_db:.1f} dB at {margin.least_at_s:g} s"


def _limits(name: str, node: Node) -> Iterator[Limit]:
    if node.input and node.input.format == "ci16":
        fixes = "Let the radio send less, and raise gain_db", "Let the radio send more, and lower gain_db"
        yield Limit(f"nodes.{name}.input", True, *_range_dbfs(1, _INT16_STEP, -node.input.gain_db), *fixes)
    if keys := node.quantisation:
        span = _range_dbfs(keys.full_scale, keys.full_scale / 2 ** (keys.bits - 1), 0)
        yield Limit(f"nodes.{name}.quantisation", False, *span, "Raise its full_scale", "Lower its full_scale")
    for at, port in enumerate(node.output):
        if port.fixed_point or port.format == "ci16":
            span = _range_dbfs(1, _INT16_STEP, port.gain_db)
            yield Limit(f"nodes.{name}.output[{at}]", False, *span, "Lower its gain_db", "Raise its gain_db")


def _range_dbfs(full_scale: float, step: float, gain_db: float) -> tuple[float, float]:
    """Rounding adds a twelfth of the squared step to I, and as much to Q."""
    return 20 * math.log10(full_scale) - gain_db, 10 * math.log10(step**2 / 6) - gain_db
