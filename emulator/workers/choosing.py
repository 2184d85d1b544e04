"""From `--workers` and `--cluster` to a crew, or to none."""

import logging

from fadeline.emulator.workers.cluster import Cluster
from fadeline.emulator.workers.crew import Crew
from fadeline.emulator.workers.processes import Processes
from fadeline.emulator.workers.sharing import count_pairs, default_workers, served_loads
from fadeline.engine import Scenario

_log = logging.getLogger("fadeline")


def launch_crew(scenario: Scenario, count: int | None, scheduler: str | None) -> Crew | None:
    """None if the links are to stay in the serving process. Raises `UsageError`."""
    pairs = count_pairs(served_loads(scenario))
    if count and count > max(pairs, 1):
        _log.warning("--workers %d: links join only %d pair(s) of nodes, so some workers start idle", count, pairs)
    if scheduler is None:
        count = count or default_workers(scenario)
        return Crew(count, Processes(), scenario.server) if count > 1 else None
    cluster = Cluster(scheduler)
    crew = Crew(count or max(min(cluster.threads, pairs), 1), cluster, scenario.server)
    if cluster.is_remote and not scenario.server.curve:
        _log.warning(
            "the scenario and its samples go to the workers unencrypted, from %s. Add [server.curve] to encrypt them",
            crew.address,
        )
    return crew
