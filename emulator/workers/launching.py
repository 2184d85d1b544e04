"""Starting a worker's process, on this machine or from a Dask task. Dask imports this, so it imports little."""

import json
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

UNREACHABLE_STATUS, BLOCKED_STATUS = 3, 4

_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


class Ticket(NamedTuple):
    """All that a worker needs to find the service and be let in. It is a secret, so it comes on standard input."""

    address: str
    name: str
    """Of this one process."""

    password: str
    curve: tuple[str, str, str] | None
    """The service's public key, and the workers' public and secret one."""

    drain_s: float
    place: str = ""
    """The Dask worker that has started it."""


def run_worker(ticket: Ticket) -> str:
    """Run a worker to its end, and say what that was. One that is stopped has been given up, so it is ended."""
    with start(ticket) as process:
        status = os.waitpid(process.pid, os.WUNTRACED)[1]
        if not os.WIFSTOPPED(status):
            process.returncode = os.waitstatus_to_exitcode(status)
        kill(process)
    return ending(process.returncode)


def start(ticket: Ticket, shelves: Sequence[int] = ()) -> subprocess.Popen[bytes]:
    """It ends when its standard input closes. In a process group of its own, it does so even if it is stopped."""
    # -P: a folder in the working directory must not stand in for a package.
    command = [sys.executable, "-P", "-m", "fadeline.emulator.workers", *map(str, shelves)]
    streams: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "pass_fds": shelves}
    process = subprocess.Popen(command, 0, env=_ENVIRONMENT | os.environ, process_group=0, **streams)
    assert process.stdin
    with suppress(BrokenPipeError):
        process.stdin.write(json.dumps(ticket).encode() + b"\n")
    return process


def kill(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    assert process.stdin
    process.stdin.close()


def ending(status: int) -> str:
    if status == UNREACHABLE_STATUS:
        return "cannot reach the service. Give --cluster the scheduler's address on a network that all hosts share"
    if status == BLOCKED_STATUS:
        return "has hung"
    return f"has died ({signal.strsignal(-status)})" if status < 0 else f"has exited with status {status}"
