"""Working out the reports on links. This runs in a process of its own, as a channel is a function of time alone."""

import math
import os
import signal
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fadeline.emulator.telemetry.clusters import ClusterTracker
from fadeline.emulator.wire import Fields, Report, encode_report
from fadeline.engine import Channel, Rays, Scenario
from fadeline.engine.channel import link_state
from fadeline.engine.network.levels import Sent, reception
from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.scenario.nodes.levels import Receive

Message = list[bytes]


class LinkAt(NamedTuple):
    """A link as it stands at some sample."""

    number: int
    source: str
    target: str
    scenario: Scenario | None
    """Of this link alone, without its gain. None if it is that of the last order for this link."""

    offset_db: float
    gain: float
    """From the transmitter's samples to the receiver's: the offset and the levels of both nodes."""

    sent_dbfs: float | None
    latency_samples: int
    padding_samples: int


class Order(NamedTuple):
    """The reports on one link at one sample."""

    sample_index: int
    link: LinkAt
    kinds: tuple[str, ...]
    nodes: tuple[str, ...]
    """Those whose positions are wanted."""

    follows: bool
    """Whether the last order for this link was for the instant before."""

    rivals: tuple[LinkAt, ...]
    """The receiver's other links, if its levels are wanted."""

    noise_dbfs: float | None
    receive: Receive | None


class ForgottenError(Exception):
    """This is a new process, which has not had the earlier orders."""


@dataclass
class _Known:
    scenario: Scenario
    channel: Channel
    clusters: ClusterTracker = field(default_factory=ClusterTracker)
    latest: tuple[float, Rays] | None = None

    def rays_at(self, t_s: float) -> Rays:
        if self.latest is None or self.latest[0] != t_s:
            self.latest = t_s, self.channel.rays_at(t_s)
        return self.latest[1]


_known: dict[int, _Known] = {}


def stand_aside() -> None:
    """Give way to the stream, and leave Ctrl-C to the service. This process ends when the service's pipe closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(OSError):
        os.setpgid(0, 0)  # if it is ever stopped, the system then ends it as soon as it is orphaned
        os.nice(max(10 - os.nice(0), 0))


def work_out(orders: list[Order], links: frozenset[int]) -> list[Message]:
    """`links` are those that are worth remembering."""
    if not _known:
        stand_aside()
    reports = [report for order in orders for report in _reports(order)]
    for number in _known.keys() - links:
        del _known[number]
    return [[bytes(frame) for frame in encode_report(report)] for report in reports]


def _recall(link: LinkAt) -> _Known:
    if link.scenario is not None:
        clusters = _known[link.number].clusters if link.number in _known else ClusterTracker()
        _known[link.number] = _Known(link.scenario, Channel(link.scenario), clusters)
    if link.number not in _known:
        raise ForgottenError
    return _known[link.number]


def _reports(order: Order) -> list[Report]:
    link, known, reports = order.link, _recall(order.link), []
    time_s = _time_s(order.sample_index, link, known)
    when = {"sample_index": order.sample_index, "time_s": time_s}
    about = {"link": link.number, "from": link.source, "to": link.target, **when}
    for name in order.nodes:
        path, times_s = trajectory_of(known.scenario.nodes[name]), np.array([time_s])
        motion = {"position_m": path.position_m(times_s)[0], "velocity_mps": path.velocity_mps(times_s)[0]}
        reports.append(Report(f"position/{name}", {"node": name, **when, **motion}))
    if "link" in order.kinds:
        reports.append(Report(f"link/{link.number}", about | _summary(link, known, time_s) | _levels(order)))
    if not order.follows or "clusters" not in order.kinds:
        known.clusters.forget()
    if "clusters" in order.kinds:
        clusters = known.clusters.describe(known.rays_at(time_s), link.offset_db)
        reports.append(Report(f"clusters/{link.number}", about | clusters))
    if "impulse_response" in order.kinds:
        first_tap, taps = known.channel.impulse_response_at(max(order.sample_index - link.padding_samples, 0))
        response = {"first_tap": first_tap + link.padding_samples, "taps": taps * np.float32(link.gain)}
        reports.append(Report(f"impulse_response/{link.number}", about | response))
    return reports


def _time_s(sample_index: int, link: LinkAt, known: _Known) -> float:
    return (sample_index - link.latency_samples) / known.scenario.sample_rate_hz


def _summary(link: LinkAt, known: _Known, time_s: float) -> Fields:
    rays, state = known.rays_at(time_s), link_state(known.channel, time_s)
    return {
        "gain_db": float(state.gain_db) + link.offset_db,
        "power_db": _db(rays.power()) + link.offset_db,
        "delay_spread_s": float(rays.delay_spread_s()),
        "doppler_spread_hz": float(rays.doppler_spread_hz()),
        "large_scale": {key: float(value) for key, value in state.large_scale.items()},
    }


def _levels(order: Order) -> Fields:
    """With every transmitter at its stated level."""
    if order.receive is None or order.link.sent_dbfs is None:
        return {}
    arrivals = []
    for link in (order.link._replace(scenario=None), *order.rivals):
        known = _recall(link)
        power = known.rays_at(_time_s(order.sample_index, link, known)).power() * known.channel.transmit_antennas
        arrivals.append((link.source, Sent((link.sent_dbfs or 0.0) + _db(power * link.gain**2))))
    heard = reception(arrivals, order.noise_dbfs, order.receive)
    own = heard["transmitters"][order.link.source]
    return {"received_dbm": own["received_dbm"], "sinr_db": own["sinr_db"], "noise_dbm": heard["noise_dbm"]}


def _db(power: float) -> float:
    return 10 * math.log10(power) if power > 0 else -math.inf
