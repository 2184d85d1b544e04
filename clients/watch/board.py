"""The latest that is known of an emulator, and a bounded past. One thread writes it and others read."""

import threading
import time
from collections import deque

from fadeline.clients.watch.cells import FEW_LINKS, terminals_of
from fadeline.clients.watch.history import HISTORY_REPORTS, LinkHistory
from fadeline.emulator.wire import Fields, Report

_MOST_CHOSEN = 4  # by pages that are open together
_CHOSEN_S = 5.0  # after a page has last asked for it
_WAKE_POINTS = 8

Place = tuple[float, float, float]


def has_restarted(before: Fields, after: Fields) -> bool:
    """Whether two statuses are of different runs."""
    is_same = all(before[key] == after[key] for key in ("seed", "carrier_hz", "sample_rate_hz"))
    is_same &= before["telemetry"]["address"] == after["telemetry"]["address"]
    return not is_same or after["uptime_s"] < before["uptime_s"]


class Board:
    def __init__(self, plots: bool) -> None:
        """With `plots`, it follows links in detail: those that are chosen, or else the first of a few."""
        self.answered = threading.Event()
        """Set once the first attempt to connect has ended, either way."""

        self.mapped = threading.Event()
        """Set once the nodes are known."""

        self._plots, self._lock = plots, threading.Lock()
        self._problem: str | None = "connecting"
        self._health: Fields | None = None
        self._chosen: dict[int, float] = {}
        self._is_wished = False
        self._asked_s: float | None = None
        self._unreadable_reports = 0
        self._forget()

    def take(self, report: Report) -> None:
        with self._lock:
            try:
                self._file(report.topic, report.fields)
            except (AttributeError, KeyError, TypeError, ValueError):
                self._unreadable_reports += 1
        self.answered.set()

    def lose(self, problem: str) -> None:
        """The past stays on show until an emulator answers again."""
        with self._lock:
            self._problem = problem
        self.answered.set()

    def note_question(self) -> None:
        """A status has been asked for."""
        with self._lock:
            self._asked_s = time.monotonic()

    def choose(self, wish: int | None) -> int | None:
        """Follow a link for a while, and give its number. For one that is not there, the first terminal's is taken."""
        overview = self.overview()
        numbers = [link["link"] for link in overview["health"]["links"]] if overview["health"] else []
        if wish is None or wish not in numbers:
            best = [one["link"] for one in overview["terminals"] if one["link"] is not None]
            if (wish := next(iter(best if len(numbers) > FEW_LINKS else numbers), None)) is None:
                return None
        with self._lock:
            self._is_wished |= self._chosen.pop(wish, None) is None
            self._chosen = dict([*self._chosen.items(), (wish, time.monotonic())][-_MOST_CHOSEN:])
        return wish

    def has_new_wishes(self) -> bool:
        with self._lock:
            is_wished, self._is_wished = self._is_wished, False
        return is_wished

    def topics(self, health: Fields) -> list[str]:
        """What is needed of an emulator with this status, and no more: it works out all that is subscribed to."""
        links, topics = health["links"], {"network/nodes"}
        if health["paced"] and any("duty_cycle" not in link for link in links):  # links that carry no samples
            topics.add("network/levels")
        with self._lock:
            self._chosen = {at: then_s for at, then_s in self._chosen.items() if time.monotonic() < then_s + _CHOSEN_S}
            chosen = [link for link in links if link["link"] in self._chosen]
        if len(links) <= FEW_LINKS:
            topics.add("rays")
            chosen = chosen or links[: self._plots]
        for link in chosen:
            kinds = ("clusters", "impulse_response") if "rays" in topics else ("rays", "clusters", "impulse_response")
            topics.update(f"{kind}/{link['link']}" for kind in kinds)
            topics.update(f"position/{link[end]}" for end in ("from", "to"))
        return sorted(topics)

    def overview(self) -> Fields:
        """The last status, with what else is known of each link. `problem` says why it is stale, if it is."""
        with self._lock:
            health, links = self._health, []
            for link in health["links"] if health else ():
                history = self._links.get(link["link"])
                is_current = history and (len(self._ends) <= FEW_LINKS or link["link"] in self._chosen)
                summary = history.summary if history and is_current else {}
                links.append(summary | self._mean_levels.get((link["from"], link["to"]), {}) | link)
            overview = {
                "problem": self._problem,
                "unanswered_s": 0.0 if self._asked_s is None else time.monotonic() - self._asked_s,
                "unreadable_reports": self._unreadable_reports,
            }
            nodes = self._nodes
        return overview | {"health": health and health | {"links": links}, "terminals": terminals_of(nodes, links)}

    def map(self) -> Fields:
        with self._lock:
            return {"nodes": [{"name": at, "wake_m": list(self._wakes[at])} | one for at, one in self._nodes.items()]}

    def plots(self, link: int | None) -> Fields | None:
        """What the page draws for a link."""
        with self._lock:
            if link is None or link not in self._ends or not self._health:
                return None
            trails = {name: list(self._trails.get(name) or self._wakes.get(name) or ()) for name in self._ends[link]}
            history = (self._links.get(link) or LinkHistory(self._health["sample_rate_hz"])).copy()
        nodes = [{"name": name, "trail_m": trail} for name, trail in trails.items() if trail]
        return {"link": link, "nodes": nodes, "summary": history.summary, **history.plots()}

    def _forget(self) -> None:
        self._ends: dict[int, tuple[str, str]] = {}
        self._latencies: dict[int, int] = {}
        self._links: dict[int, LinkHistory] = {}
        self._nodes: dict[str, Fields] = {}
        self._mean_levels: dict[tuple[str, str], Fields] = {}
        self._wakes: dict[str, deque[Place]] = {}
        self._trails: dict[str, deque[Place]] = {}

    def _file(self, topic: str, fields: Fields) -> None:
        kind = topic.partition("/")[0]
        if topic == "health":
            self._take_health(fields)
        elif topic == "network/nodes":
            self._take_nodes(fields["nodes"])
        elif topic == "network/levels":
            self._mean_levels = {
                (source, target): {key: heard[key] for key in ("received_dbm", "sinr_db") if heard[key] is not None}
                for target, receiver in fields["receivers"].items()
                for source, heard in receiver["transmitters"].items()
            }
        elif kind == "position":
            _extend(self._trails.setdefault(str(fields["node"]), deque(maxlen=HISTORY_REPORTS)), fields["position_m"])
        elif self._health and (number := fields["link"]) in self._ends:
            if number not in self._links:
                self._links[number] = LinkHistory(self._health["sample_rate_hz"])
            self._links[number].latency_samples = self._latencies[number]
            self._links[number].take(kind, fields)

    def _take_nodes(self, nodes: dict[str, Fields]) -> None:
        wakes = {name: self._wakes.get(name) or deque(maxlen=_WAKE_POINTS) for name in nodes}
        for name, node in nodes.items():
            _extend(wakes[name], node["position_m"])
        self._nodes = {name: {key: one[key] for key in ("cell", "azimuth_deg")} for name, one in nodes.items()}
        self._wakes = wakes
        self.mapped.set()

    def _take_health(self, health: Fields) -> None:
        ends = {int(link["link"]): (str(link["from"]), str(link["to"])) for link in health["links"]}
        if self._health and has_restarted(self._health, health):
            self._forget()
        self._ends, self._latencies = ends, {link["link"]: link["latency_samples"] for link in health["links"]}
        followed = ends.keys() if len(ends) <= FEW_LINKS else ends.keys() & self._chosen.keys()
        names = {name for number in followed for name in ends[number]}
        self._links = {number: one for number, one in self._links.items() if number in followed}
        self._trails = {name: trail for name, trail in self._trails.items() if name in names}
        self._health, self._problem, self._asked_s = health, None, None


def _extend(trail: deque[Place], position_m: list[float]) -> None:
    east, north, up = map(float, position_m)
    if not trail or trail[-1] != (east, north, up):
        trail.append((east, north, up))
