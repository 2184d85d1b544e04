"""Working out the reports on links. This runs in a process of its own, as a channel is a function of time alone."""

from typing import NamedTuple

import numpy as np

from fadeline.emulator.telemetry.known import KnownLink, LinkAt, keep_links, recall_link, stand_aside
from fadeline.emulator.wire import Fields, Report, encode_report
from fadeline.engine.channel import link_state
from fadeline.engine.network.levels import Sent, decibels, reception
from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.scenario.nodes.levels import Receive
from fadeline.engine.sib19.assistance import assistance_at, why_no_assistance
from fadeline.engine.sib19.fields import rows_of

Message = list[bytes]

_SIB19_AHEAD_S = 2.0  # a gNB has to be told of an epoch before it comes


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


def work_out(orders: list[Order], links: frozenset[int]) -> list[Message]:
    """`links` are those that are worth remembering."""
    stand_aside()
    reports = [report for order in orders for report in _reports(order)]
    keep_links(links)
    return messages_of(reports)


def messages_of(reports: list[Report]) -> list[Message]:
    return [[bytes(frame) for frame in encode_report(report)] for report in reports]


def arrival(link: LinkAt, power: float) -> tuple[str, Sent]:
    """With its transmitter at the stated level. `power` is the channel's, from all antennas to one."""
    return link.source, Sent((link.sent_dbfs or 0.0) + decibels(power * link.gain**2))


def _reports(order: Order) -> list[Report]:
    link, known, reports = order.link, recall_link(order.link), []
    time_s = _time_s(order.sample_index, link, known)
    when = {"sample_index": order.sample_index, "time_s": time_s}
    about = {"link": link.number, "from": link.source, "to": link.target, **when}
    for name in order.nodes:
        path, times_s = trajectory_of(known.scenario.nodes[name]), np.array([time_s])
        motion = {"position_m": path.position_m(times_s)[0], "velocity_mps": path.velocity_mps(times_s)[0]}
        reports.append(Report(f"position/{name}", {"node": name, **when, **motion}))
    if "link" in order.kinds:
        reports.append(Report(f"link/{link.number}", about | _summary(link, known, time_s) | _levels(order)))
    if "rays" in order.kinds:
        budget = {"budget_db": decibels(link.gain**2) - link.offset_db}
        reports.append(Report(f"rays/{link.number}", about | _summary(link, known, time_s) | budget))
    if not order.follows or "clusters" not in order.kinds:
        known.clusters.forget()
    if "clusters" in order.kinds:
        clusters = known.clusters.describe(known.rays_at(time_s), link.offset_db)
        reports.append(Report(f"clusters/{link.number}", about | clusters))
    if "impulse_response" in order.kinds:
        first_tap, taps = known.channel.impulse_response_at(max(order.sample_index - link.padding_samples, 0))
        response = {"first_tap": first_tap + link.padding_samples, "taps": taps * np.float32(link.gain)}
        reports.append(Report(f"impulse_response/{link.number}", about | response))
    if "sib19" in order.kinds and not why_no_assistance(known.scenario, keys := known.scenario.links[0]):
        epoch_s = order.sample_index / known.scenario.sample_rate_hz + _SIB19_AHEAD_S
        (fields,) = rows_of(assistance_at(known.scenario, keys, epoch_s))
        reports.append(Report(f"sib19/{link.number}", about | fields))
    return reports


def _time_s(sample_index: int, link: LinkAt, known: KnownLink) -> float:
    return (sample_index - link.latency_samples) / known.scenario.sample_rate_hz


def _summary(link: LinkAt, known: KnownLink, time_s: float) -> Fields:
    rays, state = known.rays_at(time_s), link_state(known.channel, time_s)
    return {
        "gain_db": float(state.gain_db) + link.offset_db,
        "power_db": decibels(rays.power()) + link.offset_db,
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
        known = recall_link(link)
        power = known.rays_at(_time_s(order.sample_index, link, known)).power() * known.channel.transmit_antennas
        arrivals.append(arrival(link, power))
    heard = reception(arrivals, order.noise_dbfs, order.receive)
    own = heard["transmitters"][order.link.source]
    return {"received_dbm": own["received_dbm"], "sinr_db": own["sinr_db"], "noise_dbm": heard["noise_dbm"]}
