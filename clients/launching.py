"""Running `fadeline serve` as a child process, on free ports."""

import os
import re
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO

from fadeline.clients.errors import EmulatorError

FREE_PORT = "tcp://127.0.0.1:0"

_READY = re.compile(r"ready: control (.+), telemetry ")
_STOP_S = 15.0


@dataclass(frozen=True)
class Installation:
    python: str
    python_path: str | None = None

    @property
    def environment(self) -> dict[str, str]:
        """Another's does not inherit PYTHONPATH, through which it might import this one."""
        if self is THIS:
            return dict(os.environ)
        return os.environ | {"PYTHONPATH": self.python_path or ""}


THIS = Installation(sys.executable)


@dataclass(frozen=True)
class Served:
    process: subprocess.Popen[str]
    control: str


def preset_ports(protocol: str) -> list[str]:
    """Overrides that give a preset's `gnb` and `ue` lossless ports with free numbers."""
    return [
        f'nodes.gnb.input={{protocol="{protocol}", socket="pull", bind="{FREE_PORT}"}}',
        f'nodes.ue.output={{protocol="{protocol}", socket="push", bind="{FREE_PORT}"}}',
    ]


@contextmanager
def serving(
    scenario: str,
    overrides: Iterable[str] = (),
    log: IO[str] | None = None,
    *,
    flags: Iterable[str] = (),
    installation: Installation = THIS,
) -> Iterator[Served]:
    """An emulator that is ready on entry and has exited on leaving. Its log goes to `log`, or to standard error."""
    settings = [f"server.control={FREE_PORT}", f"server.telemetry={FREE_PORT}", *overrides]
    # -P: a folder in the working directory must not stand in for a package.
    command = [installation.python, "-P", "-m", "fadeline.emulator", "serve", scenario, *flags]
    command += [f"--set={setting}" for setting in settings]
    environment = installation.environment | {"FADELINE_END_WITH_STDIN": "1"}  # in case this process is killed
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, text=True, env=environment
    ) as process:
        try:
            ready = next(filter(None, map(_READY.match, process.stdout or ())), None)
            if ready is None:
                raise EmulatorError(f"the emulator exited with status {process.wait()} while starting")
            yield Served(process, ready[1])
        finally:
            process.terminate()
            try:
                process.wait(_STOP_S)
            except subprocess.TimeoutExpired:
                process.kill()
