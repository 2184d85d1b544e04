"""Working out the reports on the whole network. They trace no rays, so they stay cheap however large it is."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fadeline.emulator.telemetry.known import LinkAt, NodeAt, keep_links, recall_link, recall_nodes, stand_aside
from fadeline.emulator.telemetry.reports import Message, arrival, messages_of
from fadeline.emulator.wire import Fields, Report
from fadeline.engine.network.levels import Sent, reception
from fadeline.engine.network.survey import facing_deg, is_cell, sharing_order
from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.scenario.nodes.node import Node

LEVELS = "network/levels"


class NetworkOrder(NamedTuple):
    topics: tuple[str, ...]
    instant: int
    interval_samples: int
    sample_index: int
    """How far the stream has come. `instant` is the last instant of reports up to there."""

    sample_rate_hz: float
    nodes: list[NodeAt]
    links: list[LinkAt]
    """Those whose transmitters state a level, if `LEVELS` is wanted."""


def work_out_network(order: NetworkOrder, links: frozenset[int]) -> list[Message]:
    """`links` are those that are worth remembering."""
    stand_aside()
    nodes = recall_nodes(order.nodes)
    reports = [Report(topic, NETWORK_TOPICS[topic](order, nodes)) for topic in order.topics]
    keep_links(links)
    return messages_of(reports)


def _places(order: NetworkOrder, nodes: dict[str, Node]) -> Fields:
    times_s = np.array([order.sample_index / order.sample_rate_hz])
    places = {
        name: {
            "position_m": trajectory_of(node).position_m(times_s)[0],
            "cell": is_cell(node),
            "azimuth_deg": facing_deg(node),
        }
        for name, node in nodes.items()
    }
    return {"sample_index": order.sample_index, "time_s": times_s[0], "nodes": places}


def _levels(order: NetworkOrder, nodes: dict[str, Node]) -> Fields:
    interval_s = order.interval_samples / order.sample_rate_hz
    arrivals: dict[str, list[tuple[str, Sent]]] = {}
    known = [(link, recall_link(link)) for link in order.links]
    for link, one in sorted(known, key=lambda pair: sharing_order(pair[1].scenario)):
        power = one.mean_power_at(order.instant, interval_s)
        arrivals.setdefault(link.target, []).append(arrival(link, power * one.model.antennas[1]))
    receivers = {
        name: reception(arrivals[name], noise_dbfs, nodes[name].receive)
        for name, _, noise_dbfs in order.nodes
        if name in arrivals
    }
    when = {"sample_index": order.instant * order.interval_samples, "time_s": order.instant * interval_s}
    return when | {"receivers": receivers}


NETWORK_TOPICS: dict[str, Callable[[NetworkOrder, dict[str, Node]], Fields]] = {
    "network/nodes": _places,
    LEVELS: _levels,
}
"""A further topic about the whole network belongs here."""
