"""What a gNB's SIB19 has to say during a plan, as CSV."""

from itertools import chain
from operator import itemgetter
from typing import BinaryIO

import numpy as np

from fadeline.engine.network.survey import versions_during
from fadeline.engine.sib19.assistance import assistance_at, is_satellite_downlink, why_no_assistance
from fadeline.engine.sib19.fields import rows_of
from fadeline.engine.timeline.timeline import History
from fadeline.engine.timeline.versions import LinkPart
from fadeline.offline.errors import UsageError
from fadeline.offline.plan.csv_files import as_cell
from fadeline.offline.plan.planner import Planner, Stretch


class Sib19Rows:
    """A row for each instant and each link that comes down from a satellite."""

    def __init__(self, planner: Planner, file: BinaryIO) -> None:
        """Raises `UsageError` if there is no such link, or one has no SIB19."""
        self._file, self._sample_rate_hz = file, planner.scenario.sample_rate_hz
        histories = planner.timeline.histories
        links = sorted(part for part in histories if isinstance(part, LinkPart))
        self._downlinks = {part: histories[part] for part in links if _is_downlink(histories[part])}
        if not self._downlinks:
            raise UsageError("--sib19: no link comes down from a satellite. Give a node an orbit, or leave this out.")
        self._has_header = False

    def add(self, stretch: Stretch) -> None:
        times_s = stretch.levels.times_s
        samples = np.rint(times_s * self._sample_rate_hz).astype(np.int64)
        rows = []
        for part, history in self._downlinks.items():
            ends = {"from": as_cell(part.source.name), "to": as_cell(part.target.name)}
            for instants, version in versions_during(history, samples):
                scenario = version.channel.scenario
                if problem := why_no_assistance(scenario, scenario.links[0]):
                    raise UsageError(f"--sib19: {problem}")
                rows += [ends | row for row in rows_of(assistance_at(scenario, scenario.links[0], times_s[instants]))]
        header = [] if self._has_header else [list(row) for row in rows[:1]]
        self._has_header |= bool(rows)
        for values in chain(header, map(dict.values, sorted(rows, key=itemgetter("epoch_s")))):
            self._file.write(",".join("" if value is None else str(value) for value in values).encode() + b"\n")


def _is_downlink(history: History) -> bool:
    scenario = history[0].channel.scenario
    return is_satellite_downlink(scenario, scenario.links[0])
