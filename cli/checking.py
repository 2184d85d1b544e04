"""All that `check` finds out about a scenario, as lines or as JSON."""

import logging
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

from fadeline.cli.describing import describe
from fadeline.cli.describing_files import describe_files
from fadeline.cli.link_facts import LinkFacts, prefix_samples, prefix_warnings
from fadeline.clients import EmulatorError
from fadeline.clients.trial.estimate import TRIAL_S, Estimate, estimate
from fadeline.emulator.ports.plan import has_input, plan_service
from fadeline.emulator.stream.latency import describe_round_trips, latency_warnings
from fadeline.emulator.wire.curve import read_key_pair, read_public_key
from fadeline.engine import Scenario
from fadeline.engine.network.advice import level_warnings
from fadeline.engine.network.horizon import horizon_warnings
from fadeline.engine.network.mesh import Mesh

_HEADROOM = 1.5  # for the trial's own error, for telemetry, and for radios that compute on the same machine


class Findings:
    def __init__(self, scenario: Scenario, cyclic_prefix: str | None, *, with_trial: bool) -> None:
        """Raises `UsageError` for what `serve` would refuse."""
        self._scenario, self._plan = scenario, plan_service(scenario)
        self._with_trial = with_trial
        self._failures: list[str] = []
        self._prefix = None if cyclic_prefix is None else prefix_samples(cyclic_prefix, scenario.sample_rate_hz)
        if curve := scenario.server.curve:
            read_key_pair(curve.secret_key)
            for path in curve.allowed_keys:
                read_public_key(path)
        self._mesh = Mesh(scenario)
        latencies = [self._mesh.links[number].latency_samples for number in range(len(scenario.links))]
        self._link = cache(partial(LinkFacts.of, scenario, latencies))

    def lines(self, every: bool) -> Iterator[str]:
        scenario, mesh = self._scenario, self._mesh
        yield from describe_files(scenario, every)
        yield from describe(scenario, mesh, self._plan, self._link, every)
        yield from describe_round_trips(mesh, scenario.server)
        if self._with_trial and self._plan.ports:
            yield f"trial: serving it to stand-in radios, which can take some {TRIAL_S:.0f} s; --quick leaves this out"
        if cost := self._estimate():
            yield (
                f"memory: about {cost.resident_bytes >> 20} MiB, and up to {cost.queue_bytes >> 20} MiB more if "
                f"consumers stall; it may use {cost.machine_bytes >> 20} MiB here"
            )
            factor = cost.real_time_factor
            verdict = "should hold" if factor >= _HEADROOM else "may just hold" if factor >= 1 else "will not hold"
            links = len(scenario.links) - len(self._plan.silent_links)
            how = f" with {cost.workers} workers" if cost.workers > 1 else ""
            how += f", from a trial of {cost.tried_links} of its {links} links" if cost.tried_links < links else ""
            yield f"speed: about {factor:.3g} times real time{how}; this machine {verdict} real time"
            if factor < _HEADROOM:
                yield "  To gain speed, lower sample_rate_hz" + (", or try serve --workers on more cores" * (links > 2))

    def verdict(self) -> str:
        """Logs the warnings."""
        scenario, count = self._scenario, self._warn()
        rates = f"{scenario.carrier_hz / 1e9:g} GHz, {scenario.sample_rate_hz / 1e6:g} MS/s"
        return f"{f'valid, but with {count} warning(s)' if count else 'ok'}, {rates}, seed {scenario.seed}"

    def as_json(self) -> dict[str, Any]:
        """Logs the warnings."""
        ports = [
            {"name": port.name, "node": port.node, "antennas": port.antennas, "addresses": port.keys.addresses}
            | {"protocol": port.keys.protocol, "socket": port.keys.socket, "bound": bool(port.keys.bind)}
            for port in self._plan.ports
        ]
        cost = self._estimate()
        self._warn()
        return self._scenario.model_dump(include={"seed", "carrier_hz", "sample_rate_hz"}) | {
            "links": [link.as_json() for link in self._links()],
            "ports": ports,
            "unused_ports": self._plan.unused_ports,
            "memory_bytes": cost and cost.resident_bytes,
            "real_time_factor": cost and cost.real_time_factor,
        }

    def _links(self) -> list[LinkFacts]:
        return [self._link(number) for number in range(len(self._scenario.links))]

    def _estimate(self) -> Estimate | None:
        if not self._plan.ports:
            return None
        served = Mesh(self._scenario, has_input) if self._plan.silent_links else self._mesh
        served.warm_up()  # refuses a link that cannot start, with or without a trial
        try:
            return estimate(self._scenario, served, self._plan) if self._with_trial else None
        except (EmulatorError, OSError) as error:
            self._failures.append(f"memory and speed are unknown, as a trial of serve failed: {error}")
            return None

    def _warn(self) -> int:
        mesh, server = self._mesh, self._scenario.server
        problems = [*self._failures, *level_warnings(mesh.timeline), *latency_warnings(mesh, server)]
        problems += horizon_warnings(mesh, server.start_sample)
        if self._prefix is not None:
            problems += prefix_warnings(self._links(), self._prefix, server.compensate_latency)
        for problem in problems:
            logging.getLogger("fadeline").warning("%s", problem)
        return len(problems)
