"""`fadeline serve`"""

import gc
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Annotated, NoReturn

import typer

from fadeline.cli.options import Overrides, ScenarioName, Seed, naming
from fadeline.cli.stopping import end_with_launcher, on_stop
from fadeline.cli.terminal import complain, log_as_json, record
from fadeline.offline.errors import UsageError

# Python's default lets the control socket keep the stream's thread waiting for 5 ms.
_THREAD_SWITCH_S = 2e-4
_SLOW_START_S = 10.0


def serve(
    scenario: ScenarioName,
    overrides: Overrides = None,
    seed: Seed = None,
    paced: Annotated[bool, typer.Option("--paced", help="Hold the output to the sample rate.")] = False,
    log_json: Annotated[bool, typer.Option("--log-json", help="Write the log as a JSON object a line.")] = False,
    metrics: Annotated[
        str | None,
        typer.Option(metavar="[HOST:]PORT", help="Offer /metrics and /health. The default host is loopback."),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(min=1, max=1024, help="Processes that share the links. By default, as many as are of use."),
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the workers on this Dask scheduler's cluster.")
    ] = None,
) -> None:
    """Run the emulator until Ctrl-C, SIGTERM, SIGHUP or a stop command."""
    if log_json:
        log_as_json()
    on_stop(_leave_unready)
    end_with_launcher()
    settings = [*(overrides or []), *(["server.paced=true"] if paced else [])]
    if metrics is not None:
        host, _, port = metrics.rpartition(":")
        if not port.isdecimal() or "/" in host:
            raise UsageError(f"--metrics {metrics:.80}: give a port, as in --metrics 5552 or --metrics 0.0.0.0:5552.")
        settings.append(f"server.metrics=tcp://{host or '127.0.0.1'}:{port}")

    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would spin on the radios' cores

    import anyio

    from fadeline.emulator.journal import Journal
    from fadeline.emulator.ports.sockets import Sockets
    from fadeline.emulator.service import Service
    from fadeline.emulator.workers.choosing import launch_crew
    from fadeline.engine import load_scenario

    loaded = load_scenario(scenario, seed, overrides=settings)
    journal = Journal(record)
    crew = launch_crew(loaded, workers, cluster)
    with crew or nullcontext(), naming(scenario), Sockets(loaded.server.curve) as sockets:
        journal.start(scenario, settings, loaded, len(crew.workers) if crew else 0)
        with _explaining_a_wait(os.isatty(2) and not log_json):
            service = Service(loaded, sockets, journal, crew)
        on_stop(service.stop)
        gc.freeze()  # a full collection over the compiler's objects would stall the stream
        sys.setswitchinterval(_THREAD_SWITCH_S)
        try:
            anyio.run(service.run)
        except ExceptionGroup as failures:
            raise _first(failures) from None
        finally:
            journal.totals(service.status())
            journal.stopped()
    on_stop(None)


@contextmanager
def _explaining_a_wait(is_watched: bool) -> Iterator[None]:
    text = "still starting: the first run compiles its kernels, which can take minutes. A large network takes time too"
    timer = threading.Timer(_SLOW_START_S, complain, [text])
    if is_watched:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _leave_unready(insisting: bool) -> NoReturn:
    """No sample has been taken yet, so there is nothing to finish, and the compiler need not be waited for."""
    try:
        record("stopped while starting", {"event": "stopped"})
    finally:
        os._exit(0)


def _first(error: BaseException) -> BaseException:
    return _first(error.exceptions[0]) if isinstance(error, BaseExceptionGroup) else error
