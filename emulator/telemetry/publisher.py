"""The telemetry socket, and the helper process that works out its reports."""

import math
import os
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

import anyio
import anyio.to_process
import zmq

from fadeline.emulator import wire
from fadeline.emulator.ports.sockets import Sockets
from fadeline.emulator.ports.subscriptions import MAX_SUBSCRIPTION_BYTES, Subscriptions
from fadeline.emulator.stream.mailbox import Mailbox
from fadeline.emulator.telemetry.known import ForgottenError, LinkAt, NodeAt, learn_links
from fadeline.emulator.telemetry.network import NETWORK_TOPICS, NetworkOrder, work_out_network
from fadeline.emulator.telemetry.orders import LINK_KINDS, Orders
from fadeline.emulator.telemetry.reports import Message, Order, work_out
from fadeline.emulator.wire.faults import FaultLog
from fadeline.engine import Scenario
from fadeline.engine.scenario.nodes.node import Node

_QUEUE_MESSAGES = 2048
_START_S = 2.5
_PATIENCE_S = 120.0  # it may have kernels to compile
_RESTART_S = 0.5
_NETWORK_INTERVAL_S = 0.5
_NETWORK_LINKS_PER_S = 1000
_ASKED_LINKS_PER_S = 3000  # each question wakes an idle stream, which then looks at all its links
_LINKS_AT_ONCE = 16  # the stream waits for the interpreter while their keys are pickled


