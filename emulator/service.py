"""The running emulator: a thread for each stream, and an event loop for control, telemetry and signals."""

import logging
import math
import signal
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable

import anyio
import anyio.to_thread

from fadeline.emulator.changes import Changes
from fadeline.emulator.control.requests import Command, Control
from fadeline.emulator.control.steering import Steering
from fadeline.emulator.network import Network, RunningLink
from fadeline.emulator.ports.alignment import Alignment
from fadeline.emulator.ports.io_thread import IoThread
from fadeline.emulator.ports.levels import compile_levels
from fadeline.emulator.ports.plan import Plan, plan_service
from fadeline.emulator.ports.port import Port
from fadeline.emulator.ports.sockets import Sockets
from fadeline.emulator.stream.loop import Stream
from fadeline.emulator.stream.pacing import Pacer
from fadeline.emulator.stream.recording import Recordings
from fadeline.emulator.stream.shutdown import Shutdown
from fadeline.emulator.telemetry.links import link_reporters
from fadeline.emulator.telemetry.publisher import Publisher
from fadeline.emulator.telemetry.rates import RateMeter
from fadeline.emulator.wire import Fields, Report, WireError
from fadeline.engine import Scenario
from fadeline.offline.errors import UsageError

_log = logging.getLogger("fadeline")
_TICK_S = 0.02
_HEALTH_INTERVAL_S = 0.5


