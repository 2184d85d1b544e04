"""The `plan` workload: a network's levels through `fadeline plan`, beside the same through `rays_at`."""

import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from fadeline.benchmarks.streaming import on_cores
from fadeline.engine import ValidityWarning, load_scenario
from fadeline.engine.channel import BareChannel
from fadeline.offline.plan.planner import Planner, Request
from fadeline.offline.plan.writing import write_plan

DAY_S = 86_400

_PLANNED_S, _TRACED_S = 8640, 10  # for each second of measuring: `--seconds 10` plans a whole day


class PlanResult(NamedTuple):
    """CPU seconds for one link and instant."""

    links: int
    plan_s: float
    rays_at_s: float


def measure(seconds: float) -> PlanResult:
    """The plan's time includes building its models. That of `rays_at` does not, and neither includes compiling."""
    scenario = load_scenario("three_sites", overrides=["links[0].both_ways=false"])
    links, request, traced = len(scenario.links), Request(_PLANNED_S * seconds), max(round(_TRACED_S * seconds), 1)
    with TemporaryDirectory() as folder, on_cores(), warnings.catch_warnings():
        warnings.simplefilter("ignore", ValidityWarning)
        paths = {"csv": Path(folder) / "plan.csv"}
        write_plan(Planner(scenario, Request(1)), "", paths)
        channels = [BareChannel(scenario, link) for link in range(links)]
        for channel in channels:
            channel.rays_at(0)

        started_s = time.process_time()
        write_plan(Planner(scenario, request), "", paths)
        planned_s = time.process_time()
        for t_s in range(1, traced + 1):
            for channel in channels:
                channel.rays_at(t_s).power()
        ended_s = time.process_time()
    return PlanResult(links, (planned_s - started_s) / request.instants / links, (ended_s - planned_s) / traced / links)
