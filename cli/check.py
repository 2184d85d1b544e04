"""`fadeline check`"""

import logging
from typing import Annotated

import typer

from fadeline.cli.options import Overrides, ScenarioName, Seed, naming
from fadeline.cli.terminal import say

_HEADROOM = 1.5  # for sockets and telemetry, which the estimate leaves out


def check(
    scenario: ScenarioName,
    overrides: Overrides = None,
    seed: Seed = None,
    every: Annotated[bool, typer.Option("--all", help="List every link and port of a large network too.")] = False,
) -> None:
    """Check a scenario and describe its links, ports and cost, without opening any port."""
    from fadeline.cli.describing import describe
    from fadeline.cli.describing_files import describe_files
    from fadeline.emulator.ports.plan import has_input, plan_service
    from fadeline.emulator.stream.estimate import estimate
    from fadeline.emulator.stream.latency import describe_round_trips, latency_warnings
    from fadeline.emulator.wire.curve import read_key_pair, read_public_key
    from fadeline.engine import load_scenario
    from fadeline.engine.network.advice import level_warnings
    from fadeline.engine.network.horizon import horizon_warnings
    from fadeline.engine.network.mesh import Mesh

    loaded = load_scenario(scenario, seed, overrides=overrides or [])
    with naming(scenario):
        plan = plan_service(loaded)
        if curve := loaded.server.curve:
            read_key_pair(curve.secret_key)
            for path in curve.allowed_keys:
                read_public_key(path)
    mesh = Mesh(loaded)
    files = describe_files(loaded, every)
    for line in (*files, *describe(loaded, mesh, plan, every), *describe_round_trips(mesh, loaded.server)):
        say(line)
    if plan.ports:
        cost = estimate(Mesh(loaded, has_input) if plan.silent_links else mesh, plan)
        say(
            f"memory: about {cost.resident_bytes >> 20} MiB, and up to {cost.queue_bytes >> 20} MiB more if consumers "
            f"stall; it may use {cost.machine_bytes >> 20} MiB here"
        )
        factor = cost.real_time_factor
        verdict = "should hold" if factor >= _HEADROOM else "may just hold" if factor >= 1 else "will not hold"
        say(f"speed: about {factor:.2f} times real time; this machine {verdict} real time")
    problems = [*level_warnings(mesh.timeline), *latency_warnings(mesh, loaded.server)]
    problems += horizon_warnings(mesh, loaded.server.start_sample)
    for problem in problems:
        logging.getLogger("fadeline").warning("%s", problem)
    verdict = f"valid, but with {len(problems)} warning(s)" if problems else "ok"
    rates = f"{loaded.carrier_hz / 1e9:g} GHz, {loaded.sample_rate_hz / 1e6:g} MS/s"
    say(f"{scenario}: {verdict}, {rates}, seed {loaded.seed}")
