"""One link's recent reports, reduced to what is drawn."""

import copy
import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Self

from fadeline.clients.watch.responses import Profile, carrier_gain_db, frequency_response, waterfall
from fadeline.emulator.wire import Fields

HISTORY_REPORTS = 600

_WATERFALL_ROWS = 150
_MARKED_REPORTS = 15  # how long a birth or a death stays marked on the map
_MAX_CLUSTERS = 300
_SUMMARY_KEYS = ("time_s", "gain_db", "power_db", "delay_spread_s", "doppler_spread_hz")


class LinkHistory:
    def __init__(self, sample_rate_hz: float) -> None:
        self.latency_samples = 0
        self.summary: Fields = {}
        self._sample_rate_hz = sample_rate_hz
        self._gains: deque[tuple[float, float, float]] = deque(maxlen=HISTORY_REPORTS)
        self._fading: deque[tuple[float, float]] = deque(maxlen=HISTORY_REPORTS)
        self._profiles: deque[Profile] = deque(maxlen=_WATERFALL_ROWS)
        self._response: Fields | None = None
        self._clusters: list[Fields] = []
        self._born: deque[list[int]] = deque(maxlen=_MARKED_REPORTS)
        self._died: deque[list[Fields]] = deque(maxlen=_MARKED_REPORTS)
        self._births = self._deaths = 0
        self._budget_db = 0.0

    def take(self, kind: str, fields: Fields) -> None:
        time_s = float(fields["time_s"])
        if time_s < self.summary.get("time_s", -math.inf):  # the stream was wound back
            self._gains.clear()
            self._fading.clear()
            self._profiles.clear()
        if kind == "rays":
            self.summary = {key: float(fields[key]) for key in _SUMMARY_KEYS}
            self._budget_db = float(fields["budget_db"])
            self._gains.append((time_s, self.summary["power_db"], self.summary["gain_db"]))
        elif kind == "clusters":
            clusters = sorted(fields["clusters"], key=lambda cluster: -cluster["power_db"])
            born, died = list(fields["born"]), set(fields["died"])
            self._born.append(born)
            self._died.append([cluster for cluster in self._clusters if cluster["id"] in died])
            self._births, self._deaths = self._births + len(born), self._deaths + len(died)
            self._clusters = clusters
        elif kind == "impulse_response":
            taps = fields["taps"] * 10 ** (-self._budget_db / 20)  # the channel alone, as in the other plots
            self._profiles.append(Profile.of(time_s, fields["first_tap"] - self.latency_samples, taps))
            self._fading.append((time_s, carrier_gain_db(taps)))
            self._response = frequency_response(taps, self._sample_rate_hz)

    def copy(self) -> Self:
        """A view that later reports leave alone, so that it can be drawn without holding them up."""
        other = copy.copy(self)
        other._gains, other._profiles = self._gains.copy(), self._profiles.copy()
        other._fading, other._born, other._died = self._fading.copy(), self._born.copy(), self._died.copy()
        return other

    def plots(self) -> Fields:
        young = {identity for born in self._born for identity in born}
        return {
            "gain": _columns(self._gains, "time_s", "power_db", "gain_db"),
            "fading": _columns(self._fading, "time_s", "gain_db"),
            "clusters": [cluster | {"young": cluster["id"] in young} for cluster in self._clusters[:_MAX_CLUSTERS]],
            "dead": [cluster for died in self._died for cluster in died][-_MAX_CLUSTERS:],
            "counts": {"alive": len(self._clusters), "born": self._births, "died": self._deaths},
            "waterfall": waterfall(self._profiles, self._sample_rate_hz),
            "response": self._response,
        }


def _columns(rows: Iterable[Sequence[float]], *keys: str) -> Fields:
    return {key: [row[column] for row in rows] for column, key in enumerate(keys)}
