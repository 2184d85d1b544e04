"""The telemetry socket, and the helper process that works out its reports."""

import math
import os
import time
from contextlib import suppress
from functools import partial

import anyio
import anyio.to_process
import zmq

from fadeline.emulator import wire
from fadeline.emulator.ports.sockets import Sockets
from fadeline.emulator.ports.subscriptions import MAX_SUBSCRIPTION_BYTES, Subscriptions
from fadeline.emulator.stream.mailbox import Mailbox
from fadeline.emulator.telemetry.orders import LINK_KINDS, Orders
from fadeline.emulator.telemetry.reports import ForgottenError, LinkAt, Order, work_out
from fadeline.emulator.wire.faults import FaultLog
from fadeline.engine import Scenario

_QUEUE_MESSAGES = 2048
_START_S = 2.5
_PATIENCE_S = 120.0  # it may have kernels to compile
_RESTART_S = 0.5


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
        if not orders and self._has_started:
            return False
        messages = None
        if orders and self._first_reports_s is None:
            self._first_reports_s = math.inf
        try:
            with anyio.fail_after(_PATIENCE_S):
                with suppress(ForgottenError):
                    messages = await self._ask(orders, links)
                if messages is None:
                    self._told.clear()
                    messages = await self._ask(orders, links)
        except Exception as error:  # whatever it is, the samples go on
            self._told.clear()
            cause = "its process has ended" if isinstance(error, anyio.BrokenWorkerProcess) else repr(error)
            self._faults.note("reports skipped", cause)
            await anyio.sleep(_RESTART_S)
        finally:
            self._has_started, self._started_s = True, min(self._started_s, time.monotonic())
            self._first_reports_s = self._first_reports_s and min(self._first_reports_s, time.monotonic())
            self._lost_reports += len(orders) if messages is None else 0
        for message in messages or ():
            self.endpoint.socket.send_multipart(message, zmq.DONTWAIT)
        return bool(orders)

    async def _ask(self, orders: list[Order], links: frozenset[int]) -> list[list[bytes]]:
        brief = [one._replace(link=self._brief(one.link), rivals=tuple(map(self._brief, one.rivals))) for one in orders]
        self._told = {number: scenario for number, scenario in self._told.items() if number in links}
        return await anyio.to_process.run_sync(work_out, brief, links, cancellable=True)

    def _brief(self, link: LinkAt) -> LinkAt:
        if link.scenario is None or self._told.get(link.number) is link.scenario:
            return link._replace(scenario=None)
        self._told[link.number] = link.scenario
        return link

    def _about_links(self) -> frozenset[bytes]:
        kinds = [wire.topic_frame(kind) for kind in (*LINK_KINDS, "position")]
        prefixes = self.subscriptions.prefixes
        return frozenset(one for one in prefixes if any(one.startswith(kind) or kind.startswith(one) for kind in kinds))


def _fits(prefixes: frozenset[bytes], topic: str) -> bool:
    return wire.topic_frame(topic).startswith(tuple(prefixes))