class Publisher:
    """Works out only the reports that somebody subscribes to. A slow subscriber loses its own, and no others.

    The helper starts with the first such subscription, and again if it dies or hangs. Nothing waits for it.
    """

    def __init__(self, address: str, sockets: Sockets, orders: Orders, mailbox: Mailbox) -> None:
        options = {zmq.SNDHWM: _QUEUE_MESSAGES, zmq.MAXMSGSIZE: MAX_SUBSCRIPTION_BYTES}
        self.endpoint = sockets.open("server.telemetry", zmq.XPUB, address, options, bind=True)
        self.subscriptions = Subscriptions(self.endpoint.socket)
        self._orders, self._mailbox = orders, mailbox
        self._watching: frozenset[bytes] = frozenset()
        self._told: dict[int, Scenario] = {}
        self._told_nodes: dict[str, Node | None] = {}
        self._network_due_s = -math.inf
        self._lost_reports = 0
        self._has_started = False
        self._started_s = -math.inf  # when the helper first answered, or until when subscribers wait for that
        self._first_reports_s: float | None = None

        self._faults = FaultLog("server.telemetry")
        os.environ["PYTHONSAFEPATH"] = "1"  # for the helper: a file in the working folder must not hide a module

    @property
    def skipped_reports(self) -> int:
        return self._orders.skipped_reports + self._lost_reports

    @property
    def warm_s(self) -> float:
        """By the monotonic clock, until when subscribers have had to wait for the helper to start and to compile."""
        return max(self._started_s, self._first_reports_s or -math.inf)

    def wanted(self, topic: str) -> bool:
        return self.subscriptions.match(wire.topic_frame(topic))

    def publish(self, report: wire.Report) -> None:
        self.endpoint.socket.send_multipart(wire.encode_report(report), zmq.DONTWAIT)

    def has(self, prefix: bytes) -> bool:
        """Whether a subscription has arrived, and reports for it would come without the delay of a first start."""
        is_watching = self._watching == self._about_links() and time.monotonic() >= self._started_s
        return is_watching and prefix in self.subscriptions

    async def follow_subscriptions(self) -> None:
        self.subscriptions.refresh()
        if (prefixes := self._about_links()) != self._watching:
            if self._started_s == -math.inf:
                self._started_s = time.monotonic() + _START_S
            await self._mailbox.call(partial(self._orders.watch, partial(_fits, prefixes)))
            self._watching = prefixes

    async def publish_due(self) -> bool:
        """Publish some of the oldest due reports. False if none were due."""
        if not self._watching:
            return False
        orders, links = await self._mailbox.call(self._orders.due)
        if orders or not self._has_started:
            if orders and self._first_reports_s is None:
                self._first_reports_s = math.inf
            await self._publish_from(partial(self._ask, orders, links), len(orders))
        # By the wall clock, so that a map shows the nodes before any samples flow.
        if time.monotonic() >= self._network_due_s and (topics := tuple(filter(self.wanted, NETWORK_TOPICS))):
            order, links = await self._mailbox.call(partial(self._orders.of_network, topics))
            await self._publish_from(partial(self._ask_of_network, order, links), len(topics))
            self._network_due_s = time.monotonic() + max(_NETWORK_INTERVAL_S, len(order.links) / _NETWORK_LINKS_PER_S)
        if not orders:
            await anyio.sleep(self._orders.links / _ASKED_LINKS_PER_S)
        return bool(orders)

    async def _publish_from(self, ask: Callable[[], Awaitable[list[Message]]], reports: int) -> None:
        messages = None
        try:
            with anyio.fail_after(_PATIENCE_S):
                with suppress(ForgottenError):
                    messages = await ask()
                if messages is None:
                    self._told, self._told_nodes = {}, {}
                    messages = await ask()
        except Exception as error:  # whatever it is, the samples go on
            self._told, self._told_nodes = {}, {}
            cause = "its process has ended" if isinstance(error, anyio.BrokenWorkerProcess) else repr(error)
            self._faults.note("reports skipped", cause)
            await anyio.sleep(_RESTART_S)
        finally:
            self._has_started, self._started_s = True, min(self._started_s, time.monotonic())
            self._first_reports_s = self._first_reports_s and min(self._first_reports_s, time.monotonic())
            self._lost_reports += reports if messages is None else 0
        for message in messages or ():
            self.endpoint.socket.send_multipart(message, zmq.DONTWAIT)

    async def _ask(self, orders: list[Order], links: frozenset[int]) -> list[Message]:
        brief = [one._replace(link=self._brief(one.link), rivals=tuple(map(self._brief, one.rivals))) for one in orders]
        self._told = {number: scenario for number, scenario in self._told.items() if number in links}
        return await anyio.to_process.run_sync(work_out, brief, links, cancellable=True)

    async def _ask_of_network(self, order: NetworkOrder, links: frozenset[int]) -> list[Message]:
        new = [link for link in map(self._brief, order.links) if link.scenario is not None]
        for first in range(0, len(new), _LINKS_AT_ONCE):
            await anyio.to_process.run_sync(learn_links, new[first : first + _LINKS_AT_ONCE], cancellable=True)
        told, self._told_nodes = self._told_nodes, {node.name: node.keys for node in order.nodes}
        nodes = [NodeAt(name, None if told.get(name) is keys else keys, noise) for name, keys, noise in order.nodes]
        brief = order._replace(nodes=nodes, links=[link._replace(scenario=None) for link in order.links])
        self._told = {number: scenario for number, scenario in self._told.items() if number in links}
        return await anyio.to_process.run_sync(work_out_network, brief, links, cancellable=True)

    def _brief(self, link: LinkAt) -> LinkAt:
        if link.scenario is None or self._told.get(link.number) is link.scenario:
            return link._replace(scenario=None)
        self._told[link.number] = link.scenario
        return link

    def _about_links(self) -> frozenset[bytes]:
        kinds = [wire.topic_frame(kind) for kind in (*LINK_KINDS, "position", "network")]
        prefixes = self.subscriptions.prefixes
        return frozenset(one for one in prefixes if any(one.startswith(kind) or kind.startswith(one) for kind in kinds))


def _fits(prefixes: frozenset[bytes], topic: str) -> bool:
    return wire.topic_frame(topic).startswith(tuple(prefixes))
