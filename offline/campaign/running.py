"""Running tasks on Dask distributed."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

from fadeline.engine import ScenarioError
from fadeline.engine.scenario.reading.extras import require
from fadeline.offline.campaign.folder import Task, perform
from fadeline.offline.errors import UsageError
from fadeline.offline.scheduler import connect

_SUBMITTED = 4096
_REPORTED = 5
_LOOPBACK = "127.0.0.1"


def run(tasks: Sequence[Task], workers: int | None, scheduler: str | None, finished: Callable[[Task], None]) -> None:
    """Run every task, also after one has failed. Dask gives a lost worker's tasks to the others."""
    if not tasks:
        return
    distributed, waiting, failures = require("distributed", "campaign"), iter(tasks), []
    with _client(workers, scheduler, len(tasks)) as client:
        running, submitted = distributed.as_completed(loop=client.loop), {}

        def submit(count: int) -> None:
            for task in islice(waiting, count):
                future = client.submit(perform, task, pure=False)
                submitted[future.key] = task
                running.add(future)

        submit(_SUBMITTED)
        for future in running:
            task = submitted.pop(future.key)
            if future.cancelled():
                raise UsageError("the scheduler has gone, or cancelled the work. Repeat the command to resume.")
            try:
                future.result()
            except distributed.KilledWorker:
                failures.append(f"{task.target.name}: several workers died on it. They may need more memory.")
            except (UsageError, ScenarioError) as error:
                failures.append(f"{task.target.name}: {error}")
            else:
                finished(task)
            submit(1)
    if failures:
        summary = f"{len(failures)} task(s) failed. The rest is kept: repeat the command to try these again."
        raise UsageError("\n".join([*sorted(failures)[:_REPORTED], summary]))


@contextmanager
def _client(workers: int | None, scheduler: str | None, tasks: int) -> Iterator[Any]:
    distributed = require("distributed", "campaign")
    if scheduler is not None:
        with connect("--scheduler", scheduler) as client:
            yield client
        return
    cluster = distributed.LocalCluster(
        n_workers=min(workers or require("dask.system", "campaign").CPU_COUNT, tasks),
        threads_per_worker=1,
        host=_LOOPBACK,
        dashboard_address=f"{_LOOPBACK}:0",
        worker_dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client