class Service:
    """Making one compiles the channels and then opens the sockets. It can `run` once."""

    def __init__(self, scenario: Scenario, sockets: Sockets) -> None:
        server = scenario.server
        plan = plan_service(scenario)
        _check_has_work(plan, server.paced)
        self._scenario = scenario
        self._shutdown = Shutdown(server.drain_s)
        self._stopped = False

        self._changes = Changes(scenario)
        networks = [Network(scenario, stream.links, self._changes) for stream in plan.streams]
        for network in networks if server.start_sample else ():
            network.seek(server.start_sample)
        self._clock_links = (
            [RunningLink(scenario, index, self._changes) for index in plan.silent_links] if server.paced else []
        )
        for link in self._clock_links:
            link.sample_index = server.start_sample
        self._links = [link for network in networks for link in network.links] + self._clock_links
        self._meters = {link.index: RateMeter(scenario.sample_rate_hz) for link in self._links}
        reporters = link_reporters(scenario, self._changes, self._links)
        self._reporters = {link.index: reporter for link, reporter in zip(self._links, reporters, strict=True)}
        sending = {(link.source, "input") for network in networks for link in network.links}
        receiving = {(link.target, "output") for network in networks for link in network.links}
        self._recordings = Recordings(scenario, sending | receiving)
        compile_levels()

        self._streams: list[Stream] = []
        self._gate = sockets.gate
        self._control = Control(server.control, sockets, self._commands())
        self._publisher = Publisher(server.telemetry, sockets, reporters)
        alignments: dict[str, Alignment] = defaultdict(Alignment)
        for own, network in zip(plan.streams, networks, strict=True):
            pacer = Pacer(scenario.sample_rate_hz) if server.paced else None
            self._streams.append(
                Stream(own, network, sockets, alignments, pacer, self._shutdown, self._recordings.write)
            )
        for stream in self._streams:
            stream.keep_up_with(self._streams)
        if len(self._streams) == 1:
            self._streams[0].io_thread = IoThread()
        self._waits: dict[str, str] = {}
        self._ports: list[Port] = [port for stream in self._streams for port in (*stream.inputs, *stream.outputs)]
        self._started_s = time.monotonic()

    async def run(self, on_ready: Callable[[], None]) -> None:
        """Serve until a signal or a `stop` command, then drain."""
        with anyio.open_signal_receiver(signal.SIGINT, signal.SIGTERM) as signals:
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(self._watch_signals, signals)
                tasks.start_soon(self._control.serve)
                tasks.start_soon(self._publish_health)
                on_ready()
                await self._stream_and_report()
                tasks.cancel_scope.cancel()
        self._recordings.stop()
        self._stopped = True
        self._publisher.publish(Report("health", self.status()))

    def status(self) -> Fields:
        """The reply to `status`, and the `health` report."""
        now_s = time.monotonic()
        receivers = {node: one for stream in self._streams for node, one in stream.network.counters().items()}
        links = [self._link_status(link, now_s) for link in sorted(self._links, key=lambda link: link.index)]
        levels = {port.node: port.sent_dbfs for stream in self._streams for port in stream.inputs}
        for link in self._links:
            level_dbfs, noise_dbfs = levels.get(link.source), receivers.get(link.target, {}).get("noise_dbfs")
            if level_dbfs is not None and noise_dbfs is not None:
                (entry,) = (one for one in links if one["link"] == link.index)
                entry["snr_db"] = level_dbfs + _gain_db(link, self._scenario.sample_rate_hz) - noise_dbfs
        return {
            "state": "stopped" if self._stopped else "draining" if self._shutdown.requested else "running",
            "uptime_s": now_s - self._started_s,
            "seed": self._scenario.seed,
            "carrier_hz": self._scenario.carrier_hz,
            "sample_rate_hz": self._scenario.sample_rate_hz,
            "paced": self._scenario.server.paced,
            "slipped_s": max((stream.pacer.slipped_s for stream in self._streams if stream.pacer), default=0.0),
            "real_time_factor": min(link["real_time_factor"] for link in links),
            "control": {"address": self._control.endpoint.address, "refused_requests": self._control.refused_requests},
            "telemetry": {
                "address": self._publisher.endpoint.address,
                "skipped_reports": self._publisher.skipped_reports,
            },
            "paused": any(stream.paused for stream in self._streams),
            "waiting_for": list(self._waiting_for()),
            "refused_connections": self._gate.refused_connections if self._gate else 0,
            "recordings": self._recordings.status(),
            "receivers": receivers,
            "links": links,
            "ports": [port.status() for port in self._ports],
        }

    def _link_status(self, link: RunningLink, now_s: float) -> Fields:
        return {
            "link": link.index,
            "from": link.source,
            "to": link.target,
            "model": self._changes.scenario_at(link.sample_index).links[link.index].model,
            "sample_index": link.sample_index,
            "latency_samples": link.latency_samples,
            "queued_samples": link.queued_samples,
            "filtering_s": link.filtering_s,
            "real_time_factor": self._meters[link.index].real_time_factor(now_s, link.sample_index),
        }

    def _commands(self) -> dict[str, Command]:
        steering = Steering(self._changes, self._streams, self._sought)
        return {
            "status": self.status,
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

    def _sought(self, stream: Stream, sample_index: int) -> None:
        for link in stream.network.links:
            self._reporters[link.index].seek(sample_index)
            self._meters[link.index] = RateMeter(self._scenario.sample_rate_hz)

    def _waiting_for(self) -> dict[str, str]:
        return {name: reason for stream in self._streams for name, reason in stream.waiting_for().items()}

    def _log_new_waits(self) -> None:
        before, self._waits = self._waits, self._waiting_for()
        for name, reason in self._waits.items():
            if before.get(name) != reason:
                _log.warning("waiting for %s: %s", name, reason, extra={"source": name, "fault": "waiting"})

    def _stop(self) -> Fields:
        self._shutdown.request()
        return {}

    def _subscribed(self, prefix: object) -> Fields:
        if not isinstance(prefix, bytes):
            raise WireError("subscribed: prefix must be msgpack binary")
        outputs = [port for stream in self._streams for port in stream.outputs]
        publishers = [self._publisher.subscriptions, *(one for port in outputs for one in port.subscriptions)]
        return {"sockets": sum(prefix in subscriptions for subscriptions in publishers)}

    async def _watch_signals(self, signals: AsyncIterator[signal.Signals]) -> None:
        async for _ in signals:
            if self._shutdown.requested:
                self._shutdown.abort()
            self._shutdown.request()

    async def _publish_health(self) -> None:
        # By the wall clock: health matters most when the samples have stopped.
        while True:
            for link in self._links:
                self._meters[link.index].read(time.monotonic(), link.sample_index)
            if not self._shutdown.requested:
                self._log_new_waits()
            if self._publisher.wanted("health"):
                self._publisher.publish(Report("health", self.status()))
            await anyio.sleep(_HEALTH_INTERVAL_S)

    async def _stream_and_report(self) -> None:
        running = set(self._streams)

        async def run_stream(stream: Stream) -> None:
            await anyio.to_thread.run_sync(stream.run, limiter=anyio.CapacityLimiter(1))
            running.remove(stream)

        async with anyio.create_task_group() as tasks:
            for stream in self._streams:
                tasks.start_soon(run_stream, stream)
            try:
                while running or not self._shutdown.requested:
                    self._advance_clock_links()
                    if not await self._publisher.publish_due():
                        await anyio.sleep(min(_TICK_S, 1 / self._scenario.server.telemetry_rate_hz))
                while await self._publisher.publish_due() and not self._shutdown.overdue:
                    pass
                self._publisher.skip_due()
            finally:
                self._shutdown.abort()  # threads cannot be cancelled, so after a failure they have to be told

    def _advance_clock_links(self) -> None:
        for link in self._clock_links:
            elapsed = int((time.monotonic() - self._started_s) * self._scenario.sample_rate_hz)
            link.sample_index = self._scenario.server.start_sample + elapsed


def _gain_db(link: RunningLink, sample_rate_hz: float) -> float:
    """From the power of each transmit antenna to that of each receive antenna, for independent signals."""
    channel = link.channel
    gain = channel.rays_at(link.sample_index / sample_rate_hz).power() * channel.transmit_antennas
    return 10 * math.log10(gain) if gain > 0 else -math.inf


def _check_has_work(plan: Plan, paced: bool) -> None:
    if not plan.streams and not paced:
        raise UsageError(
            'no transmitting node has an input. Add input = { bind = "tcp://127.0.0.1:5555" } to one, '
            "or pass --paced to publish the channel's state without samples."
        )
    for name in plan.unused_ports:
        _log.warning("%s: not opened, as no link carries samples through it", name)
    if not paced:
        for index in plan.silent_links:
            _log.warning("links[%d]: left out, as its transmitter has no input", index)
