"""The running emulator: a thread for the samples, and an event loop for control and telemetry."""

import logging
import time
from contextlib import ExitStack
from functools import partial
from itertools import count

import anyio
import anyio.to_thread

from fadeline.emulator.control.requests import Command, Control
from fadeline.emulator.control.status import stream_status
from fadeline.emulator.control.steering import Steering
from fadeline.emulator.journal import Journal
from fadeline.emulator.monitoring.monitor import Monitor
from fadeline.emulator.ports.levels import compile_levels
from fadeline.emulator.ports.plan import Plan, has_input, plan_service
from fadeline.emulator.ports.sockets import Sockets
from fadeline.emulator.ports.vanishing import closing_vanished_peers
from fadeline.emulator.stream.latency import describe_round_trips, latency_warnings
from fadeline.emulator.stream.leads import Leads
from fadeline.emulator.stream.links import ServedLinks
from fadeline.emulator.stream.loop import Loop
from fadeline.emulator.stream.recording import Recordings
from fadeline.emulator.stream.shutdown import Shutdown
from fadeline.emulator.stream.stalls import STALLED_S
from fadeline.emulator.stream.wiring import Wiring
from fadeline.emulator.telemetry.orders import Orders
from fadeline.emulator.telemetry.publisher import Publisher
from fadeline.emulator.wire import Fields, Report, WireError
from fadeline.emulator.workers.crew import Crew
from fadeline.emulator.workers.mesh import SpreadMesh
from fadeline.engine import Scenario
from fadeline.engine.network.advice import level_warnings, listed
from fadeline.engine.network.horizon import HorizonWatch, horizon_warnings
from fadeline.engine.network.mesh import Mesh
from fadeline.offline.errors import UsageError

_log = logging.getLogger("fadeline")
_TICK_S = 0.02
_HEALTH_INTERVAL_S = 0.5
_REPORTS_PATIENCE_S, _REPORTS_POLL_S = 0.5, 0.002


