"""The reports on one link. A channel is a function of time, so they are worked out beside the stream, not in it."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from fadeline.emulator.changes import Changes
from fadeline.emulator.network import RunningLink
from fadeline.emulator.side_work import SideWork
from fadeline.emulator.telemetry.clusters import ClusterTracker
from fadeline.emulator.wire import Fields, Report
from fadeline.engine import Rays, Scenario
from fadeline.engine.channel import link_state
from fadeline.engine.nodes.trajectories.building import trajectory_of

_MAX_BACKLOG = 256


class LinkReporter:
    """Reports at fixed sample indices, as the link's stream passes them."""

    def __init__(self, scenario: Scenario, changes: Changes, link: RunningLink, nodes: Iterable[str]) -> None:
        """`nodes` are those whose positions go by this link's time."""
        self._link = link
        self._sample_rate_hz = scenario.sample_rate_hz
        self._interval = max(round(scenario.sample_rate_hz / scenario.server.telemetry_rate_hz), 1)
        self._changes = changes
        self._scenario = scenario
        self._trajectories = {name: trajectory_of(scenario.nodes[name]) for name in nodes}
        self._clusters = ClusterTracker()
        self._next = -(-link.sample_index // self._interval)
        self._sought: deque[int] = deque(maxlen=1)
        self._reporting = SideWork()
        self.skipped_reports = 0
        self.topics = [f"{kind}/{link.index}" for kind in ("link", "clusters", "impulse_response")]
        self.topics += [f"position/{name}" for name in self._trajectories]
        list(self._reports_at(0, lambda topic: True))  # compiles what reports need before any port opens
        self._clusters.forget()

    @property
    def backlog(self) -> int:
        """How many reporting instants the stream has passed since the last one reported."""
        if self._sought:
            self._next = -(-self._sought.pop() // self._interval)
            self._clusters.forget()
        return max(-(-self._link.sample_index // self._interval) - self._next, 0)

    def seek(self, sample_index: int) -> None:
        """Follow a jump of the link. Any thread may call it."""
        self._sought.append(sample_index)

    def pass_over_backlog(self) -> None:
        """Move on without reporting, as nobody listens."""
        backlog = self.backlog
        self._next += backlog
        self._clusters.forget()

    def skip_backlog(self, keep: int = 0) -> None:
        """Move on without reporting although somebody listens."""
        skipped = max(self.backlog - keep, 0)
        self._next += skipped
        self.skipped_reports += skipped

    def next_reports(self, wanted: Callable[[str], bool]) -> list[Report]:
        """The wanted reports for the oldest instant of the backlog."""
        self.skip_backlog(keep=_MAX_BACKLOG)
        self._next += 1
        return self._reporting.run(list, self._reports_at((self._next - 1) * self._interval, wanted))

    def _reports_at(self, sample_index: int, wanted: Callable[[str], bool]) -> Iterator[Report]:
        link = self._link
        time_s = (sample_index - link.latency_samples) / self._sample_rate_hz
        when = {"sample_index": sample_index, "time_s": time_s}
        about = {"link": link.index, "from": link.source, "to": link.target, **when}
        summary, clusters, response, *positions = self.topics
        if any(map(wanted, positions)) and (scenario := self._changes.scenario_at(sample_index)) is not self._scenario:
            self._scenario = scenario
            self._trajectories = {name: trajectory_of(scenario.nodes[name]) for name in self._trajectories}
        for topic, (name, trajectory) in zip(positions, self._trajectories.items(), strict=True):
            if wanted(topic):
                times_s = np.array([time_s])
                motion = {
                    "position_m": trajectory.position_m(times_s)[0].tolist(),
                    "velocity_mps": trajectory.velocity_mps(times_s)[0].tolist(),
                }
                yield Report(topic, {"node": name, **when, **motion})
        rays = link.channel.rays_at(time_s) if wanted(summary) or wanted(clusters) else None
        if rays is not None and wanted(summary):
            yield Report(summary, about | self._summary(rays, time_s))
        if rays is not None and wanted(clusters):
            yield Report(clusters, about | self._clusters.describe(rays))
        else:
            self._clusters.forget()
        if wanted(response):
            first_tap, taps = link.channel.impulse_response_at(max(sample_index - link.padding_samples, 0))
            yield Report(response, about | {"first_tap": first_tap + link.padding_samples, "taps": taps})

    def _summary(self, rays: Rays, time_s: float) -> Fields:
        state = link_state(self._link.channel, time_s)
        power = rays.power()
        return {
            "gain_db": float(state.gain_db),
            "power_db": 10 * math.log10(power) if power > 0 else -math.inf,
            "delay_spread_s": float(rays.delay_spread_s()),
            "doppler_spread_hz": float(rays.doppler_spread_hz()),
            "large_scale": {key: float(value) for key, value in state.large_scale.items()},
        }


def link_reporters(scenario: Scenario, changes: Changes, links: Iterable[RunningLink]) -> list[LinkReporter]:
    """A reporter for each link. A node's position goes with the first of these links that it is an end of."""
    reporters = []
    placed: set[str] = set()
    for link in links:
        reporters.append(LinkReporter(scenario, changes, link, sorted({link.source, link.target} - placed)))
        placed |= {link.source, link.target}
    return reporters
