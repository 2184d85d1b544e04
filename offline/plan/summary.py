"""What a plan comes to, for each terminal and in a screenful."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from fadeline.engine import __version__
from fadeline.engine.network.advice import listed
from fadeline.engine.nodes.elements import is_isotropic
from fadeline.engine.numerics.arrays import Floats
from fadeline.offline.plan.planner import NO_PAIR, Handover, Planner, Stretch, along
from fadeline.offline.plan.ports import CREST_DB, Headroom

_BINS_PER_DB, _SPAN_DB = 10, 300
_TERMINALS, _HANDOVERS, _FAULTS = 12, 5, 3  # how many the screen has room for
_LONG_STEP_M = 10.0  # a fifth of the distance over which shadowing changes outdoors


class Spread:
    """How some rows of levels are distributed, to 0.1 dB."""

    def __init__(self, rows: int) -> None:
        self._counts = np.zeros((rows, 2 * _SPAN_DB * _BINS_PER_DB + 1), np.uint32)

    def add(self, levels_db: Floats) -> None:
        row, instant = np.nonzero(np.isfinite(levels_db))
        bins = np.rint((np.clip(levels_db[row, instant], -_SPAN_DB, _SPAN_DB) + _SPAN_DB) * _BINS_PER_DB)
        np.add.at(self._counts, (row, bins.astype(np.int64)), np.uint32(1))

    def quantile_db(self, share: float) -> Floats:
        """For each row. NaN for one without any level."""
        bins = [np.searchsorted(below := row.cumsum(), max(share * below[-1], 1)) for row in self._counts]
        return np.where(self._counts.any(axis=1), np.array(bins) / _BINS_PER_DB - _SPAN_DB, np.nan)


class Summary:
    """Levels are those of the serving cell."""

    def __init__(self, planner: Planner) -> None:
        self._planner = planner
        self.headroom = Headroom(planner)
        self._received, self._gain, self._sinr, self._uplink = (Spread(len(planner.terminals)) for _ in range(4))
        self._served = np.zeros(len(planner.pairs), np.int64)
        self._linked = np.zeros(len(planner.terminals), np.int64)
        self._handovers = dict.fromkeys(planner.terminals, 0)
        self._first_handovers: list[Handover] = []
        self._unbudgeted = np.zeros(len(planner.pairs), np.bool_)
        self._is_assumed = self._is_expected = False
        self._longest_step_m = 0.0
        shaped = {name for name, node in planner.nodes.items() if not is_isotropic(node.array)}
        self._patterned = np.array([not shaped.isdisjoint(pair) for pair in planner.pairs])

    def add(self, stretch: Stretch) -> None:
        levels, serving, planner = stretch.levels, stretch.serving, self._planner
        self.headroom.add(stretch)
        self._received.add(along(levels.received_dbm, serving))
        self._gain.add(along(levels.gain_db, serving))
        self._sinr.add(along(levels.sinr_db, serving))
        self._uplink.add(along(levels.received_dbm, planner.reverse[serving]))
        self._served += np.bincount(serving[serving != NO_PAIR], minlength=len(self._served))
        for handover in stretch.handovers:
            self._handovers[handover.terminal] += 1
        self._first_handovers = [*self._first_handovers, *stretch.handovers[:_HANDOVERS]][:_HANDOVERS]
        self._unbudgeted |= (levels.linked & np.isnan(levels.received_dbm)).any(axis=1)
        self._is_assumed |= bool((levels.linked & ~levels.is_stated).any())
        self._is_expected |= bool(levels.scattered[self._patterned].any())
        for at, pairs in enumerate(planner.terminals.values()):
            self._linked[at] += levels.linked[pairs].any(axis=0).sum()
            steps_m = np.linalg.norm(np.diff(levels.positions_m[levels.target[pairs[0]]], axis=0), axis=1)
            if len(pairs) > 1 and len(steps_m := steps_m[np.isfinite(steps_m)]):
                self._longest_step_m = max(self._longest_step_m, float(np.median(steps_m)))

    @property
    def has_budgets(self) -> bool:
        return not self._unbudgeted.all()

    def facts(self) -> str:
        planner, request = self._planner, self._planner.request
        cells = planner.cells & {name for pair in planner.pairs for name in pair}
        counts = (len(cells), "cell"), (len(planner.terminals), "terminal"), (len(planner.pairs), "link")
        return (
            f"{', '.join(_counted(*one) for one in counts)}; {request.start_s:g} to"
            f" {request.start_s + request.seconds:g} s in steps of {request.step_s:g} s; seed {planner.scenario.seed};"
            f" Fadeline {__version__}"
        )

    def rule(self) -> str:
        request = self._planner.request
        return f"{request.hysteresis_db:g} dB of hysteresis and {request.time_to_trigger_s:g} s to trigger"

    def table(self) -> tuple[list[str], list[list[str]]]:
        """Its headings, and a row for each terminal. The first two columns are names."""
        planner, offset_db = self._planner, self._planner.request.rsrp_offset_db
        name, spread, shift_db = ("RSRP dBm" if offset_db else "received dBm"), self._received, offset_db or 0.0
        if not self.has_budgets:
            name, spread, shift_db = "gain dB", self._gain, 0.0
        columns = {
            f"{name}: least": spread.quantile_db(0) + shift_db,
            "median": spread.quantile_db(0.5) + shift_db,
            "most": spread.quantile_db(1) + shift_db,
            "SINR dB: 5%": self._sinr.quantile_db(0.05),
            "median ": self._sinr.quantile_db(0.5),
            "uplink dBm": self._uplink.quantile_db(0.5),
        }
        rows = []
        for at, (terminal, pairs) in enumerate(planner.terminals.items()):
            served, main = self._served[pairs], "-"
            if served.any():
                main = f"{planner.pairs[pairs[served.argmax()]][0]} {served.max() / self._linked[at]:.0%}"
            levels = ("-" if math.isnan(values[at]) else f"{values[at]:z.1f}" for values in columns.values())
            rows.append([terminal, main, *levels, f"{self._handovers[terminal]:,}"])
        return ["terminal", "mostly on", *map(str.strip, columns), "handovers"], rows

    def ports(self) -> list[str]:
        """What would clip or underflow, or else how near it comes."""
        rooms = self.headroom.rooms.values()
        if faults := self.headroom.faults():
            return [fault.text for fault in faults]
        if not rooms:
            return [] if self.headroom.unjudged else ["No port is fixed-point, so none can clip or underflow."]
        above, below = min(one.above.least_db for one in rooms), min(one.below.least_db for one in rooms)
        return [
            f"No port clips or underflows. Beyond fading and a crest of {CREST_DB:g} dB,"
            f" there are {above:.1f} dB to spare above and {below:.1f} dB below."
        ]

    def warnings(self) -> Iterator[str]:
        planner = self._planner
        if len(lacking := np.flatnonzero(self._unbudgeted)):
            assumed = ". A transmitter with no stated level counts as sending at 0 dBFS" if self._is_assumed else ""
            yield (
                f"{listed([' > '.join(planner.pairs[at]) for at in lacking])}: no link budget, so received_dbm is empty"
                f" and gain_db holds the level. Give the senders transmit, and the receivers receive{assumed}"
            )
        if self.headroom.unjudged:
            names = listed(list(self.headroom.unjudged))
            yield f"{names}: not checked for clipping, as a sender's level is not stated. Give it transmit"
        if self._longest_step_m > _LONG_STEP_M:
            step_s = planner.request.step_s * _LONG_STEP_M / self._longest_step_m
            yield (
                f"a terminal moves {self._longest_step_m:.0f} m in a step, so handovers may be missed."
                f" Add --step-s {10.0 ** math.floor(math.log10(step_s)):g}"
            )

    def lines(self) -> Iterator[str]:
        headings, rows = self.table()
        if left_out := max(len(rows) - _TERMINALS, 0):
            rows = [rows[at] for at in np.argsort(self._sinr.quantile_db(0.05), kind="stable")[:_TERMINALS]]
        if rows:
            yield from ("", *_aligned([headings, *rows]))
        if left_out:
            yield f"and {left_out} more, with a better SINR"
        yield ""
        if any(len(pairs) > 1 for pairs in self._planner.terminals.values()):
            count = sum(self._handovers.values())
            first = f". The first {_HANDOVERS}" * (count > _HANDOVERS)
            yield f"{_counted(count, 'handover')}, with {self.rule()}{first}{':' if count else '.'}"
            for time_s, terminal, source, target, (east_m, north_m, _) in self._first_handovers:
                place = f"{east_m:.0f} m east, {north_m:.0f} m north"
                yield f"{time_s:10.2f} s  {terminal}: {source} > {target}, at {place}"
        yield from (ports := self.ports())[:_FAULTS]
        if len(ports) > _FAULTS:
            yield f"and {len(ports) - _FAULTS} more. The page (--html) lists them all"
        yield from self.notes()

    def notes(self) -> Iterator[str]:
        if self._is_expected and not self._planner.request.traced:
            yield "Through patterns, scattered power is an expected value. It may be a few dB off; --rays is exact."


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(cell.ljust(widths[at]) if at < 2 else cell.rjust(widths[at]) for at, cell in enumerate(row))