class Service:
    """Making one compiles the channels and then opens the sockets. It can `run` once."""

    def __init__(self, scenario: Scenario, sockets: Sockets, journal: Journal, crew: Crew | None = None) -> None:
        """With a `crew`, its workers run the links."""
        server = scenario.server
        _check_has_work(plan_service(scenario), server.paced)
        self._scenario, self._gate, self._journal = scenario, sockets.gate, journal
        self._spread = SpreadMesh(scenario, crew) if crew else None
        self._mesh = mesh = self._spread or Mesh(scenario, has_input, time.perf_counter)
        hidden = horizon_warnings(mesh, server.start_sample)
        for problem in (*level_warnings(mesh.timeline), *latency_warnings(mesh, server), *hidden):
            _log.warning("%s", problem)
        self._round_trips = list(describe_round_trips(mesh, server))
        mesh.seek(server.start_sample)
        mesh.warm_up()
        compile_levels()

        self._shutdown = Shutdown(server.drain_s)
        self._recordings = Recordings(scenario)
        self._wiring = Wiring(mesh, scenario, sockets, self._recordings)
        self._links = ServedLinks(mesh, self._wiring, server)
        leads = Leads(self._wiring, mesh.sample_rate_hz) if server.compensate_latency else None
        self._loop = Loop(mesh, self._wiring, self._shutdown, self._recordings.write, leads, self._spread)
        self._orders = Orders(mesh, self._links, server.telemetry_rate_hz)
        self._control = Control(server.control, sockets, self._commands())
        self._publisher = Publisher(server.telemetry, sockets, self._orders, self._loop.mailbox)
        self._monitor = (
            Monitor(server.metrics, partial(self._loop.mailbox.post, self.status)) if server.metrics else None
        )
        self._horizon, self._looks = HorizonWatch(mesh, server.start_sample), count()
        self._waits: dict[str, str] = {}
        self._streaming = self._reporting = True
        self._stopped = False
        self._started_s = time.monotonic()

    async def run(self) -> None:
        """Serve until `stop` is called or commanded, then drain."""
        with ExitStack() as beside:
            beside.enter_context(closing_vanished_peers())
            if self._monitor:
                beside.enter_context(self._monitor.server.running())
            self._journal.ready(self.status(), self._round_trips)
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(self._control.serve)
                tasks.start_soon(self._publish_health)
                await self._stream_and_report()
                tasks.cancel_scope.cancel()
        self._orders.skip_all()
        self._recordings.stop()
        self._stopped = True
        self._publisher.publish(Report("health", self.status()))

    def stop(self, at_once: bool) -> None:
        """It takes no lock, so a signal's handler may call it."""
        (self._shutdown.abort if at_once else self._shutdown.request)()

    def status(self) -> Fields:
        """The reply to `status`, and the `health` report. While the stream runs, only its thread may call this."""
        return {
            "state": "stopped" if self._stopped else "draining" if self._shutdown.requested else "running",
            "uptime_s": time.monotonic() - self._started_s,
            "seed": self._scenario.seed,
            "carrier_hz": self._scenario.carrier_hz,
            "sample_rate_hz": self._scenario.sample_rate_hz,
            "paced": self._scenario.server.paced,
            "compensate_latency": self._scenario.server.compensate_latency,
            "control": {"address": self._control.endpoint.address, "refused_requests": self._control.refused_requests},
            "telemetry": {
                "address": self._publisher.endpoint.address,
                "skipped_reports": self._publisher.skipped_reports,
            },
            **({"metrics": {"address": self._monitor.server.url}} if self._monitor else {}),
            "refused_connections": self._gate.refused_connections if self._gate else 0,
            "recordings": self._recordings.status(),
            **(self._spread.status() if self._spread else {"workers": [], "removed_links": []}),
        } | stream_status(self._mesh, self._wiring, self._loop, self._links)

    def _commands(self) -> dict[str, Command]:
        steering = Steering(self._mesh, self._loop, self._links, self._journal)
        return {
            "status": self._fresh_status,
            "stop": self._stop,
            "subscribed": self._subscribed,
            "set": steering.set,
            "timeline": steering.timeline,
            "pause": steering.pause,
            "resume": steering.resume,
            "seek": steering.seek,
            "start_recording": self._recordings.start,
            "stop_recording": self._recordings.stop,
        }

    async def _fresh_status(self) -> Fields:
        """Workers are asked for their links' levels first, and those that are slow are not waited for."""
        if self._spread:
            await self._loop.mailbox.call(self._spread.ask_for_reports)
            with anyio.move_on_after(_REPORTS_PATIENCE_S):
                while self._spread.awaits_reports:
                    await anyio.sleep(_REPORTS_POLL_S)
        return await self._loop.mailbox.call(self.status)

    def _stop(self) -> Fields:
        self._shutdown.request()
        return {}

    def _subscribed(self, prefix: object) -> Fields:
        if not isinstance(prefix, bytes):
            raise WireError("subscribed: prefix must be msgpack binary")
        outputs = [port for sink in list(self._wiring.sinks.values()) for port in sink.ports]
        return {"sockets": self._publisher.has(prefix) + sum(prefix in one for p in outputs for one in p.subscriptions)}

    async def _publish_health(self) -> None:
        # By the wall clock: health matters most when the samples have stopped.
        while True:
            if status := await self._loop.mailbox.call(self._look_at_health):
                self._publisher.publish(Report("health", status))
            await anyio.sleep(_HEALTH_INTERVAL_S)

    def _look_at_health(self) -> Fields | None:
        now_s = time.monotonic()
        links = list(self._links.by_number().values())
        for link in links:
            link.read_rate(now_s)
        if links:  # one at a time, as the stream waits for this
            link = links[next(self._looks) % len(links)]
            for problem in self._horizon.look(link.history, link.sample_index):
                _log.warning("%s", problem)
        is_joining = now_s < self._publisher.warm_s + STALLED_S  # a client may have held its samples back for that
        before, self._waits = self._waits, {} if self._shutdown.requested or is_joining else self._loop.waiting_for()
        for name, reason in self._waits.items():
            if before.get(name) != reason:
                _log.warning("waiting for %s: %s", name, reason, extra={"source": name, "fault": "waiting"})
        return self.status() if self._publisher.wanted("health") else None

    async def _stream_and_report(self) -> None:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(self._report)
            tasks.start_soon(self._stream)
            try:
                while self._streaming or (self._reporting and not self._shutdown.overdue):
                    await self._publisher.follow_subscriptions()
                    await anyio.sleep(_TICK_S)
            finally:
                self._shutdown.abort()  # a thread cannot be cancelled, so after a failure it has to be told
                tasks.cancel_scope.cancel()

    async def _stream(self) -> None:
        await anyio.to_thread.run_sync(self._loop.run)
        self._streaming = False

    async def _report(self) -> None:
        while True:
            was_streaming = self._streaming
            if not await self._publisher.publish_due():
                if not was_streaming:
                    break
                await anyio.sleep(min(_TICK_S, 1 / self._scenario.server.telemetry_rate_hz))
        self._reporting = False


def _check_has_work(plan: Plan, paced: bool) -> None:
    if not plan.ports and not paced:
        raise UsageError(
            'no transmitting node has an input. Add input = { bind = "tcp://127.0.0.1:5555" } to one, '
            "or pass --paced to publish the channel's state without samples."
        )
    if plan.unused_ports:
        _log.warning("%s: not opened, as no link carries samples through it", listed(plan.unused_ports))
    if plan.silent_links and not paced:
        _log.warning(
            "%s: left out, as its transmitter has no input", listed([f"links[{at}]" for at in plan.silent_links])
        )
