"""A plan, a stretch of time after another, so that its memory does not grow with its length."""

import math
from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np

from fadeline.engine.network.survey import Levels, Survey, is_cell
from fadeline.engine.numerics.arrays import Floats, Integers
from fadeline.engine.scenario.schema import Scenario
from fadeline.offline.plan.handovers import Camping

NO_PAIR = -1

_ROWS_AT_ONCE = 2**20
_INSTANTS_AT_ONCE = 4096
_SUBCARRIERS_PER_BLOCK = 12


class Request(NamedTuple):
    seconds: float
    step_s: float = 1.0
    start_s: float = 0.0
    hysteresis_db: float = 3.0
    time_to_trigger_s: float = 0.0
    resource_blocks: int | None = None
    traced: bool = False

    @property
    def instants(self) -> int:
        """Both ends count."""
        return math.floor(self.seconds / self.step_s + 1e-6) + 1

    @property
    def rsrp_offset_db(self) -> float | None:
        """From the power of a fully loaded carrier to that of one subcarrier."""
        return -10 * math.log10(_SUBCARRIERS_PER_BLOCK * self.resource_blocks) if self.resource_blocks else None


class Handover(NamedTuple):
    time_s: float
    terminal: str
    source: str
    target: str
    position_m: tuple[float, ...]


class Stretch(NamedTuple):
    levels: Levels
    best: Integers
    """(terminal, time): the pair on which its strongest cell reaches it, or `NO_PAIR`."""

    serving: Integers
    """The same for the cell that serves it."""

    handovers: list[Handover]


class Output(Protocol):
    """Anything that is made from a plan. It is given every stretch, in order."""

    def add(self, stretch: Stretch) -> None: ...


class Planner:
    def __init__(self, scenario: Scenario, request: Request) -> None:
        self.scenario, self.request = scenario, request
        self._survey = survey = Survey(scenario, traced=request.traced)
        self.nodes, self.pairs, self.timeline = survey.nodes, survey.pairs, survey.timeline
        self.cells = {name for name, node in self.nodes.items() if is_cell(node)}
        heard: dict[str, list[int]] = {name: [] for name in self.nodes if name not in self.cells}
        for pair, (_, target) in enumerate(self.pairs):
            heard.get(target, []).append(pair)
        self.terminals = {
            name: np.array([pair for pair in pairs if self.pairs[pair][0] in self.cells] or pairs)
            for name, pairs in heard.items()
            if pairs
        }
        """For each, the pairs on which it may be served. One that hears no cell takes any transmitter for one."""

        numbers = {pair: at for at, pair in enumerate(self.pairs)}
        self.reverse = np.array([*(numbers.get(pair[::-1], NO_PAIR) for pair in self.pairs), NO_PAIR])
        """For each pair, and last for `NO_PAIR`."""

    def run(self, outputs: Iterable[Output]) -> None:
        request, outputs = self.request, list(outputs)
        rule = request.hysteresis_db, request.time_to_trigger_s
        camping = [Camping(len(pairs), *rule) for pairs in self.terminals.values()]
        count = min(max(_ROWS_AT_ONCE // len(self.pairs), 1), _INSTANTS_AT_ONCE)
        before: tuple[float, Floats] | None = None
        for first in range(0, request.instants, count):
            steps = np.arange(first, min(first + count, request.instants))
            levels = self._survey.at(request.start_s + request.step_s * steps)
            stretch = self._served(levels, camping, before)
            for output in outputs:
                output.add(stretch)
            before = levels.times_s[-1], levels.positions_m[:, -1:].copy()

    def _served(self, levels: Levels, camping: list[Camping], before: tuple[float, Floats] | None) -> Stretch:
        """`before` is the last time and the places of the stretch before, after which a handover may still come."""
        times_s, places_m = levels.times_s, levels.positions_m
        if before:
            times_s, places_m = np.r_[before[0], times_s], np.concatenate([before[1], places_m], axis=1)
        best, serving = np.empty((2, len(camping), len(levels.times_s)), np.int64)
        handovers = []
        for at, (name, pairs) in enumerate(self.terminals.items()):
            levels_db = levels.level_dbfs[pairs]
            best[at] = np.where(levels_db.max(axis=0) > -np.inf, pairs[levels_db.argmax(axis=0)], NO_PAIR)
            cells, changes = camping[at].follow(levels.times_s, levels_db)
            serving[at] = np.r_[pairs, NO_PAIR][cells]
            route_m = places_m[levels.target[pairs[0]]].T
            where_m = np.array([np.interp([one[0] for one in changes], times_s, axis) for axis in route_m]).T.tolist()
            for (time_s, old, new), position_m in zip(changes, where_m, strict=True):
                handovers.append(
                    Handover(time_s, name, self.pairs[pairs[old]][0], self.pairs[pairs[new]][0], tuple(position_m))
                )
        return Stretch(levels, best, serving, sorted(handovers))


def along(values: Floats, pairs: Integers) -> Floats:
    """From (pair, time), the values of the given pair at each time: (terminal, time). NaN for `NO_PAIR`."""
    return np.where(pairs == NO_PAIR, np.nan, np.take_along_axis(values, pairs, axis=0))
